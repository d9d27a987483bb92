"""A posterior mean as JAX sees it."""

import abc
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from lgp_ros.model.equations import MAX_ITERATIONS, NO_MEMORY, TOLERANCE, Memory


class Traceable(abc.ABC):
    """An immutable pytree. Methods are for one point unless they say otherwise; `u` is what acts."""

    batch_width: ClassVar[int] = 16  # rollouts that one compiled call advances together

    @property
    def memory(self) -> Memory:
        return NO_MEMORY

    @abc.abstractmethod
    def momenta(self, q_start: Array, q_end: Array, u: Array, h: Array) -> tuple[Array, Array]:
        """The discrete momenta at both ends of one step of length `h`, by the posterior mean.

        With the discrete Lagrangian `L` and forces `F` they are `-D1 L - F-` and `D2 L + F+`. The
        discrete Euler-Lagrange residual is one step's end momentum less the next step's start momentum.
        """

    @abc.abstractmethod
    def lagrangian(self, q: Array, v: Array) -> Array:
        """The posterior mean of `L(q, v)`."""

    @abc.abstractmethod
    def force(self, q: Array, v: Array, u: Array) -> Array:
        """The posterior mean of `F(q, v, u)`."""

    def mean(self, quantity: str, q: Array, v: Array, u: Array) -> Array:
        """The energy is `v . dL/dv - L`, counted from rest at the origin: the training data's centre."""
        if quantity == "force":
            return self.force(q, v, u)
        value, momentum = jax.value_and_grad(self.lagrangian, 1)(q, v)
        if quantity == "energy":
            return v @ momentum - value + self.lagrangian(jnp.zeros_like(q), jnp.zeros_like(v))
        return momentum if quantity == "momentum" else value

    def end_momentum(self, q_start: Array, q_end: Array, u: Array, h: Array) -> Array:
        """The second of `momenta`, with a batch on the last axis."""
        return jax.vmap(self.momenta, (-1, -1, -1, None), -1)(q_start, q_end, u, h)[1]

    def solve(self, q: Array, p: Array, guess: Array, u: Array, h: Array) -> tuple[Array, Array, Array]:
        """One implicit step from position `q` and momentum `p`, with a batch on the last axis.

        Returns the next position, the next momentum, and whether Newton's method converged.
        """

        def one(q: Array, p: Array, guess: Array, u: Array) -> tuple[Array, Array, Array]:
            def both(q_next: Array) -> tuple[Any, Any]:
                return (self.momenta(q, q_next, u, h),) * 2

            def iterate(state: Any) -> Any:
                q_next, _, _, count = state
                (start_slope, end_slope), (start, end) = jax.jacfwd(both, has_aux=True)(q_next)
                change = jnp.linalg.solve(start_slope, p - start)
                return q_next + change, end + end_slope @ change, jnp.abs(change).max(), count + 1

            # Exact Newton squares the error with its last update, so it can stop earlier. It also
            # must: rounding in an ill-conditioned kernel sum can exceed the tolerance itself.
            enough = 100 * TOLERANCE
            q_next, p_next, change, _ = jax.lax.while_loop(
                lambda state: (state[2] > enough) & (state[3] < MAX_ITERATIONS),
                iterate,
                (guess, p, jnp.full((), jnp.inf, q.dtype), jnp.int32(0)),
            )
            return q_next, p_next, change <= enough

        return jax.vmap(one, -1, -1)(q, p, guess, u)
