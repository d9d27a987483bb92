"""Clean, gap-free data: what every reader delivers and training consumes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch without gaps. Positions are samples of a smooth path; each input holds until the next."""

    time: Floats  # (n,), strictly increasing
    positions: Floats  # (n, n_q)
    input_time: Floats  # (m,), increasing, m >= 1; the first input also stands for all earlier times
    inputs: Floats  # (m, n_u)

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    def between(self, start: float, end: float, input_history: float = MAX_DELAY) -> "Segment":
        """The samples from `start` to `end`, with the earlier inputs that a delayed actuator still feels."""
        rows = slice(np.searchsorted(self.time, start), np.searchsorted(self.time, end, "right"))
        first = max(int(np.searchsorted(self.input_time, start - input_history, "right")) - 1, 0)
        held = slice(first, max(int(np.searchsorted(self.input_time, end, "right")), first + 1))
        return Segment(self.time[rows], self.positions[rows], self.input_time[held], self.inputs[held])

    def positions_at(self, times: ArrayLike) -> Floats:
        """Positions `(..., n_q)`, interpolated linearly."""
        return np.stack([np.interp(times, self.time, column) for column in self.positions.T], axis=-1)  # type: ignore[arg-type]

    def mean_inputs(self, edges: ArrayLike) -> Floats:
        """The mean input `(..., k, n_u)` between successive times `(..., k + 1)`."""
        return held_mean(self.input_time, self.inputs, edges)


def held_mean(time: Floats, values: Floats, edges: ArrayLike) -> Floats:
    """Means of a signal that holds `values[i]` from `time[i]`; the ends hold for ever."""
    edges = np.asarray(edges, dtype=float)
    areas = np.zeros_like(values, dtype=float)
    np.cumsum(values[:-1] * np.diff(time)[:, None], axis=0, out=areas[1:])
    index = np.maximum(np.searchsorted(time, edges, "right") - 1, 0)
    integral = areas[index] + values[index] * (edges - time[index])[..., None]
    return np.diff(integral, axis=-2) / np.diff(edges, axis=-1)[..., None]


@dataclass(frozen=True, eq=False)
class Recording:
    """The usable segments of one file or live stream, and an account of the rest."""

    name: str
    position_names: tuple[str, ...]
    input_names: tuple[str, ...]
    segments: tuple[Segment, ...]
    faults: Mapping[str, int] = field(default_factory=dict)  # cause, in plain words -> count
    warnings: tuple[str, ...] = ()
    turns: Mapping[str, float] = field(default_factory=dict)  # position that was unwrapped -> its period

    @property
    def duration(self) -> float:
        return sum(segment.duration for segment in self.segments)
