"""A silicone segment bent and stretched by three air chambers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lgp_ros._options import option
from lgp_ros._types import Floats
from lgp_ros.simulation._plant import Plant

_AROUND = 2 * np.pi / 3 * np.arange(3)
STRETCH = np.stack([-np.cos(_AROUND), -np.sin(_AROUND), np.ones(3)])  # of each chamber = q @ STRETCH
MASS = np.array([2.25, 2.25, 0.25])  # a tip of 0.25 kg, which moves sideways three times as far as dx
STIFFNESS, HARDENING = 200.0, 1e5  # N / m and N / m^3
AREA = 1.3e-4  # m^2
FULL_PRESSURE = 50e3  # Pa
INFLATED_DAMPING = 1.4  # the share by which full pressure raises a chamber's damping
SLIP = 2.5e-3  # m of stretch over which the hysteresis force builds up


@dataclass(frozen=True)
class SoftSegment(Plant):
    """Pressures in Pa move the constant-curvature shape (dx, dy, dl) in metres.

    At rest the segment lies along z. It bends by hypot(dx, dy) / radius towards (dx, dy), and its
    centre line has the length `length + dl`. Each chamber is a hardening spring with damping that
    grows with its pressure, and with Dahl friction, whose force is a hidden variable.
    """

    damping: float = option(5.0, "Damping of an empty chamber, in N s / m.", minimum=0.0, maximum=10.0)
    hysteresis: float = option(0.15, "Largest hysteresis force of a chamber, in N.", minimum=0.0, maximum=2.0)

    length: ClassVar[float] = 0.12
    radius: ClassVar[float] = 0.02
    longest_step: ClassVar[float] = 0.004
    hidden_variables: ClassVar[int] = 3

    @property
    def position_names(self) -> tuple[str, ...]:
        return ("dx", "dy", "dl")

    @property
    def input_names(self) -> tuple[str, ...]:
        return ("p1", "p2", "p3")

    @property
    def input_range(self) -> tuple[Floats, Floats]:
        return np.zeros(3), np.full(3, FULL_PRESSURE)

    def energy(self, state: Floats) -> Floats:
        squares = (self.positions(state) @ STRETCH) ** 2
        elastic = np.sum(STIFFNESS / 2 * squares + HARDENING / 4 * squares**2, axis=-1)
        return self.velocities(state) ** 2 @ MASS / 2 + elastic

    def rate(self, state: Floats, u: Floats) -> Floats:
        velocity, stuck = self.velocities(state), state[..., 6:]
        stretch, speed = self.positions(state) @ STRETCH, velocity @ STRETCH
        damping = self.damping * (1 + INFLATED_DAMPING / FULL_PRESSURE * np.maximum(u, 0))
        spring = (STIFFNESS + HARDENING * stretch**2) * stretch
        force = AREA * u - spring - damping * speed - self.hysteresis * stuck
        sticking = (speed - np.abs(speed) * stuck) / SLIP
        return np.concatenate([velocity, force @ STRETCH.T / MASS, sticking], axis=-1)

    def tip_pose(self, state: Floats) -> tuple[Floats, Floats]:
        """The tip's position and its orientation as a quaternion (x, y, z, w), in the base's frame."""
        bend_x, bend_y = state[..., 0] / self.radius, state[..., 1] / self.radius
        half = np.hypot(bend_x, bend_y) / 2
        shortening = np.sinc(half / np.pi)  # chord over arc; written so that a straight segment is no 0 / 0
        x, y, w = bend_x * shortening / 2, bend_y * shortening / 2, np.cos(half)
        chord = (self.length + state[..., 2]) * shortening
        return chord[..., None] * np.stack([x, y, w], axis=-1), np.stack([-y, x, 0 * w, w], axis=-1)
