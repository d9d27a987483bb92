"""Tables as recordings and as queries."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import Log
from lgp_ros.recordings._segment import Recording, Segment
from lgp_ros.recordings._source import Source
from lgp_ros.recordings.cleaning import Rows, clean_rows, put_in_order
from lgp_ros.recordings.cleaning._commands import Commands
from lgp_ros.recordings.cleaning._wrapping import settle_turns
from lgp_ros.recordings.tables._columns import choose_columns
from lgp_ros.recordings.tables._table import Table

TIMELESS = "rows without a time dropped"


@dataclass(frozen=True)
class Query:
    past: Segment  # the last clean stretch; its inputs run on through the planned rows
    end: float  # the time of the last row


def _rows(table: Table, source: Source, log: Log) -> Rows:
    positions, inputs = choose_columns(table, source)
    values = np.column_stack([table.numbers(column) for column in (*positions.values(), *inputs.values())])
    for name, column in zip((*positions, *inputs), values.T, strict=True):
        if not np.isfinite(column).any():
            raise LgpError(
                f"The column '{name}' of {table.path} holds no numbers. Fill it, or choose another."
            )
    log.count(TIMELESS, table.timeless_rows)
    rows = Rows(tuple(positions), table.time(), values[:, : len(positions)], values[:, len(positions) :])
    return put_in_order(rows, source, log)


def read_table(table: Table, source: Source) -> Recording:
    log = Log()
    stream = clean_rows(_rows(table, source, log), source, log, lambda share: None)
    stream.close()
    return stream.take(str(table.path))


def read_query(path: str | Path, position_names: tuple[str, ...], input_names: tuple[str, ...]) -> Query:
    """A table whose position cells are empty from some row on: the measured past, then planned inputs."""
    log, source = Log(), Source(positions=position_names, inputs=input_names)
    rows = _rows(Table(Path(path).expanduser()), source, log)
    time = rows.time
    if (np.diff(time) < 0).any():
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
    for moment, values in zip(time.tolist(), rows.inputs, strict=True):
        if len(columns := np.flatnonzero(~np.isnan(values))):
            commands.set(moment, tuple(columns.tolist()), values[columns].tolist())
    input_time, inputs = commands.during(past.time[0], time[-1])
    return Query(replace(past, input_time=input_time, inputs=inputs), float(time[-1]))
