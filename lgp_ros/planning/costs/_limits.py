"""Limits: residuals that are zero where all is well."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.costs._cost import Cost, Motion

_CLEARANCE = 0.1  # share of a sphere's radius that plans keep free, since they may give a little


@dataclass(frozen=True, eq=False)
class PositionLimit(Cost):
    """Keeps the positions between `low` and `high`. Each is one number, or one for each position."""

    low: ArrayLike = -np.inf
    high: ArrayLike = np.inf

    def residual(self, motion: Motion) -> Floats:
        return (motion.positions - np.clip(motion.positions, self.low, self.high)) / motion.position_scale

    def jacobian(self, motion: Motion) -> Mapping[str, Floats]:
        return {"positions": (self.residual(motion) != 0)[..., None] * np.diag(1 / motion.position_scale)}


@dataclass(frozen=True, eq=False)
class SpeedLimit(Cost):
    """Keeps the speed of each position below `most`."""

    most: ArrayLike

    def residual(self, motion: Motion) -> Floats:
        most = np.asarray(self.most, dtype=float)
        return (motion.velocities - np.clip(motion.velocities, -most, most)) / most

    def jacobian(self, motion: Motion) -> Mapping[str, Floats]:
        slopes = (self.residual(motion) != 0) / np.asarray(self.most, dtype=float)
        return {"velocities": slopes[..., None] * np.eye(slopes.shape[-1])}


@dataclass(frozen=True, eq=False)
class OutsideSphere(Cost):
    """Keeps a point out of a sphere, or out of a circle: `OutsideSphere([0, 0.04], 0.01, ["x", "y"])`.

    `point` names the positions that are its coordinates, or is a function from positions `(..., n_q)` to the
    point `(..., 3)`. Without it, the positions themselves are the point.
    """

    centre: ArrayLike
    radius: float
    point: Sequence[str] | Callable[[Floats], Floats] | None = None

    def __post_init__(self) -> None:
        if not self.radius > 0:
            raise LgpError(f"A sphere's radius must be above zero, not {self.radius!r}.")

    def residual(self, motion: Motion) -> Floats:
        names = list(motion.model.position_names)
        if callable(self.point):
            point = self.point(motion.positions)
        else:
            point = motion.positions[..., [names.index(name) for name in self.point or names]]
        distance = np.linalg.norm(point - np.asarray(self.centre), axis=-1)
        return np.maximum(1 + _CLEARANCE - distance / self.radius, 0)
