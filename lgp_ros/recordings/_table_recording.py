"""Tables as recordings and as queries."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.recordings._columns import choose_columns
from lgp_ros.recordings._commands import Commands
from lgp_ros.recordings._log import Log
from lgp_ros.recordings._segment import Recording, Segment
from lgp_ros.recordings._source import Source
from lgp_ros.recordings._spacing import LATEST
from lgp_ros.recordings._stream import Columns, Command, Stream
from lgp_ros.recordings._table import Table
from lgp_ros.recordings._turns import settle_turns

TIMELESS = "rows without a time dropped"


@dataclass(frozen=True)
class Query:
    past: Segment  # the last clean stretch; its inputs run on through the planned rows
    end: float  # the time of the last row


class _Rows:
    """The wanted columns of a table, in the order of time."""

    def __init__(self, table: Table, source: Source) -> None:
        positions, inputs = choose_columns(table, source)
        self.names, self.log = tuple(positions), Log()
        self._source, self._path = source, table.path
        time = table.time()
        values = np.column_stack(
            [table.numbers(column) for column in (*positions.values(), *inputs.values())]
        )
        for name, column in zip((*positions, *inputs), values.T, strict=True):
            if not np.isfinite(column).any():
                raise LgpError(
                    f"The column '{name}' of {table.path} holds no numbers. Fill it, or choose another."
                )
        self.log.count(TIMELESS, table.timeless_rows)
        if table.cut_short:
            self.log.warn(f"{table.path} ends in the middle of a row, which was left out.")
        order = self._order(time)
        self.time = time[order]
        self.positions, self.inputs = np.split(values[order], [len(positions)], axis=1)

    def _order(self, time: Floats) -> NDArray[np.intp]:
        rows = np.flatnonzero(np.isfinite(time))
        self.log.count(TIMELESS, len(time) - len(rows))
        steps = np.diff(time[rows])
        # A few large steps back are new runs, pasted below each other. Many are a table sorted otherwise.
        resets = np.flatnonzero(steps < -LATEST) + 1
        runs = np.split(rows, resets if len(resets) < 0.02 * len(rows) else [])
        self.log.count("rows put in order", int(np.sum(steps < 0)) - len(runs) + 1)
        return np.concatenate([run[np.argsort(time[run], kind="stable")] for run in runs])

    def cleaned(self, stop: int, *, is_query: bool) -> Recording:
        source = self._source
        names = () if is_query else source.inputs
        stream = Stream(self.names, names, source.input_timeout, self.log, patience=math.inf)
        positions = _groups(self.positions[:stop], keep_empty=True)
        inputs = _groups(self.inputs[:stop], keep_empty=False) if names else []
        previous = -math.inf
        for row, time in enumerate(self.time[:stop].tolist()):
            if time < previous:
                stream.restart()
            previous = time
            for columns, present, values in inputs:
                if present[row]:
                    stream.command(Command(columns, [(0.0, values[row].tolist())]), time, time)
            for columns, present, values in positions:
                if present[row]:
                    stream.positions(columns, values[row].tolist(), time, time)
        stream.close(trust_stops=is_query)
        return stream.take(str(self._path))


def _groups(values: Floats, *, keep_empty: bool) -> list[tuple[Columns, list[bool], Floats]]:
    """Columns that are filled together, as one topic's are in a sparse export, and in which rows."""
    filled = ~np.isnan(values)
    if keep_empty and filled.all(1).mean() > 0.8:
        # A dense table: its empty cells are faults.
        return [(tuple(range(values.shape[1])), [True] * len(values), values)]
    groups: dict[bytes, list[int]] = {}
    for column in range(values.shape[1]):
        groups.setdefault(filled[:, column].tobytes(), []).append(column)
    return [(tuple(group), filled[:, group[0]].tolist(), values[:, group]) for group in groups.values()]


def read_table(table: Table, source: Source) -> Recording:
    rows = _Rows(table, source)
    return rows.cleaned(len(rows.time), is_query=False)


def read_query(path: str | Path, position_names: tuple[str, ...], input_names: tuple[str, ...]) -> Query:
    """A table whose position cells are empty from some row on: the measured past, then planned inputs."""
    rows = _Rows(Table(Path(path).expanduser()), Source(positions=position_names, inputs=input_names))
    time = rows.time
    if (np.diff(time) < 0).any():
        raise LgpError(f"In {path}, time jumps back. A query must be a single run.")
    measured = int(np.flatnonzero(np.isfinite(rows.positions).any(1))[-1]) + 1
    if time[measured - 1] == time[-1]:
        raise LgpError(
            f"{path} has positions up to its last row, so there is nothing to predict. Add rows with later "
            "times, the planned inputs and empty position cells."
        )
    segments = settle_turns(rows.cleaned(measured, is_query=True)).segments
    if not segments or segments[-1].time[-1] < time[max(measured - 4, 0)] - 0.1:
        faults = "".join(f"; {cause}: {count}" for cause, count in rows.log.faults.items())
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
            commands.set(moment, columns.tolist(), values[columns].tolist())
    input_time, inputs = commands.during(past.time[0], time[-1])
    return Query(replace(past, input_time=input_time, inputs=inputs), float(time[-1]))
