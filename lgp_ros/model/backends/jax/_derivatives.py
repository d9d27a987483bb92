"""Derivatives at many points, for what has no closed form of its own."""

import jax
import jax.numpy as jnp
from jax import Array

from lgp_ros._types import Floats
from lgp_ros.model.backends.jax._pointwise import map_points
from lgp_ros.model.backends.jax._traceable import Traceable


def means(traced: Traceable, quantity: str, q: Floats, v: Floats, u: Floats) -> Floats:
    return map_points(_mean, traced, q, v, u, static=(quantity,))


def energy_slopes(traced: Traceable, q: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
    return map_points(_energy_slopes, traced, q, v)


def momentum_slopes(traced: Traceable, h: float, q_start: Floats, q_end: Floats, u: Floats) -> Floats:
    """`(N, 2, n_q, ...)`: of each step's two momenta, by its ends and its input."""
    return map_points(_momentum_slopes, (traced, h), q_start, q_end, u)


def _mean(quantity: str, traced: Traceable, q: Array, v: Array, u: Array) -> Array:
    return traced.mean(quantity, q, v, u)


def _energy_slopes(traced: Traceable, q: Array, v: Array) -> tuple[Array, ...]:
    value, slopes = jax.value_and_grad(traced.mean, (1, 2))("energy", q, v, jnp.zeros(0))
    return value, *slopes


def _momentum_slopes(shared: tuple[Traceable, Array], q_start: Array, q_end: Array, u: Array) -> Array:
    traced, h = shared
    slopes = jax.jacfwd(lambda a, b, u: jnp.stack(traced.momenta(a, b, u, h)), (0, 1, 2))(q_start, q_end, u)
    return jnp.concatenate(slopes, axis=-1)
