"""Inputs over time: each holds until the next, and NaN marks where they are unknown."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.recordings.cleaning._samples import Samples
from lgp_ros.recordings.cleaning._spacing import Row
from lgp_ros.recordings.cleaning._track import SHORTEST_GAP

Columns = tuple[int, ...]
RAMP_STEP = 0.005  # seconds


class Command(NamedTuple):
    columns: Columns
    points: Sequence[tuple[float, Row]]  # seconds from the start, and the values from then on
    is_trajectory: bool = False
    is_ramp: bool = False  # the values are reached at those times, along straight lines


class Commands:
    """Inputs that are sent together are kept together, so that one topic never overwrites another's."""

    def __init__(self, width: int, timeout: float) -> None:
        self.width = width
        self._timeout = timeout or math.inf
        self._groups: dict[Columns, Samples] = {}

    def set(self, time: float, columns: Columns, values: Row) -> None:
        """Change some of the inputs from `time` on."""
        samples = self._group(columns)
        if samples.time and time <= samples.time[-1]:
            samples.insert(time, values)
        else:
            samples.append(time, values)

    def extend(self, time: Floats, columns: Columns, values: Floats) -> None:
        """Many commands, in the order of time. They replace any from their start on."""
        self.cancel_after(np.nextafter(time[0], -np.inf), columns)
        last = np.append(time[1:] > time[:-1], True)
        self._group(columns).extend(time[last], values[last])

    def ramp(self, start: float, command: Command, measured: Row) -> None:
        """Move on from the set-point in force at `start`, or without one from the `measured` values."""
        present = self.at(start)[list(command.columns)]
        points = [(0.0, np.where(np.isnan(present), measured, present).tolist()), *command.points]
        knots, values = map(np.array, zip(*points[command.points[0][0] <= 0 :], strict=True))
        time = np.union1d(np.arange(0.0, knots[-1], max(RAMP_STEP, knots[-1] / 1e5)), knots)
        path = np.column_stack([np.interp(time, knots, column) for column in values.T])
        self.extend(start + time, command.columns, path)

    def at(self, time: float) -> Floats:
        """The inputs in force; NaN for those that have not come."""
        starts, values = self._around(min(time, 1e18), time, 0.0)
        return values[-1] if len(starts) else np.full(self.width, np.nan)

    def paused_until(self, time: float, columns: Columns) -> bool:
        """Whether commands had been coming at 20 Hz or more, and then none for a second before `time`."""
        times = self._group(columns).time
        return len(times) > 40 and time - times[-1] > 1.0 and times[-1] - times[-41] < 2.0

    def cancel_after(self, time: float, columns: Columns) -> None:
        for group, samples in self._groups.items():
            if not set(group).isdisjoint(columns):
                samples.remove(samples.after(time), len(samples))

    def have_lapsed(self, time: float) -> bool:
        """Whether the last command before `time` has timed out."""
        starts = self._around(time + 1e-6, time, 0.0)[0]
        return bool(len(starts)) and time - starts[-1] > self._timeout

    def forget(self, before: float, time: float, margin: float) -> None:
        """Drop old commands. Of those long after positions stopped at `time`, keep a margin at each end."""
        for samples in self._groups.values():
            samples.remove(0, max(samples.after(before - MAX_DELAY) - 1, 0))
            if samples and samples.time[-1] > time + 2 * margin:
                start = samples.after(time + margin)
                samples.remove(start, max(samples.after(samples.time[-1] - margin) - 1, start))

    def known_at(self, time: Floats) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
        """Whether the inputs are known at each time, and a number that changes wherever they lapsed."""
        starts, values = self._around(time[0], time[-1] + 2 * SHORTEST_GAP)
        valid = np.flatnonzero(np.isfinite(values).all(1))
        if not len(valid):
            return np.full(len(time), not self.width), np.zeros(len(time), dtype=np.intp)
        # A command ends at its timeout or at an invalid one; a moment's lapse is bridged.
        ends = np.minimum(np.append(starts[1:], np.inf)[valid] + SHORTEST_GAP, starts[valid] + self._timeout)
        starts = starts[valid]
        lapses = np.append(0, np.cumsum(starts[1:] > ends[:-1]))
        index = np.searchsorted(starts, time + 1e-6, "right") - 1
        return (index >= 0) & (time <= ends[index]), lapses[index]

    def during(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The inputs that a segment needs; zeros if there are none."""
        time, values = self._around(start, end)
        if not (finite := np.isfinite(values)).all():
            valid = finite.all(1)
            time, values = time[valid], values[valid]
        return (time, values) if len(time) else (np.array([start]), np.zeros((1, self.width)))

    def _group(self, columns: Columns) -> Samples:
        if columns not in self._groups:
            self._groups[columns] = Samples(len(columns))
        return self._groups[columns]

    def _around(self, start: float, end: float, history: float = MAX_DELAY) -> tuple[Floats, Floats]:
        parts = [
            (columns, *samples.arrays(max(samples.after(start - history) - 1, 0), samples.after(end + 1e-6)))
            for columns, samples in self._groups.items()
        ]
        if len(parts) == 1 and parts[0][0] == tuple(range(self.width)):
            return parts[0][1:]
        time = np.unique(np.concatenate([[], *(own for _, own, _ in parts)]))
        values, since = np.full((len(time), self.width), np.nan), np.full((len(time), self.width), -np.inf)
        for columns, own, rows in parts:
            index = np.searchsorted(own, time, "right") - 1
            for place, column in enumerate(columns if len(own) else ()):
                newer = (index >= 0) & (own[index] >= since[:, column])
                values[newer, column], since[newer, column] = rows[index[newer], place], own[index[newer]]
        return time, values
