"""Bounds on positions and velocities: the margin that plans keep, and what counts as a breach."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning._number_options import NumberOptions, limit_option, numbers_option
from lgp_ros.recordings import Segment

LOOK_AHEAD = 0.3  # seconds over which a model's error counts; beyond that, feedback corrects it
_SIGMAS = 3.0
_POSITION_MARGIN, _VELOCITY_MARGIN = 0.02, 0.15  # the least, as shares of the range and of the top speed
_SPEED_WINDOW = 0.06  # seconds


@dataclass(frozen=True)
class LimitSettings(NumberOptions):
    """The robot's limits. Each is one number for all names, or a list with one for each."""

    input_min: float | Sequence[float] = numbers_option((), "The lowest command of each input. Required.")
    input_max: float | Sequence[float] = numbers_option((), "The highest command of each input. Required.")
    position_min: float | Sequence[float] = limit_option("The lowest value of each position.")
    position_max: float | Sequence[float] = limit_option("The highest value of each position.")
    velocity_max: float | Sequence[float] = limit_option("The highest speed of each position, per second.")
    input_rate_max: float | Sequence[float] = limit_option(
        "The fastest change of each command, per second. For set-points, empty is velocity_max."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = np.array(self.input_min), np.array(self.input_max)
        comparable = low.size == high.size or 1 in (low.size, high.size)
        if comparable and (low >= high).any():
            raise LgpError(f"'input_min' {low.tolist()} must be below 'input_max' {high.tolist()}.")
        if (np.array(self.input_rate_max) <= 0).any():
            raise LgpError(f"'input_rate_max' must be above zero, but is {self.input_rate_max}.")

    def input_rates(self, inputs: Sequence[str], inputs_are_positions: bool) -> Floats:
        """The fastest change of each input per second, infinite where there is no limit."""
        follows_speed = inputs_are_positions and not self.input_rate_max
        return self.each("velocity_max" if follows_speed else "input_rate_max", inputs, math.inf)


class Limits(NamedTuple):
    """One entry for each name, infinite where there is no limit."""

    names: Sequence[str]
    low: Floats
    high: Floats
    speed: Floats

    @classmethod
    def of(cls, options: LimitSettings, names: Sequence[str]) -> "Limits":
        low, high = (
            options.each("position_min", names, -math.inf),
            options.each("position_max", names, math.inf),
        )
        if (low >= high).any():
            raise LgpError(f"'position_min' {low.tolist()} must be below 'position_max' {high.tolist()}.")
        if ((speed := options.each("velocity_max", names, math.inf)) <= 0).any():
            raise LgpError(f"'velocity_max' must be above zero, but is {speed.tolist()}.")
        return cls(names, low, high, speed)

    @property
    def are_set(self) -> bool:
        return bool(np.isfinite([self.low, self.high, self.speed]).any())

    def narrowed(self, std: Floats | float) -> "Limits":
        """What a plan keeps to, if the positions `LOOK_AHEAD` from now are as uncertain as `std`."""
        span = self.high - self.low
        one_sided = np.maximum(np.abs(_finite(self.low) + _finite(self.high)), 1e-3)
        least = _POSITION_MARGIN * np.where(np.isfinite(span), span, one_sided)
        margin = np.minimum(least + _SIGMAS * std, span / 4)
        speed = np.maximum((1 - _VELOCITY_MARGIN) * self.speed - _SIGMAS * std / LOOK_AHEAD, self.speed / 2)
        return Limits(self.names, self.low + margin, self.high - margin, speed)

    def margin(self, inner: "Limits") -> Floats:
        return np.maximum(_finite(inner.low) - _finite(self.low), _finite(self.high) - _finite(inner.high))

    def nearest(self, path: Floats, periodic: np.ndarray) -> Floats:
        """The path within the limits. A periodic joint first takes the turn that is nearest to them."""
        middle = (_finite(self.low) + _finite(self.high)) / 2
        turns = np.round((path[0] - middle) / math.tau) * (periodic & np.isfinite(self.high - self.low))
        return np.clip(path - math.tau * turns, self.low, self.high)

    def intrusion(self, inner: "Limits", positions: Floats, velocities: Floats) -> Floats:
        """How much of the margins each state uses: 0 within `inner`, and 1 at a limit."""
        outside = np.abs(positions - np.clip(positions, inner.low, inner.high))
        too_fast = np.maximum(np.abs(velocities) - inner.speed, 0)
        margins = self.margin(inner), _finite(self.speed) - _finite(inner.speed)
        return outside / np.maximum(margins[0], 1e-12) + too_fast / np.maximum(margins[1], 1e-12)

    def breach(self, segment: Segment) -> str:
        """Which limit the end of the segment is beyond, if any."""
        position, speed = segment.positions[-1], np.abs(velocity_at_end(segment))
        for key, values, bounds, sign in (
            ("position_min", position, self.low, -1),
            ("position_max", position, self.high, 1),
            ("velocity_max", speed, self.speed, 1),
        ):
            for k in np.flatnonzero(sign * values > sign * bounds).tolist():
                return f"'{self.names[k]}' is past its limit: {values[k]:.4g}, and {key} is {bounds[k]:g}."
        return ""


def velocity_at_end(segment: Segment) -> Floats:
    """The slope of a line through the last samples, since two alone would give mostly noise."""
    first = min(int(np.searchsorted(segment.time, segment.time[-1] - _SPEED_WINDOW)), len(segment.time) - 2)
    time = segment.time[first:] - segment.time[first:].mean()
    return time @ (segment.positions[first:] - segment.positions[-1]) / (time @ time)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
