"""Segments as paths at the model's step, cut into the short rollouts that the fit minimises."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model._past import PAST
from lgp_ros.model._timing import resample
from lgp_ros.training._folds import Folds, evenly

_FEWEST_WINDOWS = 24
_FEWEST_STEPS = 1000
_MOST_CHECKS = 16  # errors along a window are so alike that more of them would only cost time
_MOST_PAST = 20_000  # steps that the windows of a model with hidden states are drawn from


class Windows(NamedTuple):
    """W windows of T steps."""

    paths: Floats  # (W, T + 2, n_q), standardised
    steps: np.ndarray  # (W, T + 1): the row of `Paths` for each step
    checks: np.ndarray  # (T,): the new positions whose errors count


class Past(NamedTuple):
    """The measured steps that lead up to some windows and that start them, end to end."""

    steps: np.ndarray  # (N,): rows of `Paths`
    positions: Floats  # (N + 1, n_q): at the start of each, and at the end of the last
    fresh: np.ndarray  # (N,): whether nothing is known before this step


class Paths:
    """All segments end to end, with a row for each step, and before each the commands that it still feels."""

    def __init__(self, folds: Folds, frame: Frame, dt: float, early: float = 0.0) -> None:
        """`early` is the `lead` of `Timing`."""
        self.dt, lead, parts = dt, int(MAX_DELAY / dt) + 2, []
        for segment, marks in folds.marks.items():
            steps, begin = int(segment.duration / dt + 1e-6), segment.time[0]
            path = np.pad(resample(segment, begin, steps, dt), ((lead, 0), (0, 0)), "edge")
            edges = begin + dt * np.arange(-lead, steps + 2)
            age, known = np.arange(-lead, steps + 1), marks.at(edges[:-1])
            parts.append(
                (
                    path,
                    segment.mean_inputs(edges + early),
                    age,
                    np.where(age < 0, -1, known.fold),
                    known.weight,
                )
            )
        rows, commands, self._ages, self._folds, self._weights = map(np.concatenate, zip(*parts, strict=True))
        self._rows, self._commands = frame.standard_positions(rows), frame.standard_inputs(commands)
        self.positions = self._rows[self._ages >= 0]

    def felt(self, steps: np.ndarray, delay: Any) -> tuple[Floats, Floats]:
        """The mean inputs that act in these steps, and their derivatives by the common or own delay."""
        whole = (np.clip(delay, 0, MAX_DELAY) / self.dt).astype(int)
        rows, columns = (
            (steps[..., None] - whole, (np.arange(len(whole)),)) if whole.ndim else (steps - whole, ())
        )
        newer = self._commands[(rows, *columns)]
        change = self._commands[(rows - 1, *columns)] - newer
        return newer + (delay / self.dt - whole) * change, change / self.dt

    def windows(
        self, seconds: float, most_steps: int, with_past: bool = False, without: int | None = None
    ) -> Windows:
        """Windows of this length, or as long as the motion has room for; for zero seconds, triplets.

        They are spread over the distinct motion, and keep clear of the fold `without`.
        """
        barred = (self._folds < 0) | (self._folds == without)
        index, ends = np.arange(len(barred)), np.append(np.flatnonzero(barred), len(barred))
        room = ends[np.searchsorted(ends, index)] - index - 2
        usual = np.quantile(room[evenly(self._weights * (room > 0), 1000)], 0.6)
        steps, sums = int(np.clip(round(seconds / self.dt), 1, usual)), np.cumsum(self._weights)
        weights = (np.roll(sums, -steps) - sums) * (room >= steps)
        if with_past and len(weights) > _MOST_PAST:  # windows that stand together share their past
            stretches = np.arange(len(weights)) // int(2 * PAST / self.dt + 1)
            kept = int((stretches[-1] + 1) * _MOST_PAST / len(weights)) + 1
            weights = weights * np.isin(
                stretches, evenly(np.bincount(stretches, weights).astype(float), kept)
            )
        # Scarce data is covered several times over, so that every part of it is at the end of some window.
        wanted = min(
            most_steps, max(int(np.count_nonzero(~barred)), _FEWEST_STEPS * (1 + 3 * (without is None)))
        )
        rows = evenly(weights, max(wanted // steps, _FEWEST_WINDOWS))[:, None] + np.arange(steps + 2)
        checks = (steps - 1 - np.arange(steps)) % -(-steps // _MOST_CHECKS) == 0
        return Windows(self._rows[rows], rows[:, :-1], checks)

    def past(self, windows: Sequence[Windows]) -> Past:
        starts, changes = (
            np.concatenate([one.steps[:, 0] for one in windows]),
            np.zeros(len(self._rows) + 1, int),
        )
        np.add.at(changes, starts - np.minimum(self._ages[starts], int(PAST / self.dt)), 1)
        # One more than the window's first step, so that the position at its end is there.
        np.add.at(changes, starts + 2, -1)
        # Row zero comes before all data. With it, every step that matters has one before it.
        steps = np.append(0, np.flatnonzero(np.cumsum(changes)))
        return Past(steps[:-1], self._rows[steps], (np.diff(steps, prepend=-2) > 1)[:-1])
