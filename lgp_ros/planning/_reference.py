"""Where a planner should take the robot, and when."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._types import Floats


class Reference(NamedTuple):
    """Positions `(n, n_q)` at increasing times, joined by straight lines. The ends hold for ever."""

    time: Floats
    positions: Floats

    @classmethod
    def fixed(cls, positions: ArrayLike) -> "Reference":
        return cls(np.zeros(1), np.asarray(positions, dtype=float).reshape(1, -1))

    def at(self, times: Floats, periodic: ArrayLike = False) -> Floats:
        """Positions `(len(times), n_q)`. Those marked `periodic` go the short way round between points."""
        path = np.asarray(self.positions)
        if np.any(periodic):
            path = np.where(periodic, np.unwrap(path, axis=0), path)
        return np.column_stack([np.interp(times, self.time, column) for column in path.T])
