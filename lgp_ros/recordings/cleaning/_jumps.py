"""Telling fast motion from outliers, jumps and wrapped angles, in any unit and at any rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgp_ros._types import Floats

ROUGHNESSES = 8.0  # a discontinuity is at least this many times the usual departure from a straight line
SMALLEST = 0.005  # and at least this share of the range of motion
LARGE = 0.15  # the share of the widest range from which a lasting jump ends a segment
LONGEST_OUTLIER = 3  # samples


@dataclass
class Habits:
    """How each coordinate has behaved so far."""

    low: Floats
    high: Floats
    roughness: Floats
    resolution: Floats  # the smallest change seen; infinite before the first
    seconds: float | Floats = 0.0

    @classmethod
    def unknown(cls, width: int) -> "Habits":
        return cls(np.full(width, np.inf), np.full(width, -np.inf), np.zeros(width), np.full(width, np.inf))

    @property
    def span(self) -> Floats:
        return np.maximum(self.high - self.low, 0.0)

    def after(self, time: Floats, values: Floats) -> "Habits":
        """The habits after each of several windows of clean samples, stacked on a first axis.

        `time` is `(windows, samples)` and `values` is `(windows, coordinates, samples)`.
        """
        steps, intervals = values[..., 1:] - values[..., :-1], time[:, 1:] - time[:, :-1]
        bends = np.abs(steps[..., 1:] - steps[..., :-1] * (intervals[:, 1:] / intervals[:, :-1])[:, None])
        roughness, before = bends.mean(-1), self.roughness
        for row in roughness:
            before = np.maximum(row, 0.7 * before, out=row)
        return Habits(
            np.minimum(self.low, np.minimum.accumulate(values.min(-1))),
            np.maximum(self.high, np.maximum.accumulate(values.max(-1))),
            roughness,
            np.minimum(self.resolution, np.minimum.accumulate(_smallest(steps, -1))),
            self.seconds + np.cumsum(time[:, -1] - time[:, 0]),
        )

    def __getitem__(self, window: int) -> "Habits":
        return Habits(*(part[window] for part in vars(self).values()))

    @property
    def tolerance(self) -> Floats:
        """The departures from a straight line that need no second look."""
        floor = np.where(np.isinf(self.resolution), 0.0, 2.5 * self.resolution)
        return np.maximum(np.maximum(ROUGHNESSES * self.roughness, SMALLEST * self.span), floor)


class Finding(NamedTuple):
    broken: NDArray[np.bool_]  # the coordinates that are discontinuous at the sample
    returns: bool  # all of them are back on their course within a few samples
    size: float  # in units of what is large


def examine(time: Floats, values: Floats, index: int, habits: Habits, coming: Floats) -> Finding:
    """Judge the step that leads to sample `index` by the motion on both of its sides.

    `coming` is motion that a file shows further on. A robot that rests until then has shown no range yet.
    """
    steps, intervals = np.diff(values, axis=0), np.diff(time)[:, None]
    step, interval = steps[index - 1], intervals[index - 1]
    sides = [side for side in (slice(max(index - 6, 0), index - 1), slice(index, None)) if len(steps[side])]
    others = np.delete(steps, index - 1, axis=0)
    if len(others) < 3:
        return Finding(np.zeros(len(step), dtype=bool), False, 0.0)
    resolution = np.minimum(habits.resolution, _smallest(others))
    least = np.maximum(ROUGHNESSES * np.maximum(habits.roughness, resolution), SMALLEST * coming)
    if (spikes := _spikes(time, values, index, np.maximum(least, SMALLEST * habits.span))).any():
        return Finding(spikes, True, 0.0)
    if index < 12:  # the first few samples may be close together by chance
        least = np.maximum(
            least, 2 * ROUGHNESSES * np.quantile(np.abs(others - np.median(others, 0)), 0.7, 0)
        )
    sides = [side for side in sides if len(steps[side]) >= 3] or sides
    speeds = np.array([np.median(steps[side] / intervals[side], axis=0) for side in sides])
    scatter = [
        np.median(np.abs(steps[side] - speed * intervals[side]), axis=0)
        for side, speed in zip(sides, speeds, strict=True)
    ]
    # Any speed between that before and that after is motion, so starts and impacts are no jumps.
    excess = np.abs(step - np.clip(step, speeds.min(0) * interval, speeds.max(0) * interval))
    roughness = np.max(scatter, axis=0) * (1 if index > 8 else 3)
    span = np.max([habits.span, np.ptp(values[:index], axis=0), coming], axis=0)
    limit = np.max([least, ROUGHNESSES * roughness, SMALLEST * span, np.abs(speeds).max(0) * interval], 0)
    # Motion capture often jumps by a few millimetres, which is much for an axis that hardly moves.
    reach = span * (1 if habits.seconds > 2.0 else 5)  # early on, the motion has not shown its range
    large = np.minimum(LARGE * reach.max(), np.maximum(2 * reach, 0.03 * reach.max()))
    sizes = excess / np.maximum(large, 1e-12 * excess + 1e-300)
    broken = excess > limit
    if len(values) - index < 4:
        # With little after it, a start from rest looks like a jump.
        broken &= (sizes > 1) & (span > 4 * limit)
    ahead = slice(index + 1, index + 1 + LONGEST_OUTLIER)
    course = values[index - 1] + speeds[0] * (time[ahead] - time[index - 1])[:, None]
    returns = (np.abs(values[ahead] - course) < 0.4 * excess).any(0)
    return Finding(broken, bool(returns[broken].all()), float(sizes[broken].max(initial=0.0)))


def _spikes(time: Floats, values: Floats, index: int, least: Floats) -> NDArray[np.bool_]:
    """The coordinates in which sample `index` is far from a line that a sample soon after it is back on.

    The line is a repeated median, which holds while under half of the samples are outliers. The steps
    that `examine` goes by do not: each outlier spoils two of them.
    """
    first = max(index - 8, 0)
    time, values, index = time[first:] - time[index], values[first:], index - first
    apart = ~np.eye(len(time), dtype=bool)
    slopes = (values[:, None] - values)[apart] / (time[:, None] - time)[apart][:, None]
    slope = np.median(np.median(slopes.reshape(len(time), len(time) - 1, -1), axis=1), axis=0)
    level = values - slope * time[:, None]
    misses = np.abs(level - np.median(level, axis=0))
    far = misses[index] > np.maximum(least, (2 if first else 8) * ROUGHNESSES * np.median(misses, axis=0))
    # Off the line and back on it in one step each: a curve crosses it gradually.
    around = misses[index - 1 : index + 1 + LONGEST_OUTLIER]
    on_line, off_line = around < 0.25 * misses[index], around > 0.5 * misses[index]
    return far & on_line[0] & (off_line[1:-1] & on_line[2:]).any(axis=0)


def find_turn(values: Floats, habits: Habits, column: int, turns: Sequence[float]) -> float:
    """The period at which a coordinate wraps within these samples, or 0.

    It must never have left one turn around zero, and be smooth once unwrapped. Lengths and curvatures
    pass neither test, whatever their unit.
    """
    raw = values[:, column]
    low, high = min(habits.low[column], raw.min()), max(habits.high[column], raw.max())
    for turn in turns:
        seams = np.flatnonzero(np.abs(np.diff(raw)) > turn / 2) + 1
        if not len(seams) or max(high, 0.0) - min(low, 0.0) > 1.02 * turn:
            continue
        steps = np.abs(np.diff(np.unwrap(raw, period=turn)))
        plain = np.delete(steps, seams - 1)
        usual = max(plain.max(initial=0.0), habits.roughness[column], turn / 2000)
        if steps.max() < 0.3 * turn and steps[seams - 1].max() < 3 * usual:
            return turn
    return 0.0


def likely_period(values: Floats, index: int, habits: Habits, column: int) -> float:
    """The size of the jump to sample `index`, if it leads from one end of the range to the other; or 0."""
    raw = values[:, column]
    steps = np.diff(raw)
    leap, usual = steps[index - 1], np.median(steps)
    period = float(abs(leap - usual))
    for rounded in (2.0 ** round(math.log2(period or 1.0)), float(f"{period:.2g}")):
        if abs(rounded - period) < max(abs(usual), 0.002 * period):
            period = rounded
            break
    ends, margin = np.sort(raw[index - 1 : index + 1]), 2 * abs(usual) + 0.002 * period
    at_a_seam = min(abs(ends[0]), abs(ends[0] + period / 2)) < margin < 0.3 * period
    # Values that drop to zero and stay there are a lost sensor.
    goes_on = leap * usual <= 0 and raw[index:].any() and raw[:index].any() and np.count_nonzero(raw == 0) < 3
    # Across a sign bit the values turn round, and reach beyond what would be their period.
    goes_on &= np.median(steps[:index]) * np.median(steps[index - 1 :]) >= 0 or raw.max() < period
    return period if at_a_seam and goes_on and find_turn(values, habits, column, [period]) else 0.0


def is_noisy(values: Floats, habits: Habits) -> bool:
    """Whether a coordinate jitters well above its resolution, so that it cannot repeat by chance."""
    steps = np.diff(values, axis=0)
    bends = np.diff(steps, axis=0)
    reversals = (bends[1:] * bends[:-1] < 0).sum(0)
    moves = np.abs(steps[-3:]).mean(0) > 4 * habits.resolution
    return bool(((reversals >= 3) & moves & (np.abs(steps) > 1e-12).all(0)).any())


def _smallest(steps: Floats, axis: int = 0) -> Floats:
    return np.where(steps == 0, np.inf, np.abs(steps)).min(axis)
