"""Tables as recordings and as queries."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import Log, Progress, silent
from lgp_ros.recordings._segment import Recording, Segment
from lgp_ros.recordings._source import Source
from lgp_ros.recordings.cleaning import Commands, Rows, clean_rows, put_in_order, settle_turns, signed
from lgp_ros.recordings.tables import JointRows, joined_by_time, open_table, select


@dataclass(frozen=True)
class Query:
    past: Segment  # the last clean stretch; its inputs run on through the planned rows
    end: float  # the time of the last row


def read_table(
    table: JointRows, source: Source, progress: Progress = silent, commands: JointRows | None = None
) -> Recording:
    log = Log()
    rows = _rows(table, source, log, commands)
    origin, source = rows.origin, replace(source, inputs=rows.input_names)
    stream = clean_rows(rows, source, log, functools.partial(progress, "cleaning"))
    del rows  # before the segments are joined, which copies them
    stream.close()
    return replace(stream.take(str(table.path)), origin=origin)


def _rows(table: JointRows, source: Source, log: Log, commands: JointRows | None = None) -> Rows:
    rows = select(table, replace(source, inputs=()) if commands else source, log)
    if commands:
        rows = joined_by_time(rows, select(commands, source, log, only_inputs=True), commands.path)
    try:
        return put_in_order(rows, source, log)
    except LgpError as error:
        raise LgpError(f"{table.path}: {error}") from error


def read_query(
    path: str | Path,
    position_names: tuple[str, ...],
    input_names: tuple[str, ...],
    source: Source | None = None,
) -> Query:
    """A table whose position cells are empty from some row on: the measured past, then planned inputs.

    Of the `source` that the model was trained with, only the encoding of the values counts.
    """
    log, given = Log(), source or Source()
    source = Source(position_names, input_names, wrap_period=given.wrap_period, signed_bits=given.signed_bits)
    rows = _rows(open_table(Path(path).expanduser()), source, log)
    time = rows.time
    if len(rows.starts) > 1 or (np.diff(time) < 0).any():
        raise LgpError(f"In {path}, time jumps back. A query must be a single run.")
    measured = int(np.flatnonzero(np.isfinite(rows.positions).any(1))[-1]) + 1
    if time[measured - 1] == time[-1]:
        raise LgpError(
            f"{path} has positions up to its last row, so there is nothing to predict. Add rows with later "
            "times, the planned inputs and empty position cells."
        )
    stream = clean_rows(rows.pick(slice(measured)), replace(source, inputs=()), log, lambda share: None)
    stream.close(trust_stops=True)
    segments = settle_turns(stream.take(str(path))).segments
    if not segments or segments[-1].time[-1] < time[max(measured - 4, 0)] - 0.1:
        faults = "".join(f"; {cause}: {count}" for cause, count in log.faults.items())
        raise LgpError(
            f"{path} has no clean stretch of positions just before {time[measured - 1]:g} s{faults}. "
            "A prediction starts from at least one model step of measured rows."
        )
    past, commands = segments[-1], Commands(len(input_names), 0.0)
    if np.isinf(rows.inputs).any():
        raise LgpError(
            f"{path} has an infinite input. Correct that cell, or empty it to hold the last value."
        )
    for moment, values in zip(time.tolist(), signed(rows.inputs, source.signed_bits), strict=True):
        if len(columns := np.flatnonzero(~np.isnan(values))):
            commands.set(moment, tuple(columns.tolist()), values[columns].tolist())
    input_time, inputs = commands.during(past.time[0], time[-1])
    return Query(replace(past, input_time=input_time, inputs=inputs), float(time[-1]))
