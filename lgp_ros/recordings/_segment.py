"""Clean, gap-free data: what every reader delivers and training consumes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch without gaps. Positions are samples of a smooth path; each input holds until the next.

    For arrays with a row for each sample: `Segment(time, positions, time, inputs)`.
    """

    time: Floats  # (n,), strictly increasing
    positions: Floats  # (n, n_q)
    input_time: Floats  # (m,), increasing, m >= 1; the first input also stands for all earlier times
    inputs: Floats  # (m, n_u)

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            try:
                object.__setattr__(self, name, np.asarray(values, dtype=float))
            except (TypeError, ValueError) as error:
                raise LgpError(f"A segment's {name} must be an array of numbers: {error}") from error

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

    def mean_inputs(self, edges: ArrayLike, delay: ArrayLike = 0.0) -> Floats:
        """The mean input `(..., k, n_u)` that acts between successive times `(..., k + 1)`.

        `delay` is one number of seconds, or one for each input.
        """
        if np.size(delay) <= 1:
            return held_mean(self.input_time, self.inputs, np.subtract(edges, np.sum(delay)))
        columns = zip(self.inputs.T[..., None], np.asarray(delay), strict=True)
        return np.concatenate([held_mean(self.input_time, u, edges - late) for u, late in columns], axis=-1)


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
    origin: tuple[str, ...] = ()  # what was read, in plain words: topics or columns, the clock, how much

    @property
    def duration(self) -> float:
        return sum(segment.duration for segment in self.segments)


def continues(earlier: Segment, later: Segment) -> bool:
    meet = earlier.time[-1] == later.time[0]
    return bool(meet and np.allclose(earlier.positions[-1], later.positions[0], 1e-12, 1e-12))


def chained(segments: Sequence[Segment]) -> tuple[Segment, ...]:
    """The same data, with every segment that continues the one before joined to it."""
    chains: list[list[Segment]] = []
    for segment in segments:
        if chains and continues(chains[-1][-1], segment):
            chains[-1].append(segment)
        else:
            chains.append([segment])
    return tuple(map(joined, chains))


def joined(chain: Sequence[Segment]) -> Segment:
    """One segment from several, each of which starts with the last sample of the one before."""
    first, rest = chain[0], chain[1:]
    input_time, inputs = [first.input_time], [first.inputs]
    newest = first.input_time[-1]
    for segment in rest:
        new = segment.input_time >= newest
        if not new.any() or not segment.inputs.size:
            continue
        if segment.input_time[new][0] == newest:  # the later segment knows better what followed it
            input_time[-1], inputs[-1] = input_time[-1][:-1], inputs[-1][:-1]
        input_time.append(segment.input_time[new])
        inputs.append(segment.inputs[new])
        newest = segment.input_time[-1]
    return Segment(
        np.concatenate([first.time, *(segment.time[1:] for segment in rest)]),
        np.concatenate([first.positions, *(segment.positions[1:] for segment in rest)]),
        np.concatenate(input_time),
        np.concatenate(inputs),
    )
