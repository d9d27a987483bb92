"""How a path responds to small changes, by the implicit function theorem on each step's residual."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._pointwise import map_points
from lgp_ros.model._precision import Floats


class Sensitivity(NamedTuple):
    """Derivatives of each step's new position, all `(B, T, n_q, ...)`."""

    positions: Floats  # by the two positions before it, the older first: (..., 2 n_q)
    inputs: Floats  # by the inputs of the step before and of this step: (..., 2 n_u)
    residual: Floats  # by a term added to the residual: (..., n_q)


def intervals(paths: Floats, inputs: Floats) -> tuple[Floats, Floats, Floats]:
    """Start, end and input of every step of every path, as flat rows."""
    rows = inputs.shape[0] * inputs.shape[1]
    start, end, u = (part.reshape(rows, part.shape[-1]) for part in (paths[:, :-1], paths[:, 1:], inputs))
    return start, end, u


def linearize_paths(dynamics: Dynamics, paths: Floats, inputs: Floats, h: float) -> Sensitivity:
    slopes = map_points(_momentum_slopes, (dynamics, h), *intervals(paths, inputs))
    start, end = ([part.reshape(*inputs.shape[:2], *part.shape[1:]) for part in side] for side in slopes)
    inverse = invert(start[1][:, 1:])
    by_positions = np.concatenate([end[0][:, :-1], end[1][:, :-1] - start[0][:, 1:]], axis=-1)
    by_inputs = np.concatenate([end[2][:, :-1], -start[2][:, 1:]], axis=-1)
    return Sensitivity(inverse @ by_positions, inverse @ by_inputs, inverse)


def respond(by_positions: Floats, kicks: Floats, start: Floats | float = 0.0) -> Floats:
    """The displacement `(B, T + 2, n_q, R)` of paths under R patterns of `kicks` to each new position."""
    batch, steps, n_q, patterns = kicks.shape
    response = np.empty((batch, steps + 2, n_q, patterns))
    response[:, :2], response[:, 2:] = start, kicks
    for step in range(steps):
        before = response[:, step : step + 2].reshape(batch, 2 * n_q, patterns)
        response[:, step + 2] += by_positions[:, step] @ before
    return response


def invert(matrices: Floats) -> Floats:
    """Inverses, with NaN for those that have none, so that one failed path spares the rest of its batch."""
    with np.errstate(all="ignore"):
        usable = (np.abs(np.linalg.det(matrices)) > 0)[..., None, None]
    return np.where(usable, np.linalg.inv(np.where(usable, matrices, np.eye(matrices.shape[-1]))), np.nan)


def _momentum_slopes(shared: tuple[Dynamics, Array], q_start: Array, q_end: Array, u: Array) -> Array:
    dynamics, h = shared
    return jax.jacfwd(dynamics.momenta, (0, 1, 2))(q_start, q_end, u, h)
