"""Coordinates that stand exactly still, and what the way that they stopped says about their sensor."""

import enum
import math
from operator import eq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgp_ros._types import Floats
from lgp_ros.recordings.cleaning._samples import Samples

LEAD_IN = 4  # steps before a stop that show how it came about


class Way(enum.IntEnum):
    GENTLY = 0  # as an encoder's steps die away: rest
    ABRUPTLY = 1  # frozen if it ends in a jump
    AT_SPEED = 2  # frozen, unless it is seen to move on from where it stood
    TO_ZERO = 3  # by a jump: lost


class Stop(NamedTuple):
    time: float  # of the last sample that was surely measured
    way: Way


class Stops:
    def __init__(self) -> None:
        self.present: dict[int, Stop] = {}  # by column

    def note(self, moves: NDArray[np.bool_], samples: Samples, resolutions: Floats) -> None:
        """Call once new samples have joined. `moves` says where each differs from the one before."""
        for column, own in enumerate(moves.T.tolist()):
            held = len(own) - own[::-1].index(True) if True in own else 0
            if held:
                self.present.pop(column, None)
            if held < len(own) and column not in self.present:
                end = len(samples) - len(own) + held
                path = samples.arrays(max(end - 2 * LEAD_IN - 1, 0), end)[1][:, column].tolist()
                self.present[column] = Stop(samples.time[end - 1], _way(path, resolutions[held, column]))

    def note_zeros(self, columns: np.ndarray, time: float) -> None:
        """These columns have jumped to zero after `time`."""
        self.present |= dict.fromkeys(np.flatnonzero(columns).tolist(), Stop(time, Way.TO_ZERO))

    def since(self, way: Way) -> float:
        """The earliest of the present stops that came about in this way, or in a more suspect one."""
        return min((stop.time for stop in self.present.values() if stop.way >= way), default=math.inf)


def _way(path: list[float], resolution: float) -> Way:
    lead_in = path[-LEAD_IN - 1 :]
    if len(lead_in) <= LEAD_IN or any(map(eq, lead_in, lead_in[1:])):
        return Way.GENTLY
    # Under any steady braking, the last half of the way is a third of the half before it.
    last, before = abs(path[-1] - lead_in[0]), abs(lead_in[0] - path[0])
    return Way.AT_SPEED if last > max(0.6 * before, 6 * resolution) else Way.ABRUPTLY
