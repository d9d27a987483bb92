"""The equations with their weights: all that a backend is given to evaluate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lgp_ros.model.equations._algebra import apply
from lgp_ros.model.equations._fields import local_values
from lgp_ros.model.equations._layout import Layout
from lgp_ros.model.equations._mechanics import Mechanics
from lgp_ros.model.equations._memory import Memory
from lgp_ros.model.equations._newton import Iterate, improve
from lgp_ros.model.parts import PARTS


@dataclass(frozen=True, eq=False)
class Equations:
    """Arrays have the batch on their last axis, and `xp` is the module of their functions.

    Newton's method also needs `xp.derivative(function, x)`, for a function that acts entry by entry.
    """

    layout: Layout
    folded: dict[str, Any]
    xp: Any = np

    @cached_property
    def memory(self) -> Memory:
        layout, parts = self.layout, tuple(PARTS[name] for name in self.layout.parts)
        own = [name for part in parts for name in part.shapes(layout.n_q, layout.n_u)]
        weights = {name: self.folded[name][..., None] for name in own}
        return Memory(parts, layout.n_q, layout.n_u, weights, self.folded.get("switches"))

    def mechanics(self, q: Any, v: Any, acting: Any = None) -> Mechanics:
        """Without `acting`, the inputs and the hidden state are zero."""
        layout, memory = self.layout, self.memory
        acting = np.zeros((layout.n_u + memory.size, 1)) if acting is None else acting
        at = memory.point(self.xp, q, v, acting, layout.straight[:, None])
        return Mechanics(layout, local_values(self.xp, layout, self.folded, q), memory, at)

    def settled(self, q: Any, u: Any) -> Any:
        """The hidden state after a long rest at `q` under `u`, where an integrator holds the load."""
        memory = self.memory
        hidden = memory.settled(self.xp, q.T, u.T).T
        if not any(part.holds_load for part in memory.parts):
            return hidden
        return hidden + memory.holding(self.xp, self.mechanics(q, 0 * q).potential_slope)

    def stored_energy(self, q: Any, acting: Any) -> Any:
        at = self.memory.point(self.xp, q, 0 * q, acting, self.layout.straight[:, None])
        return self.memory.through(lambda part, energy: energy + part.energy(at), 0 * q).sum(axis=0)

    def momenta(self, q_start: Any, q_end: Any, acting: Any, h: Any) -> tuple[Any, Any]:
        """The discrete momenta at both ends of a step, by the midpoint rule."""
        return self.mechanics((q_start + q_end) / 2, (q_end - q_start) / h, acting).momenta(h)

    def first_iterate(self, velocity: Any) -> Iterate:
        """Where Newton's method starts, from a guess of the velocity over the step."""
        slip = apply(self.folded["slip_axes"][:, :, None], velocity)
        sign = slip / self.xp.sqrt(slip**2 + self.xp.exp(2 * self.folded["log_slip_speed"])[:, None])
        return Iterate(velocity, sign, 0 * velocity, 0 * velocity + np.inf)

    def iterate(self, state: Iterate, q: Any, p: Any, acting: Any, h: Any) -> Iterate:
        """The next iterate of the step from the position `q` and the momentum `p`."""
        at = self.mechanics(q + h / 2 * state.velocity, state.velocity, acting)
        return improve(self.xp, at, state, p, h)

    def readings(self, q: Any, v: Any, acting: Any) -> Any:
        """Momentum, push, force and Lagrangian, end to end. All Jacobians come from theirs."""
        at = self.mechanics(q, v, acting)
        return self.xp.concatenate([at.momentum, at.push, at.force, at.lagrangian()[None]])
