"""What all simulated systems share: the layout of the state and its integration."""

import abc
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._options import Options
from lgp_ros._types import Floats


@dataclass(frozen=True)
class Plant(Options, abc.ABC):
    """A state is positions, velocities, then any hidden variables. Leading axes are a batch."""

    longest_step: ClassVar[float] = 0.01
    hidden_variables: ClassVar[int] = 0

    @property
    @abc.abstractmethod
    def position_names(self) -> tuple[str, ...]: ...

    @property
    @abc.abstractmethod
    def input_names(self) -> tuple[str, ...]: ...

    @property
    @abc.abstractmethod
    def input_range(self) -> tuple[Floats, Floats]:
        """The lowest and highest inputs of normal use. `step` does not enforce them."""

    @abc.abstractmethod
    def energy(self, state: Floats) -> Floats:
        """Kinetic plus potential energy in joules, zero at `rest()`."""

    @abc.abstractmethod
    def rate(self, state: Floats, u: Floats) -> Floats:
        """The time derivative of the state."""

    def constrained(self, state: Floats) -> Floats:
        """The state with those hidden variables moved that have no rate, but are dragged along."""
        return state

    def rest(self) -> Floats:
        """A stable equilibrium without input."""
        return np.zeros(2 * len(self.position_names) + self.hidden_variables)

    def positions(self, state: Floats) -> Floats:
        return state[..., : len(self.position_names)]

    def velocities(self, state: Floats) -> Floats:
        count = len(self.position_names)
        return state[..., count : 2 * count]

    def step(self, state: ArrayLike, u: ArrayLike, dt: float) -> Floats:
        """The state after holding `u` for `dt`, by Runge-Kutta steps of at most `longest_step`."""
        x, held = np.asarray(state, dtype=float), np.asarray(u, dtype=float)
        if held.ndim > 1:
            x = x + np.zeros_like(held[..., :1])
        count = max(math.ceil(abs(dt) / self.longest_step - 1e-9), 1)
        h = dt / count
        for _ in range(count):
            k1 = self.rate(x, held)
            k2 = self.rate(x + h / 2 * k1, held)
            k3 = self.rate(x + h / 2 * k2, held)
            k4 = self.rate(x + h * k3, held)
            x = self.constrained(x + h / 6 * (k1 + 2 * (k2 + k3) + k4))
        return x
