"""Arrival times on the node's clock, also between the ticks of a simulated one."""

import statistics
from collections import deque

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from lgp_ros.nodes.common._inbox import Inbox
from lgp_ros.recordings.messages import seconds


class SimulatedClock:
    """Maps wall time to the time on /clock.

    A bag player ticks at 40 Hz, and the node's own clock stands still between ticks. Commands carry no
    stamp, so they would be dated up to a tick early, and more at a higher replay rate.
    """

    def __init__(self, node: Node) -> None:
        self.inbox = Inbox(node, "/clock", Clock)
        self._tick: tuple[float, float] | None = None  # wall time, simulated time
        self._steps: deque[tuple[float, float]] = deque(maxlen=16)  # the same, between ticks
        self._speed = self._reach = self._latest = 0.0

    def tick(self, message: Clock, wall: float) -> None:
        now = seconds(message.clock)
        if self._tick is not None and now > self._tick[1] and wall > self._tick[0]:
            self._steps.append((wall - self._tick[0], now - self._tick[1]))
            # Medians, because a pause or a seek makes one step unlike the others.
            self._speed = statistics.median(simulated / real for real, simulated in self._steps)
            self._reach = statistics.median(simulated for _, simulated in self._steps)
        if self._tick is None or now < self._tick[1]:
            self._latest = now
        self._tick = (wall, now)

    def at(self, wall: float) -> float | None:
        """The simulated time at `wall`, or `None` before the first tick."""
        if self._tick is None:
            return None
        ahead = min((wall - self._tick[0]) * self._speed, self._reach)
        self._latest = max(self._latest, self._tick[1] + ahead)  # only the clock itself may go back
        return self._latest
