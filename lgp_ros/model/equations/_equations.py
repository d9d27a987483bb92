"""The equations with their weights: all that a backend is given to evaluate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lgp_ros.model.equations._algebra import apply
from lgp_ros.model.equations._drive import Drive, make_drive
from lgp_ros.model.equations._fields import local_values
from lgp_ros.model.equations._layout import Layout
from lgp_ros.model.equations._mechanics import Mechanics
from lgp_ros.model.equations._memory import NO_MEMORY, Memory
from lgp_ros.model.equations._newton import Iterate, improve


@dataclass(frozen=True, eq=False)
class Equations:
    """Arrays have the batch on their last axis, and `xp` is the module of their functions."""

    layout: Layout
    folded: dict[str, Any]
    memory: Memory = NO_MEMORY
    xp: Any = np

    def mechanics(self, q: Any, v: Any) -> Mechanics:
        return Mechanics(self.xp, self.layout, local_values(self.xp, self.layout, self.folded, q), q, v)

    def drive(self, acting: Any) -> Drive:
        return make_drive(self.xp, self.layout, self.folded, acting)

    def momenta(self, q_start: Any, q_end: Any, acting: Any, h: Any) -> tuple[Any, Any]:
        """The discrete momenta at both ends of a step, by the midpoint rule."""
        return self.mechanics((q_start + q_end) / 2, (q_end - q_start) / h).momenta(self.drive(acting), h)

    def first_iterate(self, velocity: Any) -> Iterate:
        """Where Newton's method starts, from a guess of the velocity over the step."""
        slip = apply(self.folded["slip_axes"][:, :, None], velocity)
        sign = slip / self.xp.sqrt(slip**2 + self.xp.exp(2 * self.folded["log_slip_speed"])[:, None])
        return Iterate(velocity, sign, 0 * velocity, 0 * velocity + np.inf)

    def iterate(self, state: Iterate, q: Any, p: Any, drive: Drive, h: Any) -> Iterate:
        """The next iterate of the step from the position `q` and the momentum `p`."""
        return improve(
            self.xp, self.mechanics(q + h / 2 * state.velocity, state.velocity), state, p, drive, h
        )

    def readings(self, q: Any, v: Any, acting: Any) -> Any:
        """Momentum, push, force and Lagrangian, end to end. Every slope that is needed is a sum of theirs."""
        at, drive = self.mechanics(q, v), self.drive(acting)
        return self.xp.concatenate([at.momentum, at.push(drive), at.force(drive), at.lagrangian()[None]])
