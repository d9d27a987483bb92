"""A table's rows: put in the order of time, split into runs, and fed to a stream in blocks."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log
from lgp_ros.recordings._source import Source
from lgp_ros.recordings.cleaning._clock import Hindsight
from lgp_ros.recordings.cleaning._commands import Columns
from lgp_ros.recordings.cleaning._placeholders import Placeholders, report_placeholders
from lgp_ros.recordings.cleaning._rounding import undo_rounding
from lgp_ros.recordings.cleaning._spacing import LATEST
from lgp_ros.recordings.cleaning._stream import PAUSED, Stream
from lgp_ros.recordings.cleaning._wrapping import wrap_periods

BLOCK = 2000  # rows
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Rows:
    """An empty cell is NaN."""

    names: tuple[str, ...]  # of the positions
    time: Floats
    positions: Floats
    inputs: Floats
    episodes: Floats | None = None  # a number that changes with each run, if the table has one
    is_sparse: bool = False  # a row is not meant to hold every position
    input_names: tuple[str, ...] = ()
    origin: tuple[str, ...] = ()  # what was read, in plain words
    starts: tuple[int, ...] = (0,)  # the first row of each run

    def pick(self, rows: Indices | NDArray[np.bool_] | slice) -> "Rows":
        time, positions, inputs = self.time[rows], self.positions[rows], self.inputs[rows]
        episodes = None if self.episodes is None else self.episodes[rows]
        return replace(self, time=time, positions=positions, inputs=inputs, episodes=episodes)


def put_in_order(rows: Rows, source: Source, log: Log) -> Rows:
    """The robot's own rows, run by run, each at the time at which it was measured."""
    if not (timed := np.isfinite(rows.time)).all():
        log.count("rows without a time dropped", int(np.sum(~np.isnan(rows.positions[~timed]).all(1))))
        rows = rows.pick(timed)
    if len(rows.time) > 2 and not np.ptp(rows.time):
        raise LgpError(
            f"Every row has the same time, {rows.time[0]:.10g} s. Save the times with more digits, choose "
            "another column with --time-column, or state the rows per second with --sample-rate."
        )
    if _lacks_leading_zeros(rows.time):
        raise LgpError(
            "The times seem to be printed as seconds, a point and nanoseconds without their leading zeros, "
            "so that 12.05 s reads 12.5. Pad the nanoseconds to nine digits, or make them a column of "
            "their own."
        )
    rows = _without_placeholders(rows, source, log)
    if (np.diff(rows.time) <= 0).all():
        log.count("rows put in order", int(np.count_nonzero(np.diff(rows.time))))
        rows = rows.pick(slice(None, None, -1))
    runs, back = _runs(rows), np.diff(rows.time) < 0
    disorder = int(np.sum(back & (np.diff(runs) == 0)))
    if disorder or (np.diff(runs) < 0).any():
        log.count("rows put in order", disorder)
        order = np.lexsort((rows.time, runs))
        rows, runs = rows.pick(order), runs[order]
    starts = (0, *(np.flatnonzero(np.diff(runs)) + 1).tolist())
    time = rows.time.copy()
    for run in map(slice, starts, (*starts[1:], len(time))):
        _undo_rounding(time[run], rows.positions[run], log, shuffled=disorder > 0.2 * len(time))
    rows = replace(rows, time=time, starts=starts)
    if ((np.diff(time) < 0) & (np.diff(runs) == 0)).any():
        rows = rows.pick(np.lexsort((time, runs)))
    return rows


def clean_rows(rows: Rows, source: Source, log: Log, progress: Callable[[float], None]) -> Stream:
    """A stream that has been given all rows, and is still to be closed."""
    stream = Stream(rows.names, source, log, patience=math.inf, hindsight=Hindsight())
    filled = np.isfinite(rows.positions)
    if not rows.is_sparse and filled.all(1).mean() > 0.8:  # a dense table: its empty cells are faults
        log.count("samples with NaN dropped", int(np.sum(~filled.all(1))))
        positions = [(tuple(range(len(rows.names))), np.asarray(filled.all(1)))]
    else:
        log.count("samples with NaN dropped", int(np.isinf(rows.positions).any(1).sum()))
        positions = list(_groups(filled))
    inputs = list(_groups(~np.isnan(rows.inputs))) if source.inputs else []
    for start, stop in pairwise((*rows.starts, len(rows.time))):
        stream.restart("jumps back in time" if rows.episodes is None else "ends of episodes")
        for _, present in inputs if not source.input_timeout else ():
            _warn_of_pauses(rows.time[start:stop], present[start:stop], log)
        for count, first in enumerate(range(start, stop, BLOCK), 1):
            block = slice(first, min(first + BLOCK, stop))
            for groups, values, add in (
                (inputs, rows.inputs, stream.many_commands),
                (positions, rows.positions, stream.many_positions),
            ):
                for columns, present in groups:
                    if (own := present[block]).any():
                        add(columns, rows.time[block][own], values[block][own][:, columns])
            if count % 8 == 0:
                stream.collect()
                progress(first / len(rows.time))
    return stream


def _lacks_leading_zeros(time: Floats) -> bool:
    """Whether no time lies in the first tenth of a second, and time goes back early in most seconds."""
    seconds, fractions = np.divmod(time, 1)
    back = (np.diff(time) < 0) & (np.diff(seconds) == 0) & (fractions[1:] < 0.3)
    is_often = 0.4 * np.count_nonzero(np.diff(seconds)) < back.sum() < 0.3 * len(time)
    return bool(is_often and back.sum() > 1 and not ((fractions > 0) & (fractions < 0.099)).any())


def _groups(filled: NDArray[np.bool_]) -> Iterator[tuple[Columns, NDArray[np.bool_]]]:
    """Columns that are filled together, as one topic's are in a sparse export, and in which rows."""
    groups: dict[bytes, list[int]] = {}
    for column in range(filled.shape[1]):
        groups.setdefault(filled[:, column].tobytes(), []).append(column)
    return ((tuple(group), filled[:, group[0]]) for group in groups.values())


def _without_placeholders(rows: Rows, source: Source, log: Log) -> Rows:
    for columns, _ in list(_groups(np.isfinite(rows.positions))):
        values = rows.positions[:, columns]
        search = Placeholders(len(columns), wrap_periods(source)).search
        blocks = (values[first : first + 8 * BLOCK] for first in range(0, len(values), 8 * BLOCK))
        complete = (block[np.isfinite(block).all(1)] for block in blocks)
        if row := next(filter(None, (search(block) for block in complete if len(block))), None):
            theirs = (values == row).all(1)
            report_placeholders(log, [rows.names[column] for column in columns], row, int(theirs.sum()))
            rows = rows.pick(~theirs)
    return rows


def _runs(rows: Rows) -> Indices:
    """The number of each row's run."""
    if rows.episodes is not None:
        # Episodes may be interleaved, as parallel simulations log them, and their numbers may be used again.
        order, runs = np.argsort(rows.episodes, kind="stable"), np.empty(len(rows.time), dtype=np.intp)
        first = 0
        for episode in np.split(order, np.flatnonzero(np.diff(rows.episodes[order])) + 1):
            runs[episode] = first + _runs(replace(rows.pick(episode), episodes=None))
            first = runs[episode].max() + 1
        return runs
    groups = [present for _, present in _groups(~np.isnan(np.hstack([rows.positions, rows.inputs])))]
    if len(groups) < 2 or not all(present.any() for present in groups):
        return _restarts(rows.time)
    # Where each joint's or topic's rows stand together, time starts again without a new run.
    own = [_restarts(rows.time[present]) for present in groups]
    if max(runs[-1] for runs in own) >= (together := _restarts(rows.time))[-1]:
        return together
    together[:] = 0
    for present, runs in zip(groups, own, strict=True):
        together[present] = runs
    return together


def _restarts(time: Floats) -> Indices:
    """A run ends where time goes far back, or back to its start. Unless most do: that is another order."""
    steps, restarts = np.diff(time), np.zeros(len(time), dtype=np.intp)
    back = np.flatnonzero(steps < 0) + 1
    if 0 < len(back) < 0.3 * len(time):
        period = np.median(steps[steps >= 0])
        to_the_start = (time[back] < time.min() + 1.5 * period) & (steps[back - 1] < -2.5 * period)
        restarts[back[(steps[back - 1] < -LATEST) | to_the_start]] = 1
    return np.cumsum(restarts)


def _undo_rounding(time: Floats, positions: Floats, log: Log, *, shuffled: bool) -> None:
    """Change `time` in place. The inputs in a row move with its positions."""
    for columns, present in _groups(np.isfinite(positions)):
        if present.sum() > 2:
            values = positions[:, columns][present]
            time[present] = undo_rounding(time[present], values, log, shuffled=shuffled)


def _warn_of_pauses(time: Floats, commanded: NDArray[np.bool_], log: Log) -> None:
    rows = np.flatnonzero(commanded)
    for last in np.flatnonzero(np.diff(time[rows]) > 1.0).tolist():
        steady = last >= 40 and time[rows[last]] - time[rows[last - 40]] < 2.0
        if steady and np.diff(time[rows[last] : rows[last + 1] + 1]).max() < LATEST:
            log.count("pauses in a steady stream of commands")
            log.warn(PAUSED)
