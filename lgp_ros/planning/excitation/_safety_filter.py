"""The least change to the coming inputs that keeps a linear prediction within bounds."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.planning.excitation._arx import HORIZON

_KNOTS = np.array([0, 3, 7, 12, 19, HORIZON - 1])
_HATS = np.column_stack([np.interp(np.arange(HORIZON), _KNOTS, unit) for unit in np.eye(len(_KNOTS))])
_STIFFNESS = 6.0  # how much more a bound counts than an input, each in units of its room
_ITERATIONS = 6


def correction(predicted: Floats, slopes: Floats, low: Floats, high: Floats) -> Floats:
    """The change of the first input `(n_u,)`, by Gauss-Newton on `|change|^2 + stiffness^2 |excess|^2`.

    `predicted` is `(HORIZON, n)` and `slopes` `(HORIZON, n, HORIZON, n_u)`. All have sizes near one.
    """
    n_u = slopes.shape[-1]
    if ((low <= predicted) & (predicted <= high)).all():
        return np.zeros(n_u)
    effects = np.einsum("tnsu,sk->tnku", slopes, _HATS).reshape(predicted.size, -1)
    low, high = ((bound - predicted).ravel() for bound in (low, high))
    effort = np.diag(np.repeat(_HATS.sum(axis=0), n_u)) / _STIFFNESS**2
    change = np.zeros(len(effort))
    for iteration in range(_ITERATIONS):
        moved = effects @ change
        wanted = np.clip(moved, low, high)
        active = effects[wanted != moved]
        best = np.linalg.solve(active.T @ active + effort, active.T @ wanted[wanted != moved])
        change += (best - change) * (0.5 if iteration else 1.0)  # whole steps can cycle between two sets
    return change[:n_u]
