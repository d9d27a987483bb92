"""The sparse model's equations in JAX."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lgp_ros._types import Floats
from lgp_ros.model._sensitivity import Entries, respond
from lgp_ros.model.backends.jax._filtering import follow
from lgp_ros.model.backends.jax._inverse import inputs_for
from lgp_ros.model.backends.jax._pointwise import map_points
from lgp_ros.model.backends.jax._precision import float64
from lgp_ros.model.backends.jax._simulate import simulate
from lgp_ros.model.backends.jax._traceable import Traceable
from lgp_ros.model.equations import MAX_ITERATIONS, TOLERANCE, Equations, Layout, Memory
from lgp_ros.model.equations._fields import Sums, linear_parts


class _Functions:
    """The `xp` of `Equations`."""

    def __getattr__(self, name: str) -> Any:
        return getattr(jnp, name)

    @staticmethod
    def derivative(function: Callable[[Array], Array], at: Array) -> Array:
        return jax.jvp(function, (at,), (jnp.ones_like(at),))[1]


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class TracedEquations(Traceable):
    batch_width: ClassVar[int] = 32

    layout: Layout
    folded: dict[str, Any]

    @classmethod
    def of(cls, equations: Equations) -> "TracedEquations":
        # The first call may come from inside a user's `jit`, whose tracers must not be kept.
        with float64(), jax.ensure_compile_time_eval():
            return cls(equations.layout, jax.device_put(equations.folded))

    def tree_flatten(self) -> tuple[tuple[Any], Layout]:
        return (self.folded,), self.layout

    @classmethod
    def tree_unflatten(cls, layout: Layout, children: tuple[Any]) -> "TracedEquations":
        return cls(layout, *children)

    @property
    def equations(self) -> Equations:
        return Equations(self.layout, self.folded, _Functions())

    @property
    def memory(self) -> Memory:
        return self.equations.memory

    def simulate(self, start: Floats, hidden: Floats, inputs: Floats, h: float) -> Floats:
        return simulate(self, start, hidden, inputs, h)

    follow, inputs_for, respond = follow, inputs_for, staticmethod(respond)

    def follow_slopes(self, states: Floats, signals: Floats, h: float) -> Entries:
        """As `NativeSlopes.follow_slopes`."""
        jacobians = map_points(_follow_slopes, (self, h), states, signals)
        rows, columns = np.nonzero(jacobians.any(axis=0))
        return Entries(rows, columns, jacobians[:, rows, columns])

    def pull_back(self, points: Floats, seeds: Floats, into: Sums | None = None) -> tuple[Floats, Floats]:
        """As `NativeSlopes.pull_back`."""
        readings, by_point, by_parts = map_points(_pull_back, self, points, seeds)
        if into:
            (places, columns, features), targets, sums = into
            slopes = sum(
                by_parts[..., place] * (features[:, None, term, columns] * (place >= 0))
                for term, place in enumerate(places.T)
            )
            np.add.at(sums[:, : len(places)], targets[targets >= 0], np.asarray(slopes)[targets >= 0])
        return readings, by_point

    def momenta(self, q_start: Array, q_end: Array, u: Array, h: Array) -> tuple[Array, Array]:
        start, end = self.equations.momenta(q_start[:, None], q_end[:, None], u[:, None], h)
        return start[:, 0], end[:, 0]

    def end_momentum(self, q_start: Array, q_end: Array, u: Array, h: Array) -> Array:
        return self.equations.momenta(q_start, q_end, u, h)[1]

    def lagrangian(self, q: Array, v: Array) -> Array:
        return self.equations.mechanics(q[:, None], v[:, None]).lagrangian()[0]

    def force(self, q: Array, v: Array, u: Array) -> Array:
        return self.equations.mechanics(q[:, None], v[:, None], u[:, None]).force[:, 0]

    def solve(self, q: Array, p: Array, guess: Array, u: Array, h: Array) -> tuple[Array, Array, Array]:
        equations = self.equations

        # NaN compares as false, so a rollout that has already failed does not hold up its batch.
        state, _ = jax.lax.while_loop(
            lambda loop: (jnp.abs(loop[0].change) > TOLERANCE / h).any() & (loop[1] < MAX_ITERATIONS),
            lambda loop: (equations.iterate(loop[0], q, p, u, h), loop[1] + 1),
            (equations.first_iterate((guess - q) / h), jnp.int32(0)),
        )
        converged = (jnp.abs(state.change) <= TOLERANCE / h).all(axis=0)
        return q + h * state.velocity, state.end_momentum, converged


def _follow_slopes(shared: tuple[TracedEquations, Array], hidden: Array, signals: Array) -> Array:
    (traced, h), layout = shared, shared[0].layout

    def following(hidden: Array, signals: Array, constants: list[Array]) -> Array:
        folded = traced.folded | dict(zip(layout.constants, constants, strict=True))
        return dataclasses.replace(traced, folded=folded).memory.follow(jnp, hidden, signals, h)

    constants = [traced.folded[name] for name in layout.constants]
    by_hidden, by_signals, by_constants = jax.jacfwd(following, (0, 1, 2))(hidden, signals, constants)
    by_constants = [part.reshape(len(hidden), -1) for part in by_constants]
    by_known, by_forces = jnp.split(by_signals[:, :-1], [layout.n_q + layout.n_u], axis=1)
    return jnp.hstack([by_hidden, by_known, *by_constants, by_forces])


class _NudgedTable(NamedTuple):
    """Stands in for the table, so that its product with the kernels can be differentiated by."""

    table: Array
    nudge: Array

    def __matmul__(self, kernels: Array) -> Array:
        return self.table @ kernels + self.nudge[:, None]


def _pull_back(traced: TracedEquations, point: Array, seeds: Array) -> tuple[Array, Array, Array]:
    shapes, n_q = linear_parts(traced.layout), traced.layout.n_q

    def read(point: Array, parts: list[Array]) -> Array:
        folded: dict[str, Any] = traced.folded | dict(zip(shapes, parts, strict=True))
        folded["table"] = _NudgedTable(folded["table"], folded["sums"])
        equations = dataclasses.replace(traced, folded=folded).equations
        return equations.readings(*jnp.split(point[:, None], [n_q, 2 * n_q]))[:, 0]

    parts = [traced.folded.get(name, np.zeros(shape)) for name, shape in shapes.items()]
    readings, pull = jax.vjp(read, point, parts)

    by_point, by_parts = jax.vmap(pull)(seeds)
    return (
        readings,
        by_point,
        jnp.hstack([part.reshape(len(seeds), math.prod(part.shape[1:])) for part in by_parts]),
    )
