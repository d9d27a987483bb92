"""The sparse model's equations in JAX."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lgp_ros._types import Floats
from lgp_ros.model.backends.jax._filtering import follow
from lgp_ros.model.backends.jax._pointwise import map_points
from lgp_ros.model.backends.jax._precision import float64
from lgp_ros.model.backends.jax._simulate import simulate
from lgp_ros.model.backends.jax._traceable import Traceable
from lgp_ros.model.equations import MAX_ITERATIONS, NO_MEMORY, TOLERANCE, Equations, Layout, Memory
from lgp_ros.model.equations._fields import by_weights, linear_parts


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class TracedEquations(Traceable):
    batch_width: ClassVar[int] = 32

    layout: Layout
    folded: dict[str, Any]
    memory: Memory = NO_MEMORY

    @classmethod
    def of(cls, equations: Equations) -> "TracedEquations":
        # The first call may come from inside a user's `jit`, whose tracers must not be kept.
        with float64(), jax.ensure_compile_time_eval():
            return cls(equations.layout, jax.device_put(equations.folded), equations.memory)

    def tree_flatten(self) -> tuple[tuple[Any, Any], Layout]:
        return (self.folded, self.memory), self.layout

    @classmethod
    def tree_unflatten(cls, layout: Layout, children: tuple[Any, Any]) -> "TracedEquations":
        return cls(layout, *children)

    @property
    def equations(self) -> Equations:
        return Equations(self.layout, self.folded, self.memory, jnp)

    def simulate(self, start: Floats, hidden: Floats, inputs: Floats, h: float) -> Floats:
        return simulate(self, start, hidden, inputs, h)

    follow = staticmethod(follow)

    def pull_back(
        self, points: Floats, features: Floats, seeds: Floats, wanted: Any
    ) -> tuple[Floats, Floats]:
        """As `NativeSlopes.pull_back`."""
        readings, slopes = map_points(_pull_back, self, points, features, seeds)
        by_point, by_weight = np.split(slopes, [points.shape[1]], axis=-1)
        return readings, np.concatenate([by_point, by_weight[..., wanted]], axis=-1)

    def momenta(self, q_start: Array, q_end: Array, u: Array, h: Array) -> tuple[Array, Array]:
        start, end = self.equations.momenta(q_start[:, None], q_end[:, None], u[:, None], h)
        return start[:, 0], end[:, 0]

    def end_momentum(self, q_start: Array, q_end: Array, u: Array, h: Array) -> Array:
        return self.equations.momenta(q_start, q_end, u, h)[1]

    def lagrangian(self, q: Array, v: Array) -> Array:
        return self.equations.mechanics(q[:, None], v[:, None]).lagrangian()[0]

    def force(self, q: Array, v: Array, u: Array) -> Array:
        return self.equations.mechanics(q[:, None], v[:, None]).force(self.equations.drive(u[:, None]))[:, 0]

    def solve(self, q: Array, p: Array, guess: Array, u: Array, h: Array) -> tuple[Array, Array, Array]:
        equations, drive = self.equations, self.equations.drive(u)

        # NaN compares as false, so a rollout that has already failed does not hold up its batch.
        state, _ = jax.lax.while_loop(
            lambda loop: (jnp.abs(loop[0].change) > TOLERANCE / h).any() & (loop[1] < MAX_ITERATIONS),
            lambda loop: (equations.iterate(loop[0], q, p, drive, h), loop[1] + 1),
            (equations.first_iterate((guess - q) / h), jnp.int32(0)),
        )
        converged = (jnp.abs(state.change) <= TOLERANCE / h).all(axis=0)
        return q + h * state.velocity, state.end_momentum, converged


class _NudgedTable(NamedTuple):
    """Stands in for the table, so that its product with the kernels can be differentiated by."""

    table: Array
    nudge: Array

    def __matmul__(self, kernels: Array) -> Array:
        return self.table @ kernels + self.nudge[:, None]


def _pull_back(traced: TracedEquations, point: Array, features: Array, seeds: Array) -> tuple[Array, Array]:
    shapes, n_q = linear_parts(traced.layout), traced.layout.n_q

    def read(point: Array, parts: list[Array]) -> Array:
        folded: dict[str, Any] = traced.folded | dict(zip(shapes, parts, strict=True))
        folded["table"] = _NudgedTable(folded["table"], folded["sums"])
        equations = dataclasses.replace(traced, folded=folded).equations
        return equations.readings(*jnp.split(point[:, None], [n_q, 2 * n_q]))[:, 0]

    parts = [traced.folded.get(name, np.zeros(shape)) for name, shape in shapes.items()]
    readings, pull = jax.vjp(read, point, parts)

    def slopes(seed: Array) -> Array:
        by_point, by_parts = pull(seed)
        flat = jnp.concatenate([part.ravel() for part in by_parts])
        return jnp.concatenate([by_point, by_weights(jnp, traced.layout, features, flat)])

    return readings, jax.vmap(slopes)(seeds)
