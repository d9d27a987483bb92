"""Inverse dynamics: the inputs under which the Euler-Lagrange equations hold for a given motion."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.equations._inverse import INVERSE_ITERATIONS
from lgp_ros.model.sparse._engine import SparseDynamics


def inputs_for(
    dynamics: SparseDynamics, q: Floats, v: Floats, a: Floats, most: int = INVERSE_ITERATIONS
) -> Floats:
    """For standardised rows, by Gauss-Newton from the inputs' centre, in at most `most` iterations."""
    if not len(q) * dynamics.layout.n_u:
        return np.zeros((len(q), dynamics.layout.n_u))
    return dynamics.backend.inverse.inputs_for(np.concatenate([q, v, a], axis=1), most)


def accelerations(dynamics: SparseDynamics, q: Floats, v: Floats, u: Floats) -> Floats:
    """The other way round: for standardised rows, with any memory settled."""
    (momentum, push, _, _), n_q = dynamics.picks, dynamics.layout.n_q
    readings, by_point, _ = dynamics.pull_back(q, v, dynamics.at_rest(q, u), momentum)
    left = (readings @ push.T)[..., None] - by_point[..., :n_q] @ v[..., None]
    return np.asarray(np.linalg.pinv(np.nan_to_num(by_point[..., n_q : 2 * n_q])) @ left)[..., 0]
