"""Noticing two publishers that disagree about one coordinate or input."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log

BLOCK = 200  # samples
LONGEST_BLOCK = 0.9  # seconds, so that a conflict is known before its samples settle
CONFLICT = "samples from conflicting publishers dropped"


class Rivals:
    """Their samples switch to and fro between two paths, each of which is smooth."""

    advice = "Stop one of them (often joint_state_publisher), or give it another topic"

    def __init__(self, names: Sequence[str], log: Log, periods: Sequence[float] = ()) -> None:
        self._names, self._log, self._periods = names, log, periods
        self._rows: list[Sequence[float]] = []
        self._arrivals: list[float] = []
        self._since = 0.0
        self._streaks: dict[int, int] = {}
        self.conflict = False  # so many samples are the other's that neither path can be trusted

    def watch(self, values: Sequence[float], arrival: float) -> None:
        rows, arrivals = self._rows, self._arrivals
        rows.append(values)
        arrivals.append(arrival)
        if len(rows) >= BLOCK or (len(rows) >= 40 and abs(arrival - self._since) > LONGEST_BLOCK):
            self._rows, self._arrivals, self._since = [], [], arrival
            self._compare(np.array(rows)[:, : len(self._names)], np.diff(arrivals[7:]))

    def forget(self) -> None:
        self._rows, self._arrivals, self._streaks, self.conflict = [], [], {}, False

    def may_pass(self, values: Floats) -> bool:
        """Whether so many samples at once show nothing that `watch` would have to look at."""
        size = min(BLOCK, len(values))
        starts = np.minimum(np.arange(0, len(values), size), len(values) - size)
        blocks = values[np.add.outer(starts, np.arange(size))]
        if self.conflict or self._streaks or (_switches(blocks.transpose(1, 0, 2))[1].sum(0) >= 6).any():
            return False
        self._rows, self._arrivals = [], []
        return True

    def _compare(self, values: Floats, intervals: Floats) -> None:
        steps, switches = _switches(values)
        self.conflict = False
        streaks, self._streaks = self._streaks, {}
        for column in np.flatnonzero(switches.sum(0) >= 6).tolist():
            sizes = steps[switches[:, column], column]
            size = float(np.median(np.abs(sizes)))
            # Noise that is heavy-tailed also goes to and fro, but never by one amount.
            alike = np.mean(np.abs(np.abs(sizes) / size - 1) < 0.5) > 0.5
            reversals = int(np.sum(sizes[1:] * sizes[:-1] < 0))
            if not alike or reversals < max(5, 0.7 * len(sizes)):
                continue
            if self._could_be_one(size, intervals[switches[:, column]], float(np.median(intervals))):
                continue
            self.conflict |= reversals > 0.2 * len(steps)
            # A marker that flickers for a moment is no publisher.
            self._streaks[column] = streaks.get(column, 0) + 1
            if not self.conflict and self._streaks[column] < 3:
                continue
            self._log.warn(
                f"Two publishers seem to disagree on '{self._names[column]}': its value switches to and fro "
                f"by about {size:.3g}. {self.advice}; 'ros2 topic info --verbose' lists them.",
                key=self._names[column] + self.advice,
            )

    def _could_be_one(self, size: float, intervals: Floats, period: float) -> bool:
        """Whether one publisher explains switches of this size, which come after these intervals."""
        return any(
            abs(size / turn - 1) < 0.05 for turn in self._periods
        )  # an angle that trembles on its seam


class CommandRivals(Rivals):
    """The driver hears both publishers too, so their commands are kept."""

    advice = "The commands are used as they came. Unless that is meant, stop one of the publishers"

    def _could_be_one(self, size: float, intervals: Floats, period: float) -> bool:
        # A controller that chatters or saturates switches as well, but on its own beat.
        return not period or bool(np.mean(np.abs(intervals / period - 1) > 0.3) < 0.4)


def _switches(values: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The steps along the first axis, and which are far longer than the way to the nearest recent sample."""
    steps = values[8:] - values[7:-1]
    nearest, smallest = np.full(steps.shape, np.inf), np.full(steps.shape, np.inf)
    for lag in range(1, 9):
        distances = np.abs(values[8:] - values[8 - lag : -lag])
        np.minimum(nearest, distances, out=nearest)
        np.minimum(smallest, distances, out=smallest, where=distances > 0)
    usual = np.sort(nearest, axis=0)[int(0.85 * len(steps))]
    return steps, np.abs(steps) > 20 * np.maximum(usual, smallest.min(0))
