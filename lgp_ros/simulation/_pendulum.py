"""A planar chain of point masses with a motor and viscous friction in every joint."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lgp_ros._options import option
from lgp_ros._types import Floats
from lgp_ros.simulation._plant import Plant

GRAVITY = 9.81


class _Chain(NamedTuple):
    """With absolute angles a, M_ij = inertia_ij cos(a_i - a_j) and V = sum_i weight_i (1 - cos a_i)."""

    inertia: Floats
    weight: Floats
    to_joints: Floats  # joint angles = a @ to_joints
    to_absolute: Floats  # a = q @ to_absolute
    from_absolute: Floats


@dataclass(frozen=True)
class Pendulum(Plant):
    """Masses fall from 2 to 1 kg and lengths from 1 to 0.8 m along the chain. It hangs at zero."""

    links: int = option(1, "Number of links.", minimum=1, maximum=3)
    damping: float = option(0.8, "Viscous friction of each joint, in N m s.", minimum=0.0, maximum=20.0)
    angles: str = option(
        "relative",
        "Joint angles, on which the torques are the generalised forces, or angles from the vertical.",
        choices=("relative", "absolute"),
    )

    @property
    def position_names(self) -> tuple[str, ...]:
        return tuple(f"q{link + 1}" for link in range(self.links))

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(f"u{link + 1}" for link in range(self.links))

    @property
    def input_range(self) -> tuple[Floats, Floats]:
        """Half of the torque that holds the rest of the chain level, so no joint can lift it directly."""
        limit = np.cumsum(self._chain.weight[::-1])[::-1] / 2
        return -limit, limit

    def energy(self, state: Floats) -> Floats:
        chain = self._chain
        angle, speed = self.positions(state) @ chain.to_absolute, self.velocities(state) @ chain.to_absolute
        mass = chain.inertia * np.cos(angle[..., :, None] - angle[..., None, :])
        return np.einsum("...i,...ij,...j", speed, mass, speed) / 2 + (1 - np.cos(angle)) @ chain.weight

    def rate(self, state: Floats, u: Floats) -> Floats:
        chain, velocity = self._chain, self.velocities(state)
        angle, speed = self.positions(state) @ chain.to_absolute, velocity @ chain.to_absolute
        force = (u - self.damping * speed @ chain.to_joints) @ chain.to_joints.T
        force = force - chain.weight * np.sin(angle)
        if self.links == 1:
            return np.concatenate([velocity, force / chain.inertia[0]], axis=-1)
        between = angle[..., :, None] - angle[..., None, :]
        centrifugal = (chain.inertia * np.sin(between)) @ (speed**2)[..., None]
        acceleration = np.linalg.solve(chain.inertia * np.cos(between), force[..., None] - centrifugal)
        return np.concatenate([velocity, acceleration[..., 0] @ chain.from_absolute], axis=-1)

    @cached_property
    def _chain(self) -> _Chain:
        lengths, identity = np.linspace(1.0, 0.8, self.links), np.eye(self.links)
        carried = np.cumsum(np.linspace(2.0, 1.0, self.links)[::-1])[::-1]
        inertia = np.minimum.outer(carried, carried) * np.outer(lengths, lengths)
        to_joints = identity - np.eye(self.links, k=1)
        own = to_joints if self.angles == "relative" else identity
        return _Chain(
            inertia, GRAVITY * carried * lengths, to_joints, np.asarray(np.linalg.inv(own), float), own
        )
