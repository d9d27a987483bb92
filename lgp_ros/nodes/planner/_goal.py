"""A planner's reference: the parameter `goal`, `lgp/goal` or `lgp/goal_pose`, whichever came last."""

from collections.abc import Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from trajectory_msgs.msg import JointTrajectory

from lgp_ros._errors import LgpError
from lgp_ros._options import option
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.nodes.common._inbox import CONNECT_PERIOD, Inbox
from lgp_ros.nodes.common._node import every
from lgp_ros.nodes.common._observer import places
from lgp_ros.nodes.common._parameters import declare
from lgp_ros.nodes.planner._pose_goal import positions_for
from lgp_ros.planning import Reference
from lgp_ros.planning._number_options import NumberOptions, numbers_option
from lgp_ros.planning.guards._limits import Limits
from lgp_ros.recordings.messages import seconds


@dataclass(frozen=True)
class Aiming(NumberOptions):
    goal: float | Sequence[float] = numbers_option(
        (), "The positions to reach and hold. It can be set while the node runs."
    )
    goal_link: str = option(
        "", "The link of the URDF that goals on lgp/goal_pose are for; empty takes the arm's last link."
    )


class Goal:
    """`node` is a `PlannerNode`. A pose waits until that has a model and the robot's positions."""

    def __init__(self, node: Any, names: Sequence[str]) -> None:
        self.reference: Reference | None = None
        self.refusal = ""
        self._node, self._names = node, list(names)
        self._pose: PoseStamped | None = None  # not yet begun on
        self._wants_pose, self._thread = False, futures.ThreadPoolExecutor(1)
        self._solving: futures.Future[None] | None = None
        if (options := declare(node, Aiming, changeable=("goal",))).goal:
            self._aim(options)
        node.add_on_set_parameters_callback(self._set)
        inbox = Inbox(node, "lgp/goal", JointTrajectory, depth=1, callback=self._follow)
        every(node, CONNECT_PERIOD, inbox.connect)
        self._link = options.goal_link
        poses = Inbox(node, "lgp/goal_pose", PoseStamped, depth=1, callback=self._receive)
        every(node, CONNECT_PERIOD, poses.connect)
        every(node, CONNECT_PERIOD, self._reach)

    def _aim(self, options: Aiming) -> None:
        self.reference, self.refusal = Reference.fixed(options.each("goal", self._names)), ""
        self._pose, self._wants_pose = None, False

    def _set(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.name == "goal":
                    self._aim(Aiming(parameter.value))
        except LgpError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _follow(self, message: JointTrajectory) -> None:
        try:
            reference = self._read(message)
            self._pose, self._wants_pose = None, False
            self.reference, self.refusal = reference, ""
        except LgpError as error:
            self.refusal = f"Ignored the last message on lgp/goal. {error}"

    def _receive(self, message: PoseStamped) -> None:
        self._pose, self._wants_pose = message, True
        self._reach()

    def _reach(self) -> None:
        """In a thread, since inverse kinematics may take several cycles."""
        node, message = self._node, self._pose
        if message is None or node.model is None or (self._solving and not self._solving.done()):
            return
        if (measured := node.observer.measured(0.2)) is not None:
            self._pose = None
            self._solving = self._thread.submit(self._solve, message, node.model, measured.positions[-1])

    def _solve(self, message: PoseStamped, model: Model, now: Floats) -> None:
        order = places(self._names, model.position_names)
        limits = Limits.of(self._node.settings, self._names).narrowed(0.0)
        try:
            found = positions_for(
                message, model, self._link, now[order], limits.low[order], limits.high[order]
            )
            if self._wants_pose:  # no goal of another kind has come since
                self.reference, self.refusal = Reference.fixed(found[np.argsort(order)]), ""
        except LgpError as error:
            self.refusal = f"Ignored the last message on lgp/goal_pose. {error}"

    def _read(self, message: JointTrajectory) -> Reference:
        names = list(message.joint_names)
        if any(names.count(name) != 1 for name in self._names):
            raise LgpError(f"Its joint_names are {names}, but must hold each of {self._names} once.")
        if not message.points or any(len(point.positions) != len(names) for point in message.points):
            raise LgpError(f"It needs at least one point, and {len(names)} positions in each.")
        times = np.array([seconds(point.time_from_start) for point in message.points])
        if (np.diff(times) <= 0).any():
            raise LgpError("time_from_start must increase from point to point.")
        positions = np.array([point.positions for point in message.points])
        positions = positions[:, [names.index(name) for name in self._names]]
        if not np.isfinite(positions).all():
            raise LgpError("Its positions are not all finite.")
        begin = seconds(message.header.stamp) or self._node.get_clock().now().nanoseconds * 1e-9
        return Reference(begin + times, positions)
