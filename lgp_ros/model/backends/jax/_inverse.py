"""Inverse dynamics in JAX, by the same iteration as `native/inverse.c`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lgp_ros._types import Floats
from lgp_ros.model.backends.jax._pointwise import map_points
from lgp_ros.model.equations._inverse import SETTLED, STRIDE, correction, lacking


def inputs_for(traced: Any, motions: Floats, most: int) -> Floats:
    """As `NativeInverse.inputs_for`."""
    u, reach = np.zeros((len(motions), traced.layout.n_u)), np.ones((len(motions), 1))
    now = np.array(map_points(_corrected, traced, motions, u))
    for _ in range(most):
        step = reach * now[:, 1:] / np.maximum(np.abs(now[:, 1:]).max(axis=1, keepdims=True) / STRIDE, 1)
        if not (np.abs(step) >= SETTLED).any():
            break
        then = map_points(_corrected, traced, motions, u + step)
        better = then[:, 0] < now[:, 0]
        u[better], now[better] = (u + step)[better], then[better]
        reach = np.where(better[:, None], np.minimum(2 * reach, 1), reach / 4)
    return np.where(np.isfinite(now[:, :1]), u, np.nan)


def _corrected(traced: Any, motion: Array, u: Array) -> Array:
    def misses(u: Array) -> Array:
        q, v, a = motion.reshape(3, -1, 1)
        return lacking(traced.equations, q, v, a, u[:, None])[:, 0]

    now = misses(u)
    return jnp.append(now @ now, correction(now[:, None], jax.jacfwd(misses)(u)[..., None])[:, 0])
