"""A unit mass in a potential with two wells."""

from dataclasses import dataclass

import numpy as np

from lgp_ros._options import option
from lgp_ros._types import Floats
from lgp_ros.simulation._plant import Plant

WELL = 2.474576787369829  # the positive root of V'(q) = q / 2 - 2 sin q


def _potential(q: Floats) -> Floats:
    return q**2 / 4 + 2 * np.cos(q)


@dataclass(frozen=True)
class Oscillator(Plant):
    """L = v^2 / 2 - q^2 / 4 - 2 cos q and F = u - damping v. It rests in the well at positive q."""

    damping: float = option(0.1, "Viscous friction, in N s / m.", minimum=0.0, maximum=20.0)

    @property
    def position_names(self) -> tuple[str, ...]:
        return ("q1",)

    @property
    def input_names(self) -> tuple[str, ...]:
        return ("u1",)

    @property
    def input_range(self) -> tuple[Floats, Floats]:
        return np.array([-2.0]), np.array([2.0])

    def rest(self) -> Floats:
        return np.array([WELL, 0.0])

    def energy(self, state: Floats) -> Floats:
        return state[..., 1] ** 2 / 2 + _potential(state[..., 0]) - _potential(np.array(WELL))

    def rate(self, state: Floats, u: Floats) -> Floats:
        q, v = self.positions(state), self.velocities(state)
        return np.concatenate([v, u - self.damping * v - q / 2 + 2 * np.sin(q)], axis=-1)
