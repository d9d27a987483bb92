"""The sparse engine: a Gaussian posterior over the weights of a finite basis."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lgp_ros.model._dynamics import MAX_ITERATIONS, TOLERANCE, Dynamics, Quantity
from lgp_ros.model._pointwise import map_points
from lgp_ros.model._precision import Floats, float64
from lgp_ros.model._sensitivity import intervals
from lgp_ros.model.sparse._basis import bumps
from lgp_ros.model.sparse._layout import FIELDS, Layout
from lgp_ros.model.sparse._mechanics import Mechanics
from lgp_ros.model.sparse._newton import Iterate, improve

_STORED = ("centres", "sharpness", "radians", "whitening", "weights", "factor")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class SparseDynamics(Dynamics):
    batch_width: ClassVar[int] = 64

    layout: Layout = field(metadata={"static": True})
    in_joules: bool = field(metadata={"static": True})
    centres: Any  # (m, n_q, 2): a position, or for a periodic joint its cosine and sine
    sharpness: Any  # (m, n_q): one over the squared length scale; zero in the first row, the constant
    radians: Any  # (n_q,): of one standardised unit
    whitening: Any  # (m, m): from kernel values to features that are independent under the prior
    weights: Any  # (P,): the posterior mean
    factor: Any  # (P, R): a square root of the posterior covariance
    # The weights by name, with the whitening multiplied in. None while differentiating by the weights.
    folded: Any = None

    @classmethod
    def build(cls, layout: Layout, in_joules: bool, **arrays: Floats) -> "SparseDynamics":
        folded = layout.split(arrays["weights"])
        for name in FIELDS:
            folded[name] = folded[name] @ arrays["whitening"][: folded[name].shape[1]]
        with float64():
            return jax.device_put(cls(layout, in_joules, **arrays, folded=folded))

    @property
    def energy_unit(self) -> str:
        return "J" if self.in_joules else "arbitrary"

    def mechanics(self, q: Any, v: Any, xp: Any = jnp) -> Mechanics:
        """The equations at `q` and `v`, both `(n_q, B)`."""
        weights = self.folded or self.layout.split(self.weights)

        def outputs(name: str, kernel: Any) -> Any:
            table = weights[name]
            return table @ (kernel if self.folded else (self.whitening @ kernel)[: table.shape[1]])

        kernel = bumps(xp, self.centres, self.sharpness, self.radians, self.layout.periodic, q)
        return Mechanics(xp, self.layout, weights, outputs, kernel, q, v)

    def momenta(self, q_start: Array, q_end: Array, u: Array, h: Array) -> tuple[Array, Array]:
        start, end = self.both_momenta(q_start[:, None], q_end[:, None], u[:, None], h)
        return start[:, 0], end[:, 0]

    def both_momenta(self, q_start: Any, q_end: Any, u: Any, h: Any, xp: Any = jnp) -> tuple[Any, Any]:
        at = self.mechanics((q_start + q_end) / 2, (q_end - q_start) / h, xp)
        impulse = h / 2 * at.push(u)
        return at.momentum - impulse, at.momentum + impulse

    def end_momentum(self, q_start: Array, q_end: Array, u: Array, h: Array) -> Array:
        return self.both_momenta(q_start, q_end, u, h)[1]

    def lagrangian(self, q: Array, v: Array) -> Array:
        return self.mechanics(q[:, None], v[:, None]).lagrangian()[0]

    def force(self, q: Array, v: Array, u: Array) -> Array:
        return self.mechanics(q[:, None], v[:, None]).force(u[:, None])[:, 0]

    def first_iterate(self, q: Any, p: Any, guess: Any, h: Any, xp: Any = jnp) -> Iterate:
        at = self.mechanics(q, (guess - q) / h, xp)
        return Iterate((guess - q) / h, at.slip / at.slip_size, p, 0 * p + np.inf)

    def next_iterate(self, state: Iterate, q: Any, p: Any, u: Any, h: Any, xp: Any = jnp) -> Iterate:
        at = self.mechanics(q + h / 2 * state.velocity, state.velocity, xp)
        return improve(xp, at, self.folded["slip_axes"], state, p, u, h)

    def solve(self, q: Array, p: Array, guess: Array, u: Array, h: Array) -> tuple[Array, Array, Array]:
        # NaN compares as false, so a rollout that has already failed does not hold up its batch.
        state, _ = jax.lax.while_loop(
            lambda loop: (jnp.abs(loop[0].change) > TOLERANCE / h).any() & (loop[1] < MAX_ITERATIONS),
            lambda loop: (self.next_iterate(loop[0], q, p, u, h), loop[1] + 1),
            (self.first_iterate(q, p, guess, h), jnp.int32(0)),
        )
        converged = (jnp.abs(state.change) <= TOLERANCE / h).all(axis=0)
        return q + h * state.velocity, state.end_momentum, converged

    def variance(self, quantity: Quantity, q: Floats, v: Floats, u: Floats) -> Floats:
        slopes = map_points(_quantity_slopes, self, q, v, u, static=(quantity,))
        return np.square(slopes @ np.asarray(self.factor)).sum(axis=-1)

    def residual_slopes(self, paths: Floats, inputs: Floats, h: float) -> Floats:
        """Derivatives `(B, T, n_q, P)` of the residuals along `paths` by the weights."""
        start, end = (
            part.reshape(*inputs.shape[:2], *part.shape[1:])
            for part in map_points(_momentum_slopes, (self, h), *intervals(paths, inputs))
        )
        return end[:, :-1] - start[:, 1:]

    def residual_factor(self, paths: Floats, inputs: Floats, h: float) -> Floats:
        slopes = self.residual_slopes(paths, inputs, h)
        return (slopes.reshape(-1, self.layout.size) @ np.asarray(self.factor)).reshape(*slopes.shape[:3], -1)

    def to_file(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        description = {**dataclasses.asdict(self.layout), "in_joules": self.in_joules}
        return description, {name: np.asarray(getattr(self, name)) for name in _STORED}

    @classmethod
    def from_file(cls, description: Mapping[str, Any], arrays: Mapping[str, Floats]) -> "SparseDynamics":
        layout = Layout(
            description["n_q"], description["n_u"], tuple(description["periodic"]), tuple(description["features"])
        )
        if arrays["weights"].shape != (layout.size,) or arrays["factor"].shape[:-1] != (layout.size,):
            raise ValueError("its weights do not match its layout")
        return cls.build(layout, bool(description["in_joules"]), **{name: arrays[name] for name in _STORED})


def _with(dynamics: SparseDynamics, weights: Array) -> SparseDynamics:
    return dataclasses.replace(dynamics, weights=weights, folded=None)


def _quantity_slopes(quantity: Quantity, dynamics: SparseDynamics, q: Array, v: Array, u: Array) -> Array:
    return jax.jacrev(lambda weights: _with(dynamics, weights).mean(quantity, q, v, u))(dynamics.weights)


def _momentum_slopes(shared: tuple[SparseDynamics, Array], q_start: Array, q_end: Array, u: Array) -> Any:
    dynamics, h = shared
    return jax.jacrev(lambda weights: _with(dynamics, weights).momenta(q_start, q_end, u, h))(dynamics.weights)
