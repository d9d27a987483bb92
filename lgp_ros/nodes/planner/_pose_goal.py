"""From a `PoseStamped` for a link to the joint positions that put it there."""

import numpy as np
from geometry_msgs.msg import PoseStamped
from scipy.spatial.transform import Rotation

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.planning import inverse_kinematics


def positions_for(
    message: PoseStamped, model: Model, link: str, now: Floats, low: Floats, high: Floats
) -> Floats:
    """All in the model's order. The message's frame is any link as it stands `now`, or empty for the root."""
    if not (link := link or model._mechanism.tip):
        raise LgpError("The URDF has several ends. Name the link in the parameter 'goal_link'.")
    frame, place, turn = message.header.frame_id.lstrip("/"), message.pose.position, message.pose.orientation
    goal, quaternion = np.eye(4), np.array([turn.x, turn.y, turn.z, turn.w])
    goal[:3, 3] = place.x, place.y, place.z
    if quaternion.any():
        if not abs(np.linalg.norm(quaternion) - 1) < 0.01:
            raise LgpError("Its orientation must be a unit quaternion, or all zero for a position alone.")
        goal[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
    goal = model.pose(now, frame) @ goal if frame else goal
    return inverse_kinematics(model, link, [goal if quaternion.any() else goal[:3, 3]], now, low, high)[0]
