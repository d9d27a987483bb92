"""Inverse kinematics: from a link's goals to the joint positions that a planner follows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.urdf import CONTRADICTED

_ITERATIONS, _STRIDE = 60, 0.3  # radians or metres at most in each
_DAMPING = 1e-3
_EXACT, _REACHED = 1e-8, 1e-4  # metres and radians


def inverse_kinematics(
    model: Model, link: str, goals: ArrayLike, near: ArrayLike, low: Any = -np.inf, high: Any = np.inf
) -> Floats:
    """Positions `(n, n_q)` that put `link` at each of `goals`: positions `(n, 3)` or transforms `(n, 4, 4)`.

        controller.follow(Reference(times, inverse_kinematics(model, "tool0", poses, positions)))

    Each is found from the one before, and the first from `near`, so the arm keeps its configuration. They lie
    within the URDF's limits and `low` and `high`. A goal that is out of reach raises an `LgpError`.
    """
    goals, found = checked_goals(goals), []
    model.pose(near, link)  # this checks them
    for note in (note for note in model.info.get("notes", ()) if note.startswith(CONTRADICTED)):
        raise LgpError(f"The link would go elsewhere, since training gave this {note}.")
    lowest, highest = model._mechanism.limits
    low, high, q = np.maximum(low, lowest), np.minimum(high, highest), np.array(near, float)
    for goal in goals:
        for _ in range(_ITERATIONS):
            q = np.clip(q, low, high)
            errors = pose_errors(model.pose(q, link), goal[None])[0]
            if (miss := np.linalg.norm(errors)) < _EXACT:
                break
            jacobian = model.pose_jacobian(q, link)[: len(errors)]
            downhill = -errors @ jacobian
            jacobian = jacobian * ~(((q <= low) & (downhill < 0)) | ((q >= high) & (downhill > 0)))
            gram = jacobian @ jacobian.T + (_DAMPING * miss + 1e-12) * np.eye(len(errors))
            step = -np.linalg.solve(gram, errors) @ jacobian
            q = q + step / max(np.abs(step).max() / _STRIDE, 1)
        q = np.clip(q, low, high)
        errors = pose_errors(model.pose(q, link), goal[None])[0]
        if not np.linalg.norm(errors) < _REACHED:
            turn = f" and {np.linalg.norm(errors[3:]):.2g} rad" * (len(errors) > 3)
            raise LgpError(
                f"{link} cannot reach {(goal[:3, 3] if goal.ndim > 1 else goal).round(4).tolist()} from the "
                f"arm's configuration and within its limits: it stays "
                f"{np.linalg.norm(errors[:3]):.2g} m{turn} away."
            )
        found.append(q)
    return np.array(found)


def checked_goals(goals: Any) -> Floats:
    try:
        goals = np.asarray(goals, dtype=float)
    except (TypeError, ValueError) as error:
        raise LgpError(f"A link's goal must be numbers: {error}") from error
    if goals.shape[1:] not in ((3,), (4, 4)) or not (goals.size and np.isfinite(goals).all()):
        raise LgpError(
            f"Each goal must be a finite position (3,) or transform (4, 4), but they are {goals.shape}."
        )
    if goals.ndim == 3:
        turns = goals[:, :3, :3]
        if np.abs(turns @ turns.swapaxes(1, 2) - np.eye(3)).max() > 1e-3 or np.linalg.det(turns).min() < 0:
            raise LgpError("The upper left 3 by 3 block of a goal's transform must be a rotation.")
    return goals


def pose_errors(poses: Floats, goals: Floats) -> Floats:
    """From `checked_goals` to `poses`: the offset, and for transforms the rotation vector after it."""
    if goals.ndim == 2:
        return poses[..., :3, 3] - goals
    from scipy.spatial.transform import Rotation

    turns = poses[..., :3, :3] @ goals[:, :3, :3].swapaxes(1, 2)
    vectors = Rotation.from_matrix(turns.reshape(-1, 3, 3)).as_rotvec().reshape(turns.shape[:-1])
    return np.concatenate([poses[..., :3, 3] - goals[:, :3, 3], vectors], axis=-1)
