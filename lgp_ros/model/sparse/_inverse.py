"""Inverse dynamics: the inputs under which the Euler-Lagrange equations hold for a given motion."""

import math
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._frame import Frame
from lgp_ros.model.equations._inverse import INVERSE_ITERATIONS
from lgp_ros.model.sparse._engine import SparseDynamics


def inputs_for(
    dynamics: SparseDynamics, q: Floats, v: Floats, a: Floats, most: int = INVERSE_ITERATIONS
) -> Floats:
    """For standardised rows, by Gauss-Newton from the inputs' centre, in at most `most` iterations."""
    if not len(q) * dynamics.layout.n_u:
        return np.zeros((len(q), dynamics.layout.n_u))
    return dynamics.backend.inverse.inputs_for(np.concatenate([q, v, a], axis=1), most)


class OneMotion:
    """The short way for a control loop. Checking and broadcasting would take longer than the dynamics."""

    def __init__(self, dynamics: Any, frame: Frame) -> None:
        self._backend, self._frame, n_q = dynamics.backend, frame, len(frame.position_names)
        self._shape = (n_q,) if type(frame) is Frame and frame.input_names else None
        self._centre, self._scale = (
            np.pad(frame.position_centre, (0, 2 * n_q))[None],
            np.tile(frame.position_scale, 3),
        )

    def inputs_for(self, q: Any, v: Any, a: Any) -> Floats | None:
        """In the recording's units, for three plain arrays of finite floats. For anything else, `None`."""
        if not (type(q) is type(v) is type(a) is np.ndarray and q.shape == v.shape == a.shape == self._shape):
            return None
        motion = np.concatenate((q, v, a))
        if motion.dtype != float or not math.isfinite(motion.dot(motion)):
            return None
        found = self._backend.inverse.inputs_for((motion - self._centre) / self._scale, INVERSE_ITERATIONS)
        return self._frame.input_centre + self._frame.input_scale * found[0]


def accelerations(dynamics: SparseDynamics, q: Floats, v: Floats, u: Floats) -> Floats:
    """The other way round: for standardised rows, with any memory settled."""
    (momentum, push, _, _), n_q = dynamics.picks, dynamics.layout.n_q
    readings, by_point = dynamics.pull_back(q, v, dynamics.at_rest(q, u), momentum)
    left = (readings @ push.T)[..., None] - by_point[..., :n_q] @ v[..., None]
    return np.asarray(np.linalg.pinv(np.nan_to_num(by_point[..., n_q : 2 * n_q])) @ left)[..., 0]
