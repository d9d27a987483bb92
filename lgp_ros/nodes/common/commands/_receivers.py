"""Finding in the graph who receives a topic, and asking them for the joints that they command."""

import contextlib
import time
from typing import Any

from rcl_interfaces.msg import ParameterValue
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node, NodeNameNonExistentError
from rclpy.qos import DurabilityPolicy

from lgp_ros._errors import LgpError
from lgp_ros.nodes.common.commands._options import ARRAY, TRAJECTORY
from lgp_ros.nodes.common.commands._route import Receiver

_TOOLS = ("rosbag2_recorder", "foxglove_bridge", "plotjuggler")
_PARAMETERS = ("joints", "interface_name", "interpolation_method")
_DISCOVERY = 0.5  # seconds by which a node's services may show later than its subscription
_ASK_AGAIN = 0.5  # seconds; Fast DDS can lose a reply just after discovery
_PATIENCE = 5.0  # seconds


class Undecided(LgpError):
    """A receiver has yet to answer."""


class Receivers:
    """Who subscribes to `topic`, apart from recorders and this package's nodes, which only listen."""

    def __init__(self, node: Node, topic: str) -> None:
        self._node, self._topic = node, topic
        self._interviews: dict[object, _Interview] = {}  # a controller that is reloaded is asked anew

    def find(self) -> list[Receiver]:
        """Call it repeatedly while the node spins. Raises `Undecided` until every receiver is known."""
        ends = self._node.get_subscriptions_info_by_topic(self._topic)
        present = {(bytes(end.endpoint_gid), end.node_name): end for end in ends}
        for gone in self._interviews.keys() - present.keys():
            self._interviews.pop(gone).close()
        for key, end in present.items():
            if key not in self._interviews:
                self._interviews[key] = _Interview(self._node, self._topic, end)
            self._interviews[key].advance()
        return [receiver for interview in self._interviews.values() if (receiver := interview.result())]


class _Interview:
    """One request for each parameter, since rclcpp answers with nothing if any of several is undeclared."""

    def __init__(self, node: Node, topic: str, end: Any) -> None:
        self._node, self._topic, self._end = node, topic, end
        # A subscription shows before its node does, and that of a plain DDS program never gets a node.
        self._has_name = end.node_namespace.startswith("/")
        self._name = f"{end.node_namespace.rstrip('/')}/{end.node_name}" if self._has_name else "a subscriber"
        self._since, self._asked = time.monotonic(), 0.0
        self._only_listens = end.node_name.startswith(_TOOLS) or self._name == node.get_fully_qualified_name()
        self._client: Any = None
        self._requests: list[tuple[str, Any]] = []
        self._answers: dict[str, ParameterValue] = {}

    def advance(self) -> None:
        """Ask what is not yet known."""
        if self._only_listens or len(self._answers) == len(_PARAMETERS):
            return
        if self._has_name:
            self._read_graph()
        if self._client is None:
            return
        for name, request in self._requests:
            if request.done():
                self._answers[name] = next(iter(request.result().values), ParameterValue())
        if time.monotonic() - self._asked > _ASK_AGAIN and self._client.service_is_ready():
            self._asked, missing = time.monotonic(), [n for n in _PARAMETERS if n not in self._answers]
            for _, request in self._requests[:-30]:
                self._client.remove_pending_request(request)
            asked = [(n, self._client.call_async(GetParameters.Request(names=[n]))) for n in missing]
            self._requests = [*self._requests[-30:], *asked]

    def result(self) -> Receiver | None:
        """The receiver, or `None` for a listener."""
        if self._only_listens:
            return None
        kind = self._end.topic_type
        if self._end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL:
            kind = f"transient local {kind}"  # which DDS does not match with our publisher
        if len(self._answers) == len(_PARAMETERS):
            joints, *texts = (self._answers[name] for name in _PARAMETERS)
            return Receiver(
                self._name, kind, tuple(joints.string_array_value), *(t.string_value for t in texts)
            )
        # That is how ros2_control names its topics. There is an order then, and to guess it is a risk.
        is_stock = self._topic in (f"{self._name}/commands", f"{self._name}/joint_trajectory")
        may_answer = self._client or is_stock or not self._has_name
        is_early = time.monotonic() - self._since < (_PATIENCE if may_answer else _DISCOVERY)
        if is_early and kind in (ARRAY, TRAJECTORY):
            raise Undecided(f"{self._name} has not yet said which joints it commands.")
        if is_stock and self._client and not is_early:
            raise LgpError(f"{self._name} does not answer when asked for its parameter 'joints'.")
        return Receiver(self._name, kind)

    def close(self) -> None:
        if self._client is not None:
            self._node.destroy_client(self._client)

    def _read_graph(self) -> None:
        node, names = self._node, (self._end.node_name, self._end.node_namespace)
        with contextlib.suppress(NodeNameNonExistentError):  # it has just ended
            services = [name for name, _ in node.get_service_names_and_types_by_node(*names)]
            topics = [name for name, _ in node.get_publisher_names_and_types_by_node(*names)]
            own = ("/lgp/retrain", "/lgp/excite", "/lgp/enable")
            self._only_listens = any(name.endswith(own) for name in services) or any(
                name.endswith("/lgp/rollout_std") for name in topics
            )
            if (
                not (self._only_listens or self._client)
                and (service := f"{self._name}/get_parameters") in services
            ):
                self._client = node.create_client(GetParameters, service)
