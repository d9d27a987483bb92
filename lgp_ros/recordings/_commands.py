"""Inputs over time: each holds until the next, and NaN marks where they are unknown."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.recordings._samples import Samples
from lgp_ros.recordings._track import SHORTEST_GAP


class Commands:
    def __init__(self, width: int, timeout: float) -> None:
        self.samples = Samples(width)
        self._timeout = timeout or math.inf
        self._latest = [math.nan] * width

    def set(self, time: float, columns: Sequence[int], values: Sequence[float]) -> None:
        """Change some of the inputs from `time` on."""
        for column, value in zip(columns, values, strict=True):
            self._latest[column] = value
        if self.samples and time <= self.samples.time[-1]:
            self.samples.insert(time, self._latest)
        else:
            self.samples.append(time, self._latest)

    def paused_until(self, time: float) -> bool:
        """Whether commands had been coming at 20 Hz or more, and then none for a second before `time`."""
        times = self.samples.time
        return len(times) > 40 and time - times[-1] > 1.0 and times[-1] - times[-41] < 2.0

    def cancel_after(self, time: float) -> None:
        self.samples.remove(self.samples.after(time), len(self.samples))

    def have_lapsed(self, time: float) -> bool:
        """Whether the last command before `time` has timed out."""
        index = self.samples.after(time + 1e-6) - 1
        return index >= 0 and time - self.samples.time[index] > self._timeout

    def forget_before(self, time: float) -> None:
        self.samples.remove(0, max(self.samples.after(time - MAX_DELAY) - 1, 0))

    def known_at(self, time: Floats) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
        """Whether the inputs are known at each time, and a number that changes wherever they lapsed."""
        if not self.samples.width or not self.samples:
            return np.full(len(time), not self.samples.width), np.zeros(len(time), dtype=np.intp)
        starts, values = self._around(time[0], time[-1] + 2 * SHORTEST_GAP)
        valid = np.flatnonzero(np.isfinite(values).all(1))
        if not len(valid):
            return np.zeros(len(time), dtype=bool), np.zeros(len(time), dtype=np.intp)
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
        return (time, values) if len(time) else (np.array([start]), np.zeros((1, self.samples.width)))

    def _around(self, start: float, end: float) -> tuple[Floats, Floats]:
        return self.samples.arrays(
            max(self.samples.after(start - MAX_DELAY) - 1, 0), self.samples.after(end + 1e-6)
        )
