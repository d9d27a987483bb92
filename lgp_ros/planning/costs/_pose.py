"""Goals for a link of a model that was trained with a URDF."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning._kinematics import checked_goals, inverse_kinematics, pose_errors
from lgp_ros.planning.costs._cost import Cost, Motion


@dataclasses.dataclass(frozen=True, eq=False)
class LinkPose(Cost):
    """Takes the URDF's `link` to a `goal` in the root's frame: a position `(3,)` or a transform `(4, 4)`.

        Controller(model, ..., costs=[LinkPose("tool0", [0.4, 0.1, 0.3])], position_weight=0)

    The goal may also be a smooth function from times `(steps,)` to one of those for each. `Controller` first
    approaches it in a straight line. At a `weight` of 1, missing it by as much as the link moved in training
    costs as much as a joint that is that far off.
    """

    link: str
    goal: ArrayLike | Callable[[Floats], ArrayLike]
    weight: float = 1.0
    _allowed: Callable[[Floats], Any] = dataclasses.field(default=lambda times: 0.0, repr=False)

    def __post_init__(self) -> None:
        if not 0 <= self.weight < np.inf:
            raise LgpError(f"A LinkPose needs a finite weight that is not negative, not {self.weight!r}.")
        if not callable(self.goal):
            checked_goals([self.goal])

    def begun(
        self, model: Any, time: float, positions: Floats, approach: Callable[[Floats], Any]
    ) -> "LinkPose":
        """With the present error allowed at first, since a jump of the goal would throw the arm.

        `approach` makes the controller's `Approach` for a way of the joints. A goal out of reach raises.
        """
        goals = self._goals(np.array([time]))
        errors = pose_errors(model.pose(positions, self.link), goals)[0]
        way = approach(positions - inverse_kinematics(model, self.link, goals, positions)[0])
        return dataclasses.replace(self, _allowed=way._replace(offset=errors, velocity=0 * errors).at)

    def residual(self, motion: Motion) -> Floats:
        poses = motion.model.pose(np.nan_to_num(motion.positions, posinf=0, neginf=0), self.link)
        errors = pose_errors(poses, self._goals(motion.time)) - self._allowed(motion.time)
        is_finite = np.isfinite(motion.positions).all(axis=-1, keepdims=True)  # a rollout may have failed
        return np.where(is_finite, errors * self._factors(motion)[: errors.shape[-1]], np.nan)

    def jacobian(self, motion: Motion) -> Mapping[str, Floats]:
        jacobian = motion.model.pose_jacobian(motion.positions, self.link) * self._factors(motion)[:, None]
        return {"positions": jacobian[:, : 3 if self._goals(motion.time).ndim == 2 else 6]}

    def _goals(self, times: Floats) -> Floats:
        return checked_goals(self.goal(times) if callable(self.goal) else [self.goal])

    def _factors(self, motion: Motion) -> Floats:
        """The weight's root, over how far the link typically moves and turns."""
        moves = motion.model.pose_jacobian(motion.model.frame.position_centre, self.link)
        sizes = np.sqrt(np.square(moves * motion.position_scale).reshape(2, -1).sum(axis=1) / 3)
        return np.sqrt(self.weight) / np.repeat(np.where(sizes > 0, sizes, 1), 3)
