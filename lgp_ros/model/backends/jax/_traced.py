"""Rollouts inside a user's own `jax.jit`, `vmap` and `grad`.

Each step is computed in float64 and handed back in the caller's precision. Its derivative comes from the
implicit function theorem, because reverse mode cannot run back through a loop of unknown length.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from lgp_ros.model.backends.jax._float64_call import in_float64
from lgp_ros.model.backends.jax._traceable import Traceable


def _step_energy(dynamics: Traceable, h: Any, ends: Array) -> Array:
    """The energy at the middle of the step whose two end positions are joined in `ends`."""
    start, end = jnp.split(ends, 2)
    return dynamics.mean("energy", (start + end) / 2, (end - start) / h, jnp.zeros(0))


def simulate_traced(
    dynamics: Traceable, start: Array, hidden: Array, inputs: Array, h: float
) -> tuple[Array, Array]:
    """The paths of `simulate`, and the hidden states of `Memory.along`."""
    n_q, memory, precision = start.shape[-1], dynamics.memory, jnp.result_type(start, hidden, inputs)
    # Older versions of JAX cannot slice weights in float64 while the caller has that switched off.
    memory = replace(memory, weights={name: one.astype(precision) for name, one in memory.weights.items()})

    def parts(known: Array) -> tuple[Array, ...]:
        return known[:n_q], known[n_q : 2 * n_q], *jnp.split(known[2 * n_q :], 2)

    def next_position(known: Array) -> Array:
        q_before, q, u_before, u = parts(known.T)
        p = dynamics.end_momentum(q_before, q, u_before, jnp.asarray(h))
        q_next, _, converged = dynamics.solve(q, p, 2 * q - q_before, u, jnp.asarray(h))
        return jnp.where(converged, q_next, jnp.nan).T

    def residual(known: Array, q_next: Array) -> Array:
        q_before, q, u_before, u = parts(known)
        step = jnp.asarray(h)
        return dynamics.momenta(q_before, q, u_before, step)[1] - dynamics.momenta(q, q_next, u, step)[0]

    def slopes(known: Array, q_next: Array) -> Array:
        by_known, by_next = jax.vmap(jax.jacfwd(residual, (0, 1)))(known, q_next)
        return -jnp.linalg.solve(by_next, by_known)

    solve = _differentiable(next_position, slopes)

    def step(state: tuple[Array, ...], u: Array) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        q_before, q, acted, hidden = state
        hidden = memory.advance(jnp, hidden, q, u, h).astype(q.dtype)
        acting = memory.acting(jnp, hidden, u).astype(q.dtype)
        q_next = solve(jnp.concatenate([q_before, q, acted, acting], axis=-1))
        return (q, q_next, acting, hidden), (q_next, hidden)

    parts_of_state = (start[:, 0], start[:, 1], memory.acting(jnp, hidden, inputs[:, 0]), hidden)
    first = tuple(jnp.asarray(part, precision) for part in parts_of_state)
    path, states = jax.lax.scan(step, first, inputs[:, 1:].swapaxes(0, 1))[1]
    return (
        jnp.concatenate([start, path.swapaxes(0, 1)], axis=1),
        jnp.concatenate([hidden[:, None], states.swapaxes(0, 1)], axis=1),
    )


def energy_traced(dynamics: Traceable, paths: Array, h: float) -> Array:
    """The energy `(B, T + 1)` at the middle of each step."""

    def energy(ends: Array) -> Array:
        return _step_energy(dynamics, h, ends)[None]

    ends = jnp.concatenate([paths[:, :-1], paths[:, 1:]], axis=-1)
    function = _differentiable(jax.vmap(energy), lambda rows, _: jax.vmap(jax.jacrev(energy))(rows))
    return function(ends.reshape(-1, ends.shape[-1])).reshape(ends.shape[:2])


def settled_traced(dynamics: Any, q: Array, u: Array) -> Array:
    """`Equations.settled`, for rows."""

    def settled(known: Array) -> Array:
        return dynamics.equations.settled(*jnp.split(known[:, None], [q.shape[-1]]))[:, 0]

    function = _differentiable(jax.vmap(settled), lambda rows, _: jax.vmap(jax.jacfwd(settled))(rows))
    return function(jnp.concatenate([q, u], axis=-1))


def _differentiable(value: Callable[[Array], Array], slopes: Callable[[Array, Array], Array]) -> Any:
    """`value`, from `(B, i)` to `(B, o)`, with the derivatives `slopes(rows, result)` `(B, o, i)`."""
    function = jax.custom_jvp(in_float64(value))

    @function.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        result = function(*primals)
        return result, (in_float64(slopes)(*primals, result) * tangents[0][:, None]).sum(axis=-1)

    return function
