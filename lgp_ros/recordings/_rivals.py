"""Noticing two publishers that disagree about one coordinate."""

from collections.abc import Sequence

import numpy as np

from lgp_ros.recordings._jumps import TURNS
from lgp_ros.recordings._log import Log

BLOCK = 200  # samples
LONGEST_BLOCK = 0.9  # seconds, so that a conflict is known before its samples settle
CONFLICT = "samples from conflicting publishers dropped"


class Rivals:
    """Their samples switch to and fro between two paths, each of which is smooth."""

    def __init__(self, names: Sequence[str], log: Log) -> None:
        self._names, self._log = names, log
        self._rows: list[Sequence[float]] = []
        self._since = 0.0
        self._streaks: dict[int, int] = {}
        self.conflict = False  # so many samples are the other's that neither path can be trusted

    def watch(self, values: Sequence[float], arrival: float) -> None:
        rows = self._rows
        rows.append(values)
        if len(rows) >= BLOCK or (len(rows) >= 40 and abs(arrival - self._since) > LONGEST_BLOCK):
            self._rows, self._since = [], arrival
            self._compare(np.array(rows)[:, : len(self._names)])

    def _compare(self, values: np.ndarray) -> None:
        steps = values[8:] - values[7:-1]
        distances = np.abs(np.array([values[8:] - values[8 - lag : -lag] for lag in range(1, 9)]))
        usual = np.sort(distances.min(0), axis=0)[int(0.85 * len(steps))]
        resolution = np.where(distances == 0, np.inf, distances).min((0, 1))
        switches = np.abs(steps) > 20 * np.maximum(usual, resolution)
        self.conflict = False
        streaks, self._streaks = self._streaks, {}
        for column in np.flatnonzero(switches.sum(0) >= 6).tolist():
            sizes = steps[switches[:, column], column]
            size = float(np.median(np.abs(sizes)))
            at_seam = any(abs(size / turn - 1) < 0.05 for turn in TURNS)
            # Noise that is heavy-tailed also goes to and fro, but never by one amount.
            alike = np.mean(np.abs(np.abs(sizes) / size - 1) < 0.5) > 0.5
            reversals = int(np.sum(sizes[1:] * sizes[:-1] < 0))
            if at_seam or not alike or reversals < max(5, 0.7 * len(sizes)):
                continue
            self.conflict |= reversals > 0.2 * len(steps)
            # A marker that flickers for a moment is no publisher.
            self._streaks[column] = streaks.get(column, 0) + 1
            if not self.conflict and self._streaks[column] < 3:
                continue
            self._log.warn(
                f"Two publishers seem to disagree on '{self._names[column]}': its value switches to and fro "
                f"by about {size:.3g}. Stop one of them (often joint_state_publisher), or give it another "
                "topic; 'ros2 topic info --verbose' lists them.",
                key=f"conflict {self._names[column]}",
            )
