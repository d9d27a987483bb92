"""A stream of set-points as short trajectories that join without a step, and each end at rest.

One point per message would not do. joint_trajectory_controller starts each new trajectory from the measured
position unless it has a point at time zero, so its set-point would fall back by the servo's lag every cycle.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats

BRAKING = 0.15  # seconds in which the set-point comes to rest if no further message arrives


class Point(NamedTuple):
    time: float
    positions: Floats
    velocities: Floats


class Ramps:
    """Begins at rest at `first`. A set-point is reached in `period` seconds, or later if `rates` say so."""

    def __init__(self, first: Floats, period: float, rates: Floats) -> None:
        self._period, self._rates = period, rates
        self._sent, self._set_point, self._points = -math.inf, first, [Point(0.0, first, 0 * first)]

    def overrun(self, now: float) -> Floats | None:
        """Where the controller is if the next message is late, so that it has gone on past the set-point."""
        elapsed = now - self._sent
        return (
            sample(self._points, elapsed)
            if len(self._points) > 1 and elapsed > self._points[1].time
            else None
        )

    def to(self, set_point: Floats, now: float, window: tuple[Floats, Floats]) -> list[Point]:
        """Three points: where the last trajectory is `now`, the set-point, and a stop within `window`."""
        start = sample(self._points, now - self._sent)
        seconds = max(self._period, float(np.max(np.abs(set_point - start) / self._rates)))
        # Not the ramp's own slope, which makes up for the last overrun and would so feed the next.
        onward = (set_point - self._set_point) / max(now - self._sent, seconds)
        low, high = np.minimum(window[0], set_point), np.maximum(window[1], set_point)
        rest = np.clip(set_point + onward * BRAKING / 2, low, high)
        self._sent, self._set_point = now, set_point
        self._points = [
            Point(0.0, start, (set_point - start) / seconds),
            Point(seconds, set_point, (rest - set_point) * 2 / BRAKING),
            Point(seconds + BRAKING, rest, np.zeros_like(rest)),
        ]
        return self._points


def sample(points: list[Point], time: float) -> Floats:
    """The positions at `time`, on the cubic splines that the controller lays through such points."""
    for before, after in pairwise(points):
        if time < after.time:
            span = after.time - before.time
            s = max(time - before.time, 0.0) / span
            bend = (1 - s) * before.velocities - s * after.velocities
            return (
                before.positions
                + s * s * (3 - 2 * s) * (after.positions - before.positions)
                + span * s * (1 - s) * bend
            )
    return points[-1].positions
