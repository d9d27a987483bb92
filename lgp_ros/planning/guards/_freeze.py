"""Telling a sensor that repeats its last reading from a robot that stands still."""

from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings import Segment

PAST = 2.0  # seconds that a `FreezeDetector` should be given
_STILL = 0.3  # seconds without any change, from which a coordinate is looked at
_NOISY_SAMPLES = 40
_BRISK = 0.3  # share of the path's range that a brisk motion covers in `_STILL`


class FreezeDetector:
    """A sensor that has once been seen to be noisy never reads the same for long, however still the robot."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._noisy: set[str] = set()

    def check(self, segment: Segment) -> str:
        """Which coordinate has stopped in a way that no working sensor shows, if any."""
        for name, path in zip(self._names, segment.positions.T, strict=True):
            changes = np.flatnonzero(np.diff(path)) + 1
            steps, intervals = np.diff(path[changes]), np.diff(segment.time[changes])
            if _is_noise(steps[-_NOISY_SAMPLES:], intervals[-_NOISY_SAMPLES:]):
                self._noisy.add(name)
            if segment.time[-1] - segment.time[changes[-1] if changes.size else 0] < _STILL:
                continue
            if name in self._noisy:
                return (
                    f"'{name}' is frozen: its noise has ceased. Check the driver and the sensor. "
                    "If that is in order, restart this node."
                )
            if len(steps) >= 5 and _is_at_speed(steps, intervals, np.ptp(path)):
                return f"'{name}' stopped dead at speed: its reading is frozen, or it has hit something."
        return ""


def _is_noise(steps: Floats, intervals: Floats) -> bool:
    """Noise turns round at most samples, by steps of all sizes. An encoder flickers by a count or two."""
    if len(steps) < _NOISY_SAMPLES or intervals.max() > _STILL / 3:
        return False
    sizes = np.abs(steps)
    return bool(np.mean(steps[1:] * steps[:-1] < 0) > 0.55 and np.median(sizes) > 2.5 * sizes.min())


def _is_at_speed(steps: Floats, intervals: Floats, extent: float) -> bool:
    """Whatever brakes or sticks slows down first, and a slow encoder moves by single counts."""
    last = steps[-5:]
    speeds = np.abs(last) / intervals[-5:]
    is_steady = abs(np.sign(last).sum()) == len(last) and speeds[-2:].min() > 0.75 * speeds.mean()
    sizes = np.diff(np.unique(np.append(np.abs(steps), 0)))
    count = sizes[sizes > 1e-9 * extent].min(initial=np.inf)
    return bool(is_steady and abs(last[-1]) > 6 * count and speeds[-1] * _STILL > _BRISK * extent)
