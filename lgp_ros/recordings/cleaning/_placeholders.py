"""Noticing a second publisher that sends one fixed row, as joint_state_publisher sends zeros."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log, listing

BLOCK = 400  # samples
LONGEST_BLOCK = 0.45  # seconds, so that it is known before the samples settle
PLACEHOLDERS = "samples from a second publisher dropped"


class Placeholders:
    """A measured path does not leap to the very same row again and again, and each time straight back.

    Rows that repeat count once, so this holds at any ratio of the two publishers' rates.
    """

    def __init__(self, width: int, periods: Sequence[float]) -> None:
        self._periods = periods
        self._rows: list[Sequence[float]] = []
        self._since = 0.0
        self._tail = np.empty((0, width))
        self._resolution = np.full(width, np.inf)
        self._leaps: Counter[tuple[float, ...]] = Counter()

    def watch(self, values: Sequence[float], arrival: float) -> list[float] | None:
        rows = self._rows
        rows.append(values)
        if len(rows) < BLOCK and abs(arrival - self._since) < LONGEST_BLOCK:
            return None
        self._rows, self._since = [], arrival
        return self.search(np.array(rows))

    def search(self, values: Floats) -> list[float] | None:
        """Take in further rows, and return the fixed one once it is known."""
        rows = np.vstack([self._tail, values])
        rows = rows[np.append(True, (rows[1:] != rows[:-1]).any(1))]
        self._tail = rows[-6:]
        if len(rows) < 7:
            return None
        near = [rows[shift : len(rows) - 6 + shift] for shift in range(7)]
        before, row, after = near[2:5]
        across = np.abs(after - before)
        self._resolution = np.minimum(self._resolution, np.where(across == 0, np.inf, across).min(0))
        # The other path's next samples lie one further out where this row comes in between again.
        again = [(near[side] == row).all(1, keepdims=True) for side in (1, 5)]
        earlier, later = np.where(again[0], near[0], near[1]), np.where(again[1], near[6], near[5])
        bend = np.maximum(np.abs(earlier - 2 * before + after), np.abs(before - 2 * after + later))
        leap = np.minimum(np.abs(row - before), np.abs(row - after)) * ((row - before) * (row - after) > 0)
        for period in self._periods:  # an angle that trembles on its seam
            leap[np.abs(leap / period - 1) < 0.02] = 0.0
        alternates = again[0] & again[1]
        far = (leap > 8 * self._resolution) & ((leap > 4 * bend) | alternates)
        moves, zeros = across.any(1), ~row.any(1)
        # Beside a robot at rest only zeros are suspect, and only in step: encoders tremble one by one.
        at_rest = zeros & alternates[:, 0] & (np.count_nonzero(leap, axis=1) > 1)
        suspects = (far.any(1) & moves) | at_rest
        if len(self._leaps) > 10_000:
            self._leaps = Counter(dict(self._leaps.most_common(10)))
        self._leaps.update(map(tuple, row[suspects].tolist()))
        if self._leaps[zero := (0.0,) * rows.shape[1]] >= 3:
            return list(zero)
        return next((list(fixed) for fixed, count in self._leaps.most_common(1) if count >= 6), None)


def report_placeholders(log: Log, names: Sequence[str], row: Sequence[float], count: int = 1) -> None:
    log.count(PLACEHOLDERS, count)
    values = listing(f"{value:g}" for value in row) if any(row) else "zeros"
    log.warn(
        f"Two publishers seem to disagree on {listing(map(repr, dict.fromkeys(names)))}: one keeps sending "
        f"{values}, which are left out. Stop it (often joint_state_publisher), or give it another topic; "
        "'ros2 topic info --verbose' lists them."
    )
