"""A robot's position and command topics, fed into a `Collector`."""

import math
import time
from operator import itemgetter
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import JointState

from lgp_ros.nodes.common._inbox import CONNECT_PERIOD, SILENCE, Inbox, message_class
from lgp_ros.nodes.common._node import Failure, every
from lgp_ros.nodes.common._parameters import check_topic
from lgp_ros.nodes.common._simulated_clock import SimulatedClock
from lgp_ros.recordings import Collector, Source
from lgp_ros.recordings._source import input_topics, position_topics, static_topics

_DISCOVERY = 10.0  # seconds that it can take on a busy computer


def check_source(source: Source) -> None:
    """Refuse topic names and message types that could never be subscribed to."""
    parameters = {
        t: key for key in ("input_topic", "position_topic") for t in getattr(source, key).split(",")
    }
    for topic in source.topics:
        check_topic(topic, parameters.get(topic, "pose_topics or base"))
    for name in filter(None, (source.position_type, source.input_type)):
        message_class(name)


class Streams:
    """Subscribes to `source.topics` and keeps `collector` up to date while the node spins."""

    def __init__(self, node: Node, source: Source, *, keep: bool, hurries: bool = False) -> None:
        """With `hurries`, the backlog is kept short for a node that may have to answer at any moment."""
        check_source(source)
        self.source = source
        self.collector = Collector(source, keep=keep)
        self.last_position = -math.inf  # when a usable one last came, on the monotonic clock
        self.joints: dict[str, float] = {}  # the newest position of every joint, wanted or not
        self._node, self._static = node, static_topics(source)
        self._inboxes = {topic: self._open(topic) for topic in source.topics}
        self._clock = SimulatedClock(node) if node.get_parameter("use_sim_time").value else None
        self._before_clock, self._opened = 0, time.monotonic()
        self._connected = self._opened + _DISCOVERY
        self._counted = (time.monotonic(), dict.fromkeys(source.topics, 0))
        self._timers = [
            every(node, CONNECT_PERIOD, self._connect),
            every(node, 0.005 if hurries else 0.025, self.drain),
        ]

    @property
    def is_connecting(self) -> bool:
        """Whether it is too early to expect a second of positions."""
        return time.monotonic() < self._connected

    def drain(self) -> None:
        """Hand everything that has arrived to the collector, in the order of arrival."""
        waiting: list[tuple[float, str | None, Any]] = [
            (wall, topic, message) for topic, inbox in self._inboxes.items() for message, wall in inbox.take()
        ]
        if self._clock is not None:
            waiting += [(wall, None, message) for message, wall in self._clock.inbox.take()]
        before = self.collector.last_arrival
        for wall, topic, message in sorted(waiting, key=itemgetter(0)):
            if self._clock is None:
                self._add(topic, message, wall)
            elif topic is None:
                self._clock.tick(message, wall)
            else:
                self._add(topic, message, self._clock.at(wall))
        if self.collector.last_arrival != before:
            self.last_position = time.monotonic()
            self._connected = min(self._connected, self.last_position + 1.0)

    def lacks_commands(self) -> bool:
        return not all(self._inboxes[topic].received for topic in input_topics(self.source))

    def problems(self) -> list[str]:
        needed = {topic: inbox for topic, inbox in self._inboxes.items() if topic not in self._static}
        found = [
            inbox.problem(may_pause=True) if self._is_input(topic) else Failure(inbox.problem())
            for topic, inbox in needed.items()
        ]
        if self._clock is None and self._node.count_publishers("/clock"):
            found.append("/clock is published. For a bag or a simulation, set use_sim_time to true.")
        if self._clock is not None and (silent := self._clock.inbox.problem()):
            advice = "Play the bag with --clock, or unset use_sim_time."
            found.append(Failure(f"use_sim_time is set. {silent} {advice}"))
        is_starved = time.monotonic() - max(self.last_position, self._opened) > SILENCE
        return [*filter(None, found), *map(Failure if is_starved else str, self.collector.problems)]

    def figures(self) -> dict[str, object]:
        """Each topic's rate since the last call, and what was dropped or repaired, by cause."""
        then, before = self._counted
        now, counts = self._counted = time.monotonic(), {t: i.received for t, i in self._inboxes.items()}
        figures: dict[str, object] = {}
        for topic, count in counts.items():
            figures[f"{topic} rate (Hz)"] = round((count - before[topic]) / (now - then), 1)
            figures[f"{topic} messages"] = count
        if self._before_clock:
            figures["messages before the first /clock"] = self._before_clock
        return figures | dict(self.collector.faults)

    def close(self) -> None:
        for timer in self._timers:
            self._node.destroy_timer(timer)
        for inbox in self._all_inboxes():
            inbox.close()

    def _is_input(self, topic: str) -> bool:
        return topic in input_topics(self.source) and topic not in position_topics(self.source)

    def _open(self, topic: str) -> Inbox:
        name = self.source.input_type if self._is_input(topic) else self.source.position_type
        # A command or a static transform that was latched before we started is still in force.
        latched = self._is_input(topic) or topic in self._static
        return Inbox(self._node, topic, message_class(name) if name else None, latched=latched)

    def _all_inboxes(self) -> list[Inbox]:
        return [*self._inboxes.values(), *([self._clock.inbox] if self._clock else [])]

    def _connect(self) -> None:
        for inbox in self._all_inboxes():
            inbox.connect()

    def _add(self, topic: Any, message: Any, arrival: float | None) -> None:
        if isinstance(message, JointState) and not self._is_input(topic):
            self.joints.update(zip(message.name, message.position, strict=False))
        if topic in self._static:  # it comes once, and may well come before the clock
            self.collector.add(topic, message, arrival or 0.0)
        elif arrival is None:
            self._before_clock += 1
        else:
            self.collector.add(topic, message, arrival)
