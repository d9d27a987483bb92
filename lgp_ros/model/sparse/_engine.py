"""The sparse engine: a Gaussian posterior over the weights of a finite basis."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lgp_ros._parts import PARTS
from lgp_ros._types import Floats
from lgp_ros.model._dynamics import MAX_ITERATIONS, TOLERANCE, Dynamics, Quantity
from lgp_ros.model._memory import ELEMENTS, NO_MEMORY, Memory
from lgp_ros.model._pointwise import map_points, pad_rows
from lgp_ros.model._precision import float64
from lgp_ros.model._sensitivity import Sensitivity, intervals, solve_slopes
from lgp_ros.model.sparse._algebra import apply
from lgp_ros.model.sparse._basis import Basis
from lgp_ros.model.sparse._drive import Drive, creep_stiffness, make_drive
from lgp_ros.model.sparse._fields import by_weights, fold, local_values
from lgp_ros.model.sparse._layout import FIELDS, Layout
from lgp_ros.model.sparse._mechanics import Mechanics
from lgp_ros.model.sparse._newton import Iterate, improve

_ROWS_AT_ONCE = 2048
_Reader = Callable[[Mechanics, Drive], Any]


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class SparseDynamics(Dynamics):
    """Only `folded` and `memory` enter compiled code: every further argument costs a rollout microseconds."""

    batch_width: ClassVar[int] = 32
    elementary: ClassVar[bool] = True

    layout: Layout
    folded: dict[str, Any]
    memory: Memory = NO_MEMORY
    in_joules: bool = False
    basis: Any = None
    weights: Any = None  # (P,): the posterior mean
    factor: Any = None  # (P, R): a square root of the posterior covariance

    @classmethod
    def build(
        cls,
        layout: Layout,
        in_joules: bool,
        basis: Basis,
        weights: Floats,
        factor: Any,
        memory: Memory = NO_MEMORY,
    ) -> "SparseDynamics":
        with float64():
            folded = jax.device_put(fold(layout, basis, weights))
        return cls(layout, folded, memory, in_joules, basis, weights, factor)

    def reduced(self, parts: tuple[str, ...]) -> "SparseDynamics":
        """Without its other parts, which must be switched off."""
        ordered = tuple(part for part in PARTS if part in parts)
        layout = dataclasses.replace(self.layout, parts=ordered)
        places = self.layout.split(np.arange(self.layout.size))
        kept = np.concatenate([places[name].ravel() for name in layout.shapes])
        memory = Memory.from_arrays(self.memory._asdict(), parts, layout.n_q, layout.n_u)
        return self.build(layout, self.in_joules, self.basis, self.weights[kept], self.factor[kept], memory)

    def tree_flatten(self) -> tuple[tuple[Any, Any], Layout]:
        return (self.folded, self.memory), self.layout

    @classmethod
    def tree_unflatten(cls, layout: Layout, children: tuple[Any, Any]) -> "SparseDynamics":
        return cls(layout, *children)

    @property
    def energy_unit(self) -> str:
        return "J" if self.in_joules else "arbitrary"

    def mechanics(self, q: Any, v: Any, xp: Any = jnp) -> Mechanics:
        """The equations at `q` and `v`, both `(n_q, B)`."""
        return Mechanics(xp, self.layout, local_values(xp, self.layout, self.folded, q), q, v)

    def drive(self, u: Any, xp: Any = jnp) -> Drive:
        return make_drive(xp, self.layout, self.folded, u)

    def momenta(self, q_start: Array, q_end: Array, u: Array, h: Array) -> tuple[Array, Array]:
        start, end = self.both_momenta(q_start[:, None], q_end[:, None], u[:, None], h)
        return start[:, 0], end[:, 0]

    def both_momenta(self, q_start: Any, q_end: Any, u: Any, h: Any, xp: Any = jnp) -> tuple[Any, Any]:
        at = self.mechanics((q_start + q_end) / 2, (q_end - q_start) / h, xp)
        return _momenta(at, self.drive(u, xp), h)

    def end_momentum(self, q_start: Array, q_end: Array, u: Array, h: Array) -> Array:
        return self.both_momenta(q_start, q_end, u, h)[1]

    def lagrangian(self, q: Array, v: Array) -> Array:
        return self.mechanics(q[:, None], v[:, None]).lagrangian()[0]

    def force(self, q: Array, v: Array, u: Array) -> Array:
        return self.mechanics(q[:, None], v[:, None]).force(self.drive(u[:, None]))[:, 0]

    def stored_energy(self, q: Any, acting: Any) -> Any:
        layout = self.layout
        if "creep" not in layout.parts:
            return 0.0
        dashpots = acting[..., layout.n_u : layout.n_u + ELEMENTS * layout.n_q]
        stretch = q[..., None, :] - dashpots.reshape(*q.shape[:-1], ELEMENTS, layout.n_q)
        return (creep_stiffness(np, layout, layout.split(self.weights)) * stretch**2).sum(axis=(-2, -1)) / 2

    def unexplained(self, paths: Floats, acting: Floats, h: float) -> Floats:
        """In NumPy, which needs no compilation for each length of the past."""
        start, end, u = intervals(paths, acting)
        plain = jax.tree.map(np.asarray, self)
        first, last = np.empty((2, *start.shape))
        for row in range(0, len(u), _ROWS_AT_ONCE):
            rows = slice(row, row + _ROWS_AT_ONCE)
            momenta = plain.both_momenta(start[rows].T, end[rows].T, u[rows].T, h, np)
            first[rows], last[rows] = (momentum.T for momentum in momenta)
        first, last = (momentum.reshape(*acting.shape[:2], -1) for momentum in (first, last))
        return (first[:, 1:] - last[:, :-1]) / h

    def newton(
        self, q: Any, p: Any, guess: Any, u: Any, h: Any, xp: Any = jnp
    ) -> tuple[Iterate, Callable[..., Iterate]]:
        """The first iterate of a step, and the function that gives each next one."""
        velocity, drive = (guess - q) / h, self.drive(u, xp)
        slip = apply(self.folded["slip_axes"][:, :, None], velocity)
        sign = slip / xp.sqrt(slip**2 + xp.exp(2 * self.folded["log_slip_speed"])[:, None])

        def iterate(state: Iterate) -> Iterate:
            return improve(
                xp, self.mechanics(q + h / 2 * state.velocity, state.velocity, xp), state, p, drive, h
            )

        return Iterate(velocity, sign, p, 0 * p + np.inf), iterate

    def solve(self, q: Array, p: Array, guess: Array, u: Array, h: Array) -> tuple[Array, Array, Array]:
        first, iterate = self.newton(q, p, guess, u, h)
        # NaN compares as false, so a rollout that has already failed does not hold up its batch.
        state, _ = jax.lax.while_loop(
            lambda loop: (jnp.abs(loop[0].change) > TOLERANCE / h).any() & (loop[1] < MAX_ITERATIONS),
            lambda loop: (iterate(loop[0]), loop[1] + 1),
            (first, jnp.int32(0)),
        )
        converged = (jnp.abs(state.change) <= TOLERANCE / h).all(axis=0)
        return q + h * state.velocity, state.end_momentum, converged

    def variance(self, quantity: Quantity, q: Floats, v: Floats, u: Floats) -> Floats:
        # With a row for rest at the origin, from which the energy is counted.
        points = (pad_rows(part, len(part) + 1) for part in (q, v, u))
        slopes = map_points(_quantity_slopes, (self, self.basis.whitening), *points, static=(quantity,))
        slopes = slopes[:-1] - slopes[-1] * (quantity == "energy")
        variance = np.square(slopes.reshape(-1, self.layout.size) @ self.factor).sum(axis=-1)
        return variance.reshape(slopes.shape[:2]) if quantity in ("force", "momentum") else variance

    def slopes(self, paths: Floats, inputs: Floats, h: float) -> tuple[Sensitivity, Floats]:
        """How each step responds, and the derivatives `(B, T, n_q, P)` of its residual by the weights."""
        by_step, by_weight = (
            part.reshape(*inputs.shape[:2], 2, self.layout.n_q, -1)
            for part in map_points(
                _momentum_slopes, (self, self.basis.whitening, h), *intervals(paths, inputs)
            )
        )
        return solve_slopes(by_step), by_weight[:, :-1, 1] - by_weight[:, 1:, 0]

    def sensitivity(self, paths: Floats, inputs: Floats, h: float) -> tuple[Sensitivity, Floats]:
        steps, slopes = self.slopes(paths, inputs, h)
        return steps, (slopes.reshape(-1, self.layout.size) @ self.factor).reshape(*slopes.shape[:3], -1)

    def residual_factor(self, paths: Floats, inputs: Floats, h: float) -> Floats:
        return self.sensitivity(paths, inputs, h)[1]

    def to_file(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        description = {**dataclasses.asdict(self.layout), "in_joules": self.in_joules}
        memory = {name: part for name, part in self.memory._asdict().items() if part is not None}
        return description, {**self.basis._asdict(), **memory, "weights": self.weights, "factor": self.factor}

    @classmethod
    def from_file(cls, description: Mapping[str, Any], arrays: Mapping[str, Floats]) -> "SparseDynamics":
        layout = Layout(
            description["n_q"],
            description["n_u"],
            tuple(description["periodic"]),
            tuple(description["features"]),
            tuple(description.get("parts", ())),  # version 1 has none of these
            bool(description.get("chain")),
            bool(description.get("fades")),
        )
        if not set(layout.parts) <= set(PARTS):
            raise ValueError("it names unknown parts of memory")
        weights, factor = arrays["weights"], arrays["factor"]
        if weights.shape != (layout.size,) or factor.shape[:-1] != weights.shape:
            raise ValueError("its weights do not match its layout")
        basis = Basis(*(arrays[name] for name in Basis._fields))
        memory = Memory.from_arrays(arrays, layout.parts, layout.n_q, layout.n_u)
        return cls.build(layout, bool(description["in_joules"]), basis, weights, factor, memory)


def _momenta(at: Mechanics, drive: Drive, h: Any) -> tuple[Any, Any]:
    impulse = h / 2 * at.push(drive)
    return at.momentum - impulse, at.momentum + impulse


def _slopes(
    dynamics: SparseDynamics, whitening: Array, q: Array, v: Array, u: Array, *readers: _Reader
) -> list[Array]:
    """Derivatives by the weights, `q`, `v` and `u` of what the `readers` make of the mechanics and drive."""
    layout = dynamics.layout

    def fields(q: Array) -> dict[str, Array]:
        return local_values(jnp, layout, dynamics.folded, q[:, None])

    def numbers(read: _Reader, local: dict[str, Array], q: Array, v: Array, u: Array) -> Array:
        at = Mechanics(jnp, layout, local, q[:, None], v[:, None])
        return jnp.ravel(read(at, make_drive(jnp, layout, local, u[:, None])))

    # One reverse pass for each reader, so that a cheap one does not pay for a dear one's terms.
    parts = [jax.jacrev(partial(numbers, read), (0, 1, 2, 3))(fields(q), q, v, u) for read in readers]
    # Without the barrier, XLA computes these anew for each feature.
    by_local, by_q, by_v, by_u = jax.lax.optimization_barrier(
        jax.tree.map(lambda *rows: jnp.concatenate(rows), *parts)
    )
    for name, slope in jax.jacfwd(fields)(q).items():
        if name.removesuffix("_slopes") in FIELDS:
            by_q += by_local[name].reshape(len(by_q), -1) @ slope.reshape(-1, len(q))
    return [by_weights(layout, dynamics.folded, whitening, q[:, None], by_local), by_q, by_v, by_u]


def _quantity_slopes(
    quantity: Quantity, shared: tuple[SparseDynamics, Array], q: Array, v: Array, u: Array
) -> Array:
    readers: dict[str, _Reader] = {
        "lagrangian": lambda at, _: at.lagrangian(),
        "force": Mechanics.force,
        "momentum": lambda at, _: at.momentum,
        "energy": lambda at, _: v @ at.momentum - at.lagrangian(),
    }
    return _slopes(*shared, q, v, u, readers[quantity])[0]


def _momentum_slopes(
    shared: tuple[SparseDynamics, Array, Array], q_start: Array, q_end: Array, u: Array
) -> Any:
    dynamics, whitening, h = shared
    q, v = (q_start + q_end) / 2, (q_end - q_start) / h
    by_weight, by_q, by_v, by_u = _slopes(
        dynamics, whitening, q, v, u, lambda at, _: at.momentum, lambda at, drive: h / 2 * at.push(drive)
    )
    by_step = jnp.concatenate([by_q / 2 - by_v / h, by_q / 2 + by_v / h, by_u], axis=1)
    return _at_both_ends(by_step), _at_both_ends(by_weight)


def _at_both_ends(slopes: Array) -> Array:
    momentum, impulse = jnp.split(slopes, 2)
    return jnp.stack([momentum - impulse, momentum + impulse])
