"""The servo arm in real time, behind a stand-in for one of ros2_control's controllers.

It follows what their source does with a topic and with parameters. There is no controller manager, no
action and no lifecycle; the parameters `active` and `braked` can be set while it runs.

trajectory   joint_trajectory_controller: takes JointTrajectory on ~/joint_trajectory, by joint name
forward      forward_command_controller: takes Float64MultiArray on ~/commands, in the order of `joints`

Like joint_state_broadcaster, it publishes the joints in an order of its own. What the controller wrote to the
hardware, and whether each motor was saturated, goes to ~/written as position and effort.
"""

import dataclasses
import time
from collections import deque
from itertools import pairwise

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from lgp_ros._options import Options, option
from lgp_ros.nodes.common._inbox import Inbox
from lgp_ros.nodes.common._messages import stamp
from lgp_ros.nodes.common._node import LgpNode, every, run
from lgp_ros.nodes.common._parameters import declare, on_change
from lgp_ros.recordings.messages import seconds
from testbed.servo_arm import TICK, ServoArm

NAME = "arm_controller"
JOINTS = ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
BROADCAST = (1, 2, 3, 4, 5, 0)  # the broadcaster's order
_LONGEST_STALL = 2.0  # seconds that are caught up on


@dataclasses.dataclass(frozen=True)
class Controlling(Options):
    controller: str = option("trajectory", "Which stands in.", choices=("trajectory", "forward"))
    joints: tuple[str, ...] = option(JOINTS, "The controller's joints.")
    active: bool = option(True, "An inactive controller keeps its subscription, and drops what it receives.")
    braked: bool = option(False, "The arm stands still, whatever it is told.")


class Forward:
    kind, topic = Float64MultiArray, "commands"

    def __init__(self, joints, positions):
        self.joints, self._command = joints, positions

    def take(self, message, now, positions, velocities):
        if len(message.data) != len(self.joints):
            return f"command size ({len(message.data)}) does not match number of interfaces"
        self._command = np.array(message.data)
        return ""

    def at(self, now):
        return self._command


class Trajectory:
    """With its defaults: splines, no partial goals, and each trajectory starts from the measured state."""

    kind, topic = JointTrajectory, "joint_trajectory"

    def __init__(self, joints, positions):
        self.joints, self._knots = joints, [(0.0, positions, None)]

    def take(self, message, now, positions, velocities):
        names, times = list(message.joint_names), [seconds(p.time_from_start) for p in message.points]
        if sorted(names) != sorted(self.joints) or not times:
            return "Joints on incoming trajectory don't match the controller joints."
        if any(message.points[-1].velocities):
            return "Velocity of last trajectory point is not zero."
        if any(later <= earlier for earlier, later in pairwise(times)):
            return "Time between points is not strictly increasing."
        if any(len(p.positions) != len(names) or len(p.effort) for p in message.points):
            return "Mismatch between joint_names size and positions, or effort is given."
        start, order = seconds(message.header.stamp) or now, [names.index(joint) for joint in self.joints]
        knots = [
            (
                start + offset,
                np.array(p.positions)[order],
                np.array(p.velocities)[order] if p.velocities else None,
            )
            for offset, p in zip(times, message.points, strict=True)
        ]
        self._knots = [(now, positions, velocities), *knots] if now < knots[0][0] else knots
        return ""

    def at(self, now):
        for (t0, p0, v0), (t1, p1, v1) in pairwise(self._knots):
            if now < t1:
                span, t = t1 - t0, now - t0
                if v0 is None or v1 is None:
                    return p0 + (p1 - p0) * t / span
                square = (3 * (p1 - p0) - (2 * v0 + v1) * span) / span**2
                cube = (2 * (p0 - p1) + (v0 + v1) * span) / span**3
                return p0 + t * (v0 + t * (square + t * cube))
        return self._knots[-1][1]


class ControlledArm(LgpNode):
    """A message acts from the time of its arrival, so a late tick delays data but never falsifies it."""

    def __init__(self):
        super().__init__(NAME)
        self._options = options = declare(self, Controlling, changeable=("active", "braked"))
        self._arm, self._places = ServoArm(), [JOINTS.index(joint) for joint in options.joints]
        self._written, self._refusals = self._arm.rest.copy(), []
        kind = {"trajectory": Trajectory, "forward": Forward}[options.controller]
        self._controller = kind(options.joints, self._written[self._places])
        if kind is Forward:
            self.declare_parameter("interface_name", "position")
        self._inbox, self._pending = Inbox(self, f"~/{kind.topic}", kind.kind), deque()
        self._states = self.create_publisher(JointState, "joint_states", 1000)
        self._writes = self.create_publisher(JointState, "~/written", 1000)
        self._time = time.time()
        on_change(self, options, self._change)
        every(self, TICK, self._catch_up)

    def status(self):
        return self._refusals[-1:], {"refused": len(self._refusals)}

    def _change(self, options):
        self._catch_up()
        self._options = options

    def _catch_up(self):
        now = time.time()
        self._time = self._time if now - self._time < _LONGEST_STALL else now
        self._pending += self._inbox.take()
        while self._time + TICK <= now:
            self._tick()

    def _tick(self):
        """The arm's servo takes one set-point for each tick: the controller's in the middle of it."""
        arm, middle = self._arm, self._time + TICK / 2
        while self._pending and self._pending[0][1] <= middle:
            message, arrival = self._pending.popleft()
            if self._options.active:
                state = arm.data.qpos[self._places], arm.data.qvel[self._places]
                self._refusals += filter(None, [self._controller.take(message, arrival, *state)])
        self._written[self._places] = self._controller.at(middle)
        if self._options.braked:
            arm.data.qvel[:] = 0
        else:
            arm.step(self._written)
        self._time += TICK
        state = JointState(
            name=[JOINTS[k] for k in BROADCAST], position=arm.positions()[list(BROADCAST)].tolist()
        )
        state.header.stamp = stamp(self._time)
        self._states.publish(state)
        if self._writes.get_subscription_count():
            written = {"position": self._written.tolist(), "effort": arm.saturated.tolist()}
            self._writes.publish(JointState(header=state.header, name=JOINTS, **written))


def start(probe, **parameters):
    """It answers to the name `arm_controller`."""
    return probe.start("testbed.stock_controllers", **parameters)


def main():
    run(ControlledArm)
