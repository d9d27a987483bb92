"""Segments as paths at the model's step, cut into the short rollouts that the fit minimises."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.recordings import Segment

_FEWEST_STEPS = 1200


class Windows(NamedTuple):
    paths: Floats  # (W, T + 2, n_q), standardised
    first_step: np.ndarray  # (W,): the row of `commands` for each window's first input
    commands: Floats  # (rows, n_u): mean inputs, standardised, of each segment's steps and those before it
    dt: float

    def inputs(self, delay: float) -> tuple[Floats, Floats]:
        """The felt inputs `(W, T + 1, n_u)`, and their derivative by the delay."""
        whole, fraction = divmod(delay / self.dt, 1)
        index = self.first_step[:, None] + np.arange(self.paths.shape[1] - 1) - int(whole)
        change = self.commands[index - 1] - self.commands[index]
        return self.commands[index] + fraction * change, change / self.dt


class Paths:
    def __init__(self, segments: Sequence[Segment], frame: Frame, dt: float) -> None:
        self.dt, self._lead = dt, int(MAX_DELAY / dt) + 2
        segments = [segment for segment in segments if segment.duration >= 2 * dt]
        self.positions = [frame.standard_positions(_resample(segment, dt)) for segment in segments]
        self._commands = [
            frame.standard_inputs(
                segment.mean_inputs(segment.time[0] + dt * np.arange(-self._lead, len(path)))
            )
            for segment, path in zip(segments, self.positions, strict=True)
        ]

    def windows(self, seconds: float, most_steps: float = np.inf) -> Windows:
        """Windows of this length, or of that which most paths have; for zero seconds, triplets."""
        lengths = np.array([len(path) - 2 for path in self.positions])
        steps = int(np.clip(round(seconds / self.dt), 1, np.quantile(np.repeat(lengths, lengths), 0.25)))
        # Scarce data is covered several times over, so that every part of it is at the end of some window.
        overlap = np.clip(_FEWEST_STEPS / lengths.sum(), 1, 4)
        paths, first_steps, offset = [], [], self._lead
        for path, length, commands in zip(self.positions, lengths, self._commands, strict=True):
            if length >= steps:
                count = min(int(np.ceil(overlap * (length / steps - 1))) + 1, length - steps + 1)
                starts = np.linspace(0, length - steps, count).round().astype(int)
                paths.append(path[starts[:, None] + np.arange(steps + 2)])
                first_steps.append(offset + starts)
            offset += len(commands)
        total = sum(map(len, paths))
        kept = np.sort(
            np.random.default_rng(0).permutation(total)[: int(min(total, max(most_steps / steps, 32)))]
        )
        return Windows(
            np.concatenate(paths)[kept],
            np.concatenate(first_steps)[kept],
            np.concatenate(self._commands),
            self.dt,
        )


def _resample(segment: Segment, dt: float) -> Floats:
    """Positions one step apart, each from a cubic through all samples within a step, to waste none."""
    fine = max(round(dt * (len(segment.time) - 1) / segment.duration), 1)
    count = int(segment.duration / dt + 1e-6) * fine + 1
    positions = segment.positions_at(segment.time[0] + np.arange(count) * (dt / fine))
    # A Savitzky-Golay filter, at the wanted points only; importing SciPy's would take over a second.
    powers = np.vander(np.linspace(-1, 1, 2 * fine + 1), 4)
    first, middle, last = (powers @ np.linalg.pinv(powers))[::fine]
    spans = np.lib.stride_tricks.sliding_window_view(positions, 2 * fine + 1, axis=0)[::fine]
    return np.vstack([spans[0] @ first, spans @ middle, spans[-1] @ last])
