"""Inverse dynamics: the inputs under which the Euler-Lagrange equations hold for a given motion."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.sparse._engine import SparseDynamics

_ITERATIONS = 50
_SETTLED, _STRIDE = 1e-7, 30.0  # standard deviations of the inputs


def inputs_for(dynamics: SparseDynamics, q: Floats, v: Floats, a: Floats, most: int = _ITERATIONS) -> Floats:
    """For standardised rows, by Gauss-Newton from the inputs' centre, in at most `most` iterations.

    Its least-norm steps share the work among spare inputs.
    """
    memory, n_q, n_u = dynamics.memory, dynamics.layout.n_q, dynamics.layout.n_u
    u, reach = np.zeros((len(q), n_u)), np.ones((len(q), 1))
    if not u.size:
        return u
    momentum, push, _, _ = dynamics.picks
    by_point = dynamics.pull_back(q, v, memory.at_rest(q, u), momentum)[1]
    needed = (by_point[..., : 2 * n_q] @ np.hstack([v, a])[..., None])[..., 0]
    acting_by_input = memory.at_rest(np.zeros((n_u, n_q)), np.eye(n_u)).T

    def lacking(u: Floats) -> tuple[Floats, Floats]:
        readings, by_point, _ = dynamics.pull_back(q, v, memory.at_rest(q, u), push)
        return needed - readings @ push.T, by_point[..., 2 * n_q :] @ acting_by_input

    misses, effects = lacking(u)
    for _ in range(most):
        step = reach * (np.linalg.pinv(np.nan_to_num(effects), 1e-7) @ misses[..., None])[..., 0]
        step /= np.maximum(
            np.abs(step).max(axis=1, keepdims=True) / _STRIDE, 1
        )  # a saturated drive has no slope
        if not np.abs(step).max() >= _SETTLED:
            break
        tried, tried_effects = lacking(u + step)
        better = np.sum(tried**2, axis=1) < np.sum(misses**2, axis=1)
        u[better] += step[better]
        misses[better], effects[better] = tried[better], tried_effects[better]
        reach = np.where(better[:, None], np.minimum(2 * reach, 1), reach / 4)
    return u


def accelerations(dynamics: SparseDynamics, q: Floats, v: Floats, u: Floats) -> Floats:
    """The other way round: for standardised rows, with any memory settled."""
    (momentum, push, _, _), n_q = dynamics.picks, dynamics.layout.n_q
    readings, by_point, _ = dynamics.pull_back(q, v, dynamics.memory.at_rest(q, u), momentum)
    left = (readings @ push.T)[..., None] - by_point[..., :n_q] @ v[..., None]
    return np.asarray(np.linalg.pinv(np.nan_to_num(by_point[..., n_q : 2 * n_q])) @ left)[..., 0]
