"""Goals for a link of a model that was trained with a URDF."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning._kinematics import checked_goals, pose_errors
from lgp_ros.planning.costs._cost import Cost, Motion

_FARTHEST = 0.15  # of the link's typical motion: a goal beyond that pulls no harder


@dataclass(frozen=True, eq=False)
class LinkPose(Cost):
    """Takes the URDF's `link` to a `goal` in the root's frame: a position `(3,)` or a transform `(4, 4)`.

        Controller(model, ..., costs=[LinkPose("tool0", [0.4, 0.1, 0.3])], position_weight=0)

    The goal may also be a function from times `(steps,)` to one of those for each. At a `weight` of 1,
    missing it by as much as the link moved in training costs as much as a joint that is that far off.
    """

    link: str
    goal: ArrayLike | Callable[[Floats], ArrayLike]
    weight: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.weight < np.inf:
            raise LgpError(
                f"The weight of a LinkPose must be a finite number, not negative: {self.weight!r}."
            )
        if not callable(self.goal):
            checked_goals([self.goal])

    def residual(self, motion: Motion) -> Floats:
        errors = self._errors(motion)
        return (
            np.sqrt(self.weight)
            * errors
            / np.maximum(np.linalg.norm(errors, axis=-1, keepdims=True) / _FARTHEST, 1)
        )

    def jacobian(self, motion: Motion) -> Mapping[str, Floats]:
        """That of the plain error. With the capped residual, a far goal is approached at a steady speed."""
        count = self._goals(motion).ndim * 3 - 3
        jacobian = motion.model.pose_jacobian(motion.positions, self.link)[:, :count]
        return {"positions": np.sqrt(self.weight) * jacobian / self._sizes(motion)[:count, None]}

    def _goals(self, motion: Motion) -> Floats:
        return checked_goals(self.goal(motion.time) if callable(self.goal) else [self.goal])

    def _errors(self, motion: Motion) -> Floats:
        errors = pose_errors(
            motion.model.pose(np.nan_to_num(motion.positions), self.link), self._goals(motion)
        )
        return (errors + 0 * motion.positions.sum(axis=-1, keepdims=True)) / self._sizes(motion)[
            : errors.shape[-1]
        ]

    def _sizes(self, motion: Motion) -> Any:
        """How far the link typically moves and turns, three times each."""
        moves = (
            motion.model.pose_jacobian(motion.model.frame.position_centre, self.link) * motion.position_scale
        )
        sizes = np.sqrt(np.square(moves).reshape(2, -1).sum(axis=1) / 3)
        return np.repeat(np.where(sizes > 0, sizes, 1), 3)
