"""Inverse dynamics: the inputs under which the Euler-Lagrange equations hold for a given motion."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.equations import Equations
from lgp_ros.model.equations._algebra import apply, transposed

_ROWS_AT_ONCE = 1024
_ITERATIONS = 50
_NUDGE, _SETTLED = 1e-6, 1e-7  # standard deviations of the inputs


def inputs_for(equations: Equations, q: Floats, v: Floats, a: Floats) -> Floats:
    """For standardised rows. In NumPy, so that a controller's first call waits for no compiler."""
    parts = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(q), _ROWS_AT_ONCE)]
    solved = [_solve(equations, q[part], v[part], a[part]) for part in parts]
    return np.concatenate([np.zeros((0, equations.layout.n_u)), *solved])


def _solve(equations: Equations, q: Floats, v: Floats, a: Floats) -> Floats:
    """Gauss-Newton from the inputs' centre. Its least-norm steps share the work among spare inputs."""
    at = equations.mechanics(q.T, v.T)
    mass, slopes, _ = at.matrices()
    needed = apply(mass, a.T) + apply(transposed(slopes), v.T)

    def lacking(u: Floats) -> Floats:
        return (needed - at.push(equations.drive(equations.memory.at_rest(q, u).T))).T

    u, reach = np.zeros((len(q), equations.layout.n_u)), np.ones((len(q), 1))
    misses = lacking(u)
    for _ in range(_ITERATIONS if u.size else 0):
        effects = np.stack([misses - lacking(u + nudge) for nudge in _NUDGE * np.eye(u.shape[1])], axis=-1)
        step = reach * (np.linalg.pinv(effects / _NUDGE, 1e-7) @ misses[..., None])[..., 0]
        if np.abs(step).max() < _SETTLED:
            break
        tried = lacking(u + step)
        better = (np.sum(tried**2, axis=1) < np.sum(misses**2, axis=1))[:, None]
        u, misses = np.where(better, u + step, u), np.where(better, tried, misses)
        reach = np.where(better, np.minimum(2 * reach, 1), reach / 4)
    return u
