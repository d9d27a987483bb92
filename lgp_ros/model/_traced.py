"""Rollouts inside a user's own `jax.jit`, `vmap` and `grad`."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from lgp_ros.model._dynamics import Dynamics


def step_energy(dynamics: Dynamics, h: Any, ends: Array) -> Array:
    """The energy at the middle of the step whose two end positions are joined in `ends`."""
    start, end = jnp.split(ends, 2)
    return dynamics.mean("energy", (start + end) / 2, (end - start) / h, jnp.zeros(0))


def simulate_traced(dynamics: Dynamics, start: Array, inputs: Array, h: float) -> Array:
    raise NotImplementedError


def energy_traced(dynamics: Dynamics, paths: Array, h: float) -> Array:
    raise NotImplementedError
