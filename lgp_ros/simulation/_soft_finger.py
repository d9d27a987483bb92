"""A pneumatic finger that remembers: its valve lags, its linkage has play, and its silicone creeps."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lgp_ros._options import option
from lgp_ros._types import Floats
from lgp_ros.simulation._plant import Plant

INERTIA, DAMPING, STIFFNESS = 0.002, 0.01, 0.2  # kg m^2, N m s / rad and N m / rad
TORQUE = 0.003  # N m / kPa
FULL_PRESSURE = 100.0  # kPa


@dataclass(frozen=True)
class SoftFinger(Plant):
    """A commanded pressure in kPa bends one joint, in radians.

    Hidden are the pressure in the chamber, that which has passed the play, and the dashpot of a Maxwell
    element beside the spring. With the times of the valve, `play` and `creep` at zero, there is no memory.
    """

    fill_time: float = option(0.12, "Time constant of a rising pressure, in s.", minimum=0.0, maximum=10.0)
    empty_time: float = option(0.3, "Time constant of a falling pressure, in s.", minimum=0.0, maximum=10.0)
    play: float = option(6.0, "Width of the backlash, in kPa.", minimum=0.0, maximum=100.0)
    creep: float = option(0.4, "Stiffness that relaxes, over that which stays.", minimum=0.0, maximum=10.0)
    creep_time: float = option(1.5, "Time constant of that relaxation, in s.", minimum=0.05, maximum=1000.0)

    longest_step: ClassVar[float] = 0.005
    hidden_variables: ClassVar[int] = 3

    @property
    def position_names(self) -> tuple[str, ...]:
        return ("bend",)

    @property
    def input_names(self) -> tuple[str, ...]:
        return ("p1",)

    @property
    def input_range(self) -> tuple[Floats, Floats]:
        return np.zeros(1), np.full(1, FULL_PRESSURE)

    def energy(self, state: Floats) -> Floats:
        q, v, _, _, dashpot = np.moveaxis(state, -1, 0)
        return (INERTIA * v**2 + STIFFNESS * (q**2 + self.creep * (q - dashpot) ** 2)) / 2

    def rate(self, state: Floats, u: Floats) -> Floats:
        q, v, pressure, passed, dashpot = np.moveaxis(self.constrained(state), -1, 0)
        missing = u[..., 0] - pressure
        time = np.where(missing > 0, self.fill_time, self.empty_time)
        felt = passed if self.play or max(self.fill_time, self.empty_time) else u[..., 0]
        torque = TORQUE * felt - DAMPING * v - STIFFNESS * (q + self.creep * (q - dashpot))
        filling = missing / np.maximum(time, self.longest_step)
        return np.stack([v, torque / INERTIA, filling, 0 * v, (q - dashpot) / self.creep_time], axis=-1)

    def constrained(self, state: Floats) -> Floats:
        state, pressure = state.copy(), state[..., 2]
        state[..., 3] = np.clip(state[..., 3], pressure - self.play / 2, pressure + self.play / 2)
        return state
