"""A command as the messages that its route needs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, Header, MultiArrayDimension, MultiArrayLayout
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.nodes.common._messages import duration
from lgp_ros.nodes.common.commands._options import JOINT_STATE, NUMBER, TRAJECTORY
from lgp_ros.nodes.common.commands._ramps import Ramps
from lgp_ros.nodes.common.commands._route import Route
from lgp_ros.recordings.messages._labels import label


class Writer:
    """Writes the commands of one run. The joints that it only holds stay where `measured` has them now."""

    def __init__(
        self, route: Route, inputs: Sequence[str], field: str, measured: Mapping[str, float], ramps: Ramps
    ) -> None:
        """`field` is the one of a JointState that takes the commands."""
        self.route, self._inputs, self._field, self._ramps = route, list(inputs), field, ramps
        self.held = {joint: measured.get(joint, np.nan) for joint in route.held if route.holds_positions}
        if unknown := [joint for joint, position in self.held.items() if not np.isfinite(position)]:
            raise LgpError(
                f"The controller also commands {', '.join(unknown)}, which cannot be held because "
                "'position_topic' does not say where they are."
            )

    def messages(self, command: Floats, now: float, window: tuple[Floats, Floats]) -> list[Any]:
        """One for each topic. A trajectory comes to rest within `window`."""
        if self.route.type == NUMBER:
            return [Float64(data=value) for value in command.tolist()]
        if self.route.type == JOINT_STATE:
            return [JointState(name=self._inputs, **{self._field: command.tolist()})]
        if self.route.type == TRAJECTORY:
            return [self._trajectory(command, now, window if self.route.interpolates else (command, command))]
        message = Float64MultiArray(data=self._spread(command, self.held))
        if list(self.route.inputs) != self._inputs:
            size = len(message.data)
            dimension = MultiArrayDimension(label=label(self.route.inputs), size=size, stride=size)
            message.layout = MultiArrayLayout(dim=[dimension])
        return [message]

    def _trajectory(self, command: Floats, now: float, window: tuple[Floats, Floats]) -> JointTrajectory:
        """Its stamp is zero, which means "on arrival" whatever the controller's clock says."""
        points = [
            JointTrajectoryPoint(
                time_from_start=duration(point.time),
                positions=self._spread(point.positions, self.held),
                velocities=self._spread(point.velocities, {}),
            )
            for point in self._ramps.to(command, now, window)
        ]
        header = Header(frame_id=label(self.route.inputs))
        return JointTrajectory(header=header, joint_names=list(self.route.joints), points=points)

    def _spread(self, values: Floats, held: Mapping[str, float]) -> list[float]:
        """The inputs' values in the route's order, with `held` or else zero for the other joints."""
        of_input = dict(zip(self._inputs, values.tolist(), strict=True))
        pairs = zip(self.route.joints, self.route.inputs, strict=True)
        return [of_input[name] if name else held.get(joint, 0.0) for joint, name in pairs]
