"""The one place where the package sends commands to a robot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from lgp_ros._errors import LgpError
from lgp_ros._options import option
from lgp_ros._types import Floats
from lgp_ros.nodes.common._parameters import check_topic
from lgp_ros.planning._number_options import NumberOptions, numbers_option
from lgp_ros.planning.guards._limits import LimitSettings
from lgp_ros.recordings import Source
from lgp_ros.recordings._source import split

_ARRAY, _JOINT_STATE = "std_msgs/msg/Float64MultiArray", "sensor_msgs/msg/JointState"
_NUMBER = "std_msgs/msg/Float64"
_LAST_COPIES = 3  # a best-effort subscriber may miss one, and would then hold the command before it


@dataclass(frozen=True)
class Commanding(NumberOptions):
    safe_command: float | Sequence[float] = numbers_option(
        (), "What is sent on a fault and on stopping. Required, unless inputs_are_positions."
    )
    inputs_are_positions: bool = option(
        False, "Each input is the set-point of the position in the same place of the list."
    )
    command_topic: str = option(
        "", "Where commands go, or one topic for each input, joined by commas; empty is input_topic."
    )
    command_type: str = option(
        _ARRAY,
        "The commands' message type. Several topics each get a Float64.",
        choices=(_ARRAY, _JOINT_STATE, _NUMBER),
    )
    control_rate: float = option(50.0, "Commands per second, and the most plans.", minimum=0.1, maximum=1000)
    max_state_age: float = option(
        0.25, "Seconds after a measurement for which a plan made from it is followed.", minimum=0.001
    )
    disable_after: float = option(
        2.0, "Seconds of unbroken fault after which the node disables itself; 0 never.", minimum=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_state_age < 3 / self.control_rate:
            raise LgpError(
                f"'max_state_age' must span three cycles of 'control_rate', {3 / self.control_rate:g} s."
            )


class Commander:
    """Sends commands in the order of `source.inputs`, and never one outside the limits."""

    def __init__(self, node: Node, source: Source, options: Commanding, limits: LimitSettings) -> None:
        self._node, self._names, self._type = node, list(source.inputs), options.command_type
        self.low, self.high = (limits.each(name, source.inputs) for name in ("input_min", "input_max"))
        if options.inputs_are_positions and len(source.inputs) != len(source.positions):
            raise LgpError("With 'inputs_are_positions', 'inputs' needs one name for each of 'positions'.")
        self._stops_in_place = options.inputs_are_positions and not options.safe_command
        self.safe = self.low if self._stops_in_place else options.each("safe_command", source.inputs)
        if ((self.safe < self.low) | (self.safe > self.high)).any():
            raise LgpError(
                f"'safe_command' {self.safe.tolist()} must lie between 'input_min' and 'input_max'."
            )
        topics = split(options.command_topic or source.input_topic)
        for topic in topics:
            check_topic(topic, "command_topic")
        self.topics = [node.resolve_topic_name(topic) for topic in topics]
        if len(topics) != 1 or self._type == _NUMBER:
            self._check_one_each()
            self._type = _NUMBER
        for topic in set(self.topics) & set(map(node.resolve_topic_name, split(source.position_topic))):
            raise LgpError(f"{topic} carries the positions. Set 'command_topic' to the driver's commands.")
        is_heard = self.topics == [node.resolve_topic_name(t) for t in split(source.input_topic)]
        is_set_point = is_heard and source.input_field in ("position", "velocity")
        self._field = source.input_field if is_set_point else "effort"
        kind = {_ARRAY: Float64MultiArray, _JOINT_STATE: JointState, _NUMBER: Float64}[self._type]
        self._publishers = [node.create_publisher(kind, topic, 10) for topic in topics]

    def note(self, positions: Floats) -> None:
        """Call before any command. A position-commanded robot is stopped where it was last seen."""
        if self._stops_in_place:
            self.safe = positions

    def send(self, command: Floats) -> Floats:
        """Returns what was sent."""
        sent = np.clip(command if np.isfinite(command).all() else self.safe, self.low, self.high)
        values = sent.tolist()
        if self._type == _NUMBER:
            for publisher, value in zip(self._publishers, values, strict=True):
                publisher.publish(Float64(data=value))
        elif self._type == _ARRAY:
            self._publishers[0].publish(Float64MultiArray(data=values))
        else:
            message = JointState(name=self._names, **{self._field: values})
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publishers[0].publish(message)
        return sent

    def leave_safe(self) -> None:
        """The last word before silence. Most drivers hold a command until the next."""
        for _ in range(_LAST_COPIES):
            self.send(self.safe)

    def flush(self) -> None:
        for publisher in self._publishers:
            publisher.wait_for_all_acked(Duration(seconds=1 / len(self._publishers)))

    def _check_one_each(self) -> None:
        if self._type == _JOINT_STATE:
            raise LgpError(f"Several command topics each get a Float64. Set 'command_type' to {_NUMBER}.")
        if not len(self.topics) == len(set(self.topics)) == len(self._names):
            raise LgpError(
                f"Float64 commands need one topic for each of {self._names}, but have {self.topics}. "
                "Set 'command_topic' to them, in that order and joined by commas."
            )
