"""The one place where the package sends commands to a robot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from lgp_ros._errors import LgpError
from lgp_ros._options import option
from lgp_ros._types import Floats
from lgp_ros.nodes._parameters import check_topic
from lgp_ros.planning import MppiSettings
from lgp_ros.planning._mppi_settings import NumberOptions, numbers_option
from lgp_ros.recordings import Source

_ARRAY, _JOINT_STATE = "std_msgs/msg/Float64MultiArray", "sensor_msgs/msg/JointState"
_LAST_COPIES = 3  # a best-effort subscriber may miss one, and would then hold the command before it


@dataclass(frozen=True)
class Commanding(NumberOptions):
    safe_command: float | Sequence[float] = numbers_option(
        (), "What is sent on a fault and on stopping. Required."
    )
    command_topic: str = option("", "Where commands go; empty is input_topic.")
    command_type: str = option(
        _ARRAY, "The commands' message type; a JointState has them in effort.", choices=(_ARRAY, _JOINT_STATE)
    )
    control_rate: float = option(50.0, "Commands per second, and the most plans.", minimum=0.1, maximum=1000)
    plan_dt: float = option(0.0, "Seconds between the points of a plan; 0 is the model's step.", minimum=0)
    max_state_age: float = option(
        0.25, "Seconds after a measurement for which a plan made from it is followed.", minimum=0.001
    )
    disable_after: float = option(
        2.0, "Seconds of unbroken fault after which the planner disables itself; 0 never.", minimum=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_state_age < 3 / self.control_rate:
            raise LgpError(
                f"'max_state_age' must span three cycles of 'control_rate', {3 / self.control_rate:g} s."
            )


class Commander:
    """Sends commands in the order of `source.inputs`, and never one outside the limits."""

    def __init__(self, node: Node, source: Source, options: Commanding, limits: MppiSettings) -> None:
        self._node, self._names, self._type = node, list(source.inputs), options.command_type
        self._low, self._high = (limits.each(name, source.inputs) for name in ("input_min", "input_max"))
        self.safe = options.each("safe_command", source.inputs)
        if ((self.safe < self._low) | (self.safe > self._high)).any():
            raise LgpError(
                f"'safe_command' {self.safe.tolist()} must lie between 'input_min' and 'input_max'."
            )
        topic = options.command_topic or source.input_topic
        if "," in topic:
            raise LgpError(
                f"Commands are sent on one topic, but the inputs are on {topic}. Set 'command_topic' to one "
                "that a relay splits."
            )
        check_topic(topic, "command_topic")
        self.topic = node.resolve_topic_name(topic)
        if self.topic in map(node.resolve_topic_name, source.position_topic.split(",")):
            raise LgpError(
                f"{self.topic} carries the positions. Set 'command_topic' to the driver's commands."
            )
        self._publisher = node.create_publisher(
            Float64MultiArray if self._type == _ARRAY else JointState, topic, 10
        )

    def send(self, command: Floats) -> None:
        values = np.clip(command, self._low, self._high).tolist()
        if self._type == _ARRAY:
            self._publisher.publish(Float64MultiArray(data=values))
        else:
            message = JointState(name=self._names, effort=values)
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)

    def leave_safe(self) -> None:
        """The last word before silence. Most drivers hold a command until the next."""
        for _ in range(_LAST_COPIES):
            self.send(self.safe)

    def flush(self) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=1))
