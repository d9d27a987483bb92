"""Dividing the data into folds, so that each can be predicted by a model that has seen nothing like it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.recordings import Segment
from lgp_ros.training._repeats import liveliness, originals

_FOLDS, _BLOCKS = 3, 15
_FEWEST_STEPS = 60  # in all
_SHORTEST_STRETCH = 8  # steps
_RADIAN, _PERIOD = 5, 32  # in paces. Over a radian of the motion, its speed stands out from the noise
_MOST_ROWS, _MOST_PIECES = 100_000, 1000  # so that the search for repeats stays quick on hours of data


class Marks(NamedTuple):
    """What is known of a segment at closely spaced times."""

    time: Floats
    fold: np.ndarray
    block: np.ndarray  # blocks are the nearly independent pieces of a fold
    weight: Floats  # how much it counts: little at rest, and shared among repeats

    def at(self, times: Floats) -> "Marks":
        rows = np.interp(times, self.time, np.arange(len(self.time))).round().astype(int)
        return Marks(times, self.fold[rows], self.block[rows], self.weight[rows])


@dataclass(frozen=True, eq=False)
class Folds:
    """Short runs stay whole, and a repeat of a motion is in the fold of its first occurrence."""

    marks: dict[Segment, Marks]
    count: int
    distinct: float  # seconds of motion that is neither rest nor a repeat

    @property
    def segments(self) -> tuple[Segment, ...]:
        return tuple(self.marks)

    def stretches(self) -> Iterator[tuple[Segment, Marks]]:
        """Each unbroken part of a segment that lies in one fold."""
        for segment, marks in self.marks.items():
            cuts = np.flatnonzero(np.diff(marks.fold)) + 1
            for part in zip(*(np.split(kind, cuts) for kind in marks), strict=True):
                yield segment, Marks(*part)

    def without(self, fold: int) -> tuple[Segment, ...]:
        """The data that a model for this fold may see."""
        found = []
        for segment, marks in self.marks.items():
            edges = np.flatnonzero(np.diff(marks.fold != fold, prepend=False, append=False)).reshape(-1, 2)
            found += [segment.between(marks.time[start], marks.time[end - 1]) for start, end in edges]
        return tuple(part for part in found if len(part.time) > 2)

    @property
    def usual_stretch(self) -> float:
        """Seconds that the stretches of at least half the motion last."""
        lengths, weights = np.transpose([(np.ptp(one.time), one.weight.sum()) for _, one in self.stretches()])
        order = np.argsort(lengths)
        return float(lengths[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def make_folds(segments: Sequence[Segment], dt: float, pace: float, scale: Floats) -> Folds:
    """`pace` is the time of a fifth of a radian of the motion, and `scale` the spread of the positions."""
    usable = [segment for segment in segments if segment.duration >= _SHORTEST_STRETCH * dt]
    total = sum(segment.duration for segment in usable)
    if total < _FEWEST_STEPS * dt:
        raise LgpError(
            f"Too little data: {total:.3g} s in whole stretches of {_SHORTEST_STRETCH * dt:.3g} s or more "
            f"({sum(segment.duration for segment in segments):.3g} s in all), but a step of {dt:g} s needs "
            f"{_FEWEST_STEPS * dt:.3g} s. Record longer; a minute of lively motion is a good start."
        )
    tick = max(min(pace, dt) / 2, total / _MOST_ROWS)
    times = [np.arange(segment.time[0], segment.time[-1] + 1e-9, tick) for segment in usable]
    centre = usable[0].positions.mean(axis=0)
    paths = [(one.positions_at(time) - centre) / scale for one, time in zip(usable, times, strict=True)]
    stride, edges = max(round(_RADIAN * pace / tick), 1), np.cumsum([len(time) for time in times])[:-1]
    lively = np.concatenate(liveliness(paths, stride, 3 * stride))
    piece = max(min(3 * _PERIOD * pace, total / 8), _FEWEST_STEPS * dt / 2, total / _MOST_PIECES)
    first = originals(paths, lively, int(piece / tick))

    new = lively * (first == np.arange(len(first)))
    by_run = np.split(new, edges)
    distinct = sum(part.sum() for part in by_run)
    smallest = 1.5 * _SHORTEST_STRETCH * dt / tick
    size = max(distinct / (2 * _FOLDS), min(smallest, distinct / 2))
    units = _divided(by_run, size, whole=distinct / _FOLDS)
    blocks = _divided(np.split(new, np.flatnonzero(np.diff(units)) + 1), distinct / _BLOCKS)
    sizes, loads = np.bincount(units, new), np.zeros(_FOLDS)
    fold_of = np.zeros(len(sizes), int)
    for unit in np.argsort(-sizes.round(-1), kind="stable"):
        # A scrap would make a fold of its own, and that would judge nothing.
        fold_of[unit] = np.argmin(
            np.where(loads > 0, loads, np.inf) if sizes[unit] < sizes.max() / 8 else loads
        )
        loads[fold_of[unit]] += sizes[unit]
    kinds = fold_of[units[first]], blocks[first], lively / np.bincount(first)[first]
    marks = map(Marks, times, *(np.split(kind, edges) for kind in kinds))
    return Folds(dict(zip(usable, marks, strict=True)), int(fold_of.max()) + 1, float(distinct * tick))


def evenly(weights: Floats, count: int) -> np.ndarray:
    """Up to `count` indices, spread in proportion to `weights`."""
    total = np.cumsum(weights)
    return np.unique(np.searchsorted(total, (np.arange(count) + 0.5) * (total[-1] / count)))


def _divided(parts: Sequence[Floats], size: float, whole: float = 0.0) -> np.ndarray:
    """For each weight of the `parts` end to end, the number of its piece.

    Pieces weigh about `size`, but a part that weighs up to `whole` is not cut.
    """
    numbers, start = [], 0
    for weights in parts:
        count, total = max(round(weights.sum() / size) * (weights.sum() > whole), 1), np.cumsum(weights)
        numbers.append(start + np.minimum(total * (count / (total[-1] + 1e-300)), count - 1).astype(int))
        start += count
    return np.concatenate(numbers)
