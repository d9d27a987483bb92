"""Telling a sensor that repeats its last reading from a robot that stands still."""

from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings import Segment

PAST = 2.0  # seconds that `frozen` should be given
_STILL = 0.3  # seconds without any change, from which a coordinate is looked at
_NOISY_SAMPLES = 20
_BRISK = 0.3  # share of the path's range that a brisk motion covers in `_STILL`


def frozen(segment: Segment, names: Sequence[str]) -> str:
    """Which coordinate has stopped in a way that no working sensor shows, if any."""
    for name, path in zip(names, segment.positions.T, strict=True):
        changes = np.flatnonzero(np.diff(path)) + 1
        if len(changes) < 6 or (still := segment.time[-1] - segment.time[changes[-1]]) < _STILL:
            continue
        steps, intervals = np.diff(path[changes]), np.diff(segment.time[changes])
        # An encoder that turns slowly, or flickers between two counts, changes only now and then.
        if _is_noise(steps[-_NOISY_SAMPLES * 2 :]) and still > 3 * intervals[-_NOISY_SAMPLES * 2 :].max():
            return f"'{name}' is frozen: its noise has ceased for {still:.1f} s. Check the driver and sensor."
        if _is_at_speed(steps, intervals, np.ptp(path)):
            return f"'{name}' stopped dead at speed: its reading is frozen, or it has hit something."
    return ""


def _is_noise(steps: Floats) -> bool:
    """Noise turns round at most samples, by steps of all sizes. Flicker moves by a count or two."""
    if len(steps) < _NOISY_SAMPLES:
        return False
    sizes = np.abs(steps)
    return bool(np.mean(steps[1:] * steps[:-1] < 0) > 0.4 and np.median(sizes) > 2.5 * sizes.min())


def _is_at_speed(steps: Floats, intervals: Floats, extent: float) -> bool:
    """Whatever brakes or sticks slows down first, and a slow encoder moves by single counts."""
    last = steps[-5:]
    speeds = np.abs(last) / intervals[-5:]
    is_steady = abs(np.sign(last).sum()) == len(last) and speeds[-2:].min() > 0.75 * speeds.mean()
    sizes = np.diff(np.unique(np.append(np.abs(steps), 0)))
    count = sizes[sizes > 1e-9 * extent].min(initial=np.inf)
    return bool(is_steady and abs(last[-1]) > 6 * count and speeds[-1] * _STILL > _BRISK * extent)
