"""The publishers of the commands, and the route to whoever receives them at present."""

import math
import time
from typing import Any

from rclpy.duration import Duration
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from sensor_msgs.msg import JointState

from lgp_ros._errors import LgpError
from lgp_ros.nodes.common._inbox import message_class
from lgp_ros.nodes.common._parameters import check_topic
from lgp_ros.nodes.common.commands._options import ARRAY, COMMAND_TYPES, NUMBER, Commanding
from lgp_ros.nodes.common.commands._receivers import Receivers, Undecided
from lgp_ros.nodes.common.commands._route import Route, Sender
from lgp_ros.recordings import Source
from lgp_ros.recordings._source import split


class Outlet:
    """Call `survey` a few times a second. It sets `route` and its `account`, or else `problem`."""

    def __init__(self, node: Node, source: Source, options: Commanding) -> None:
        topics = split(options.command_topic or source.input_topic)
        for topic in topics:
            check_topic(topic, "command_topic")
        self.topics = [node.resolve_topic_name(topic) for topic in topics]
        for topic in set(self.topics) & set(map(node.resolve_topic_name, split(source.position_topic))):
            raise LgpError(f"{topic} carries the positions. Set 'command_topic' to the driver's commands.")
        is_heard = self.topics == [node.resolve_topic_name(t) for t in split(source.input_topic)]
        kind = _given_type(options.command_type, source.input_type if is_heard else "")
        if len(topics) != 1 or kind == NUMBER:
            _check_one_each(kind, self.topics, source.inputs)
            kind = NUMBER
        #: The field of a JointState that takes the commands.
        self.field = "position" if options.inputs_are_positions else "effort"
        if is_heard and source.input_field in ("position", "velocity", "effort"):
            self.field = source.input_field

        self.route: Route | None = None
        self.account, self.problem, self.is_undecided = "", "The graph has not been read yet.", True
        self.routed_at = -math.inf  # when there last was a route, on the monotonic clock
        self._node, self._names, self._publishers = node, topics, list[Any]()
        self._sender = Sender("", kind, source.inputs, source.positions, options.inputs_are_positions)
        self._receivers = [Receivers(node, topic) for topic in self.topics]
        if kind:
            self._advertise(kind)

    @property
    def subscribers(self) -> int:
        """How many are connected, on all topics together and with those that only listen."""
        return sum(publisher.get_subscription_count() for publisher in self._publishers)

    def survey(self) -> None:
        """Look at the graph, and go on with any question to a receiver."""
        try:
            for topic, receivers in zip(self.topics, self._receivers, strict=True):
                route, account = self._sender._replace(topic=topic).route(receivers.find())
            self._advertise(route.type)
            if not all(publisher.get_subscription_count() for publisher in self._publishers):
                raise Undecided(f"The subscriber of {topic} is not connected. Check its QoS.")
        except LgpError as error:
            self.route, self.problem, self.is_undecided = None, str(error), isinstance(error, Undecided)
        else:
            self.route, self.account, self.problem, self.is_undecided = route, account, "", False
            self.routed_at = time.monotonic()

    def publish(self, messages: list[Any]) -> None:
        for publisher, message in zip(self._publishers, messages, strict=True):
            if isinstance(message, JointState):
                message.header.stamp = self._node.get_clock().now().to_msg()
            publisher.publish(message)

    def flush(self) -> None:
        for publisher in self._publishers:
            publisher.wait_for_all_acked(Duration(seconds=1 / len(self._publishers)))

    def _advertise(self, kind: str) -> None:
        """Only once: within a process, DDS gives a topic one type."""
        if self._publishers:
            return
        try:
            self._publishers = [self._node.create_publisher(message_class(kind), t, 10) for t in self._names]
        except rclpy_implementation.RCLError as error:
            raise LgpError(
                f"{self.topics[0]} is received as {kind}, but somebody publishes it as another type."
            ) from error
        self._sender = self._sender._replace(type=kind)


def _given_type(command_type: str, input_type: str) -> str:
    """The type that the parameters fix, if any. `input_type` counts if it is about the same topic."""
    if not input_type:
        return command_type
    heard = next((kind for kind in COMMAND_TYPES if message_class(kind) is message_class(input_type)), "")
    if not heard or command_type not in ("", heard):
        raise LgpError(
            f"'input_type' is {input_type}, but commands on that topic would be "
            f"{command_type or ' or '.join(COMMAND_TYPES)}. Correct it, or set 'command_topic' to another."
        )
    return heard


def _check_one_each(kind: str, topics: list[str], inputs: tuple[str, ...]) -> None:
    if kind not in ("", ARRAY, NUMBER):
        raise LgpError(f"Several command topics each get a Float64. Set 'command_type' to {NUMBER}.")
    if not len(topics) == len(set(topics)) == len(inputs):
        raise LgpError(
            f"Float64 commands need one topic for each of {list(inputs)}, but have {topics}. "
            "Set 'command_topic' to them, in that order and joined by commas."
        )
