"""Segments as paths at the model's step, cut into the short rollouts that the fit minimises."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model._past import PAST
from lgp_ros.model._timing import resample
from lgp_ros.recordings import Segment

_MOST_WITH_PAST = 20_000  # steps, since the past of all windows is in memory together


class Past(NamedTuple):
    """The measured steps that lead up to the windows and that start them, end to end."""

    steps: np.ndarray  # (N,): rows of `commands`
    positions: Floats  # (N + 1, n_q): at the start of each, and at the end of the last
    fresh: np.ndarray  # (N,): whether nothing is known before this step
    starts: np.ndarray  # (W,): which of them is each window's first


class Windows(NamedTuple):
    paths: Floats  # (W, T + 2, n_q), standardised
    steps: np.ndarray  # (W, T + 1): the row of `commands` for each step
    commands: Floats  # (rows, n_u): mean inputs, standardised, of each segment's steps and those before it
    dt: float
    past: Past | None

    def felt(self, steps: np.ndarray, delay: float) -> Floats:
        whole, fraction = divmod(delay / self.dt, 1)
        index = steps - int(whole)
        return self.commands[index] + fraction * (self.commands[index - 1] - self.commands[index])

    def inputs(self, delay: float) -> Floats:
        """The felt inputs `(W, T + 1, n_u)`."""
        return self.felt(self.steps, delay)


class Paths:
    """`origins` gives, for a segment that was cut from a longer one, the whole: there lies its past."""

    def __init__(
        self, segments: Sequence[Segment], frame: Frame, dt: float, origins: Mapping[Segment, Segment]
    ) -> None:
        self.dt, lead = dt, int(MAX_DELAY / dt) + 2
        self.positions: list[Floats] = []
        rows: list[Floats] = []
        commands, self._firsts, self._known_from = [], [], []
        for segment in (segment for segment in segments if segment.duration >= 2 * dt):
            whole, begin = origins.get(segment, segment), segment.time[0]
            before = int(min(begin - whole.time[0], PAST) / dt + 1e-6)
            path = frame.standard_positions(resample(segment, begin, int(segment.duration / dt + 1e-6), dt))
            past = frame.standard_positions(resample(whole, begin - before * dt, before, dt))[:-1]
            self.positions.append(path)
            self._known_from.append(sum(map(len, rows)) + lead)
            self._firsts.append(self._known_from[-1] + before)
            rows.append(np.pad(np.vstack([past, path]), ((lead, 0), (0, 0)), "edge"))
            edges = begin + dt * np.arange(-lead - before, len(path) + 1)
            commands.append(frame.standard_inputs(whole.mean_inputs(edges)))
        self._rows, self._commands = np.concatenate(rows), np.concatenate(commands)

    def windows(
        self, seconds: float, most_steps: float = np.inf, with_past: bool = False, fewest_steps: int = 1200
    ) -> Windows:
        """Windows of this length, or of that which most paths have; for zero seconds, triplets."""
        lengths = np.array([len(path) - 2 for path in self.positions])
        steps = int(np.clip(round(seconds / self.dt), 1, np.quantile(np.repeat(lengths, lengths), 0.25)))
        # Scarce data is covered several times over, so that every part of it is at the end of some window.
        overlap = np.clip(fewest_steps / lengths.sum(), 1, 4)
        spread = []
        for first, length in zip(self._firsts, lengths, strict=True):
            if length >= steps:
                count = min(int(np.ceil(overlap * (length / steps - 1))) + 1, length - steps + 1)
                spread.append(first + np.linspace(0, length - steps, count).round().astype(int))
        starts, random = np.concatenate(spread), np.random.default_rng(0)
        wanted = int(
            min(len(starts), max(min(most_steps, _MOST_WITH_PAST if with_past else np.inf) / steps, 32))
        )
        if with_past:
            # Windows that stand together share their past.
            stretches = starts // int(2 * PAST / self.dt + 1)
            order = random.permutation(stretches[-1] + 1)[stretches]
            starts = starts[order <= np.sort(order)[min(2 * wanted, len(starts)) - 1]]
        starts = starts[np.sort(random.permutation(len(starts))[:wanted])]
        rows = starts[:, None] + np.arange(steps + 2)
        past = self._past(starts) if with_past else None
        return Windows(self._rows[rows], rows[:, :-1], self._commands, self.dt, past)

    def _past(self, starts: np.ndarray) -> Past:
        known_from = np.array(self._known_from)
        earliest = known_from[np.searchsorted(known_from, starts, "right") - 1]
        changes = np.zeros(len(self._rows) + 1, int)
        np.add.at(changes, np.maximum(starts - int(PAST / self.dt), earliest), 1)
        # One more than the window's first step, so that the position at its end is there.
        np.add.at(changes, starts + 2, -1)
        steps = np.flatnonzero(np.cumsum(changes))
        fresh = np.diff(steps, prepend=-2) > 1
        return Past(steps[:-1], self._rows[steps], fresh[:-1], np.searchsorted(steps, starts))
