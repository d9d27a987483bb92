"""A subscription that takes its message type and its QoS from whoever publishes."""

import difflib
import importlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from lgp_ros._errors import LgpError

CONNECT_PERIOD = 0.1
SILENCE = 3.0  # seconds without a message before that is worth reporting; discovery can take as long


def message_class(name: str) -> Any:
    """The class for `sensor_msgs/msg/JointState` or `sensor_msgs/JointState`."""
    package, *_, kind = name.split("/") if "/" in name else ("", name)
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise LgpError(
            f"The message type '{name}' is not installed here. Source the workspace that defines it; "
            "a type is written like sensor_msgs/msg/JointState."
        ) from error


class _Unserved(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    """Call `connect` every `CONNECT_PERIOD`. Messages go to `callback`, or without one wait for `take`.

    Taking them in batches costs a fraction of one executor callback each, which matters at 1 kHz.
    `latched` also asks for what was published earlier, where the publishers keep it.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        kind: Any = None,
        *,
        depth: int = 5000,
        latched: bool = False,
        callback: Callable[[Any], None] | None = None,
    ) -> None:
        self.topic = node.resolve_topic_name(topic)
        self.received = 0
        self._node, self._name, self._kind = node, topic, kind
        self._depth, self._latched, self._callback = depth, latched, callback
        self._subscription: Any = None
        self._terms: tuple[Any, bool, bool] | None = None
        self._left_over: list[tuple[Any, float]] = []
        self._refusal = ""
        self._heard = time.monotonic()
        self._emptied, self._arrived = time.time(), 0.0
        if kind is not None:
            self._subscribe((kind, True, latched))

    def connect(self) -> None:
        """Subscribe, or subscribe anew, on the strongest terms that every publisher offers."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        types = sorted({publisher.topic_type for publisher in publishers})
        self._refusal = ""
        if not types:
            return
        try:
            kind = self._choose(types)
        except LgpError as error:
            self._refusal = f"{self.topic}: {error}"
            return
        offers = [publisher.qos_profile for publisher in publishers]
        reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        kept = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        self._subscribe((kind, reliable, self._latched and kept))

    def take(self) -> Iterator[tuple[Any, float]]:
        """The waiting messages, oldest first, each with the wall time at which it arrived."""
        while self._left_over:
            yield self._left_over.pop(0)
        if self._subscription is None:
            return
        handle, kind = self._subscription.handle, self._subscription.msg_type
        with handle:
            # Bounded, so that a publisher faster than we are cannot keep us here.
            for _ in range(self._depth):
                now = time.time()
                taken = handle.take_message(kind, False)
                if taken is None:
                    self._emptied = now
                    return
                self.received += 1
                self._heard = time.monotonic()
                # Never before its predecessor, unless the wall clock has been set back.
                self._arrived = min(max(self._arrived, _arrival(taken[1], self._emptied, now)), now)
                yield taken[0], self._arrived

    def problem(self, may_pause: bool = False) -> str:
        """Why nothing arrives, if so. With `may_pause`, one message is enough for ever."""
        silence = time.monotonic() - self._heard
        if self._refusal or silence < SILENCE or (may_pause and self.received):
            return self._refusal
        if self._node.count_publishers(self.topic):
            return f"{self.topic} has a publisher, but no message has come for {silence:.0f} s."
        published = [
            topic for topic, _ in self._node.get_topic_names_and_types() if self._node.count_publishers(topic)
        ]
        # By the last part of the name: a shared namespace says little, and may be what is wrong.
        alike = difflib.get_close_matches(_last_part(self.topic), set(map(_last_part, published)))
        similar = [topic for part in alike for topic in published if _last_part(topic) == part]
        similar.sort(key=lambda topic: -difflib.SequenceMatcher(None, topic, self.topic).ratio())
        if similar:
            return f"Nobody publishes {self.topic}. Similar topics: {', '.join(similar[:5])}."
        return (
            f"Nobody publishes {self.topic}. Check the name and ROS_DOMAIN_ID. "
            f"Published topics: {', '.join(sorted(published)[:12])}."
        )

    def close(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = self._terms = None

    def _choose(self, types: list[str]) -> Any:
        if self._kind is None:
            if len(types) > 1:
                raise LgpError(f"it is published as {' and '.join(types)}. Set its type in the parameters.")
            return message_class(types[0])
        wanted = f"{self._kind.__module__.partition('.')[0]}/msg/{self._kind.__name__}"
        if wanted not in types:
            raise LgpError(f"it is published as {' and '.join(types)}, but {wanted} is expected.")
        return self._kind

    def _subscribe(self, terms: tuple[Any, bool, bool]) -> None:
        if terms == self._terms:
            return
        if self._callback is None:
            self._left_over = list(self.take())
        self.close()
        kind, reliable, latched = self._terms = terms
        qos = QoSProfile(
            depth=self._depth,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        group = None if self._callback else _Unserved()
        self._subscription = self._node.create_subscription(
            kind, self._name, self._callback or (lambda _: None), qos, callback_group=group
        )


def _last_part(topic: str) -> str:
    return topic.rpartition("/")[2]


def _arrival(info: dict[str, int], since: float, until: float) -> float:
    """When a message came that was not yet there at `since`, and is taken just after `until`."""
    received, sent = info["received_timestamp"] * 1e-9, info["source_timestamp"] * 1e-9
    if since - 1.0 <= received <= until:
        return received
    # Cyclone DDS gives no time of reception, or that of the take. The sender's clock may be another's.
    return sent if since <= sent <= until else until
