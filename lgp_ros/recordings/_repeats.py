"""A slow sensor behind a fast publisher, or a table filled downwards: each reading comes many times."""

import math
from collections import deque
from collections.abc import Callable
from itertools import pairwise

from lgp_ros.recordings._log import Log
from lgp_ros.recordings._spacing import Row

EVIDENCE = 8  # readings
SLOWEST = 0.25  # seconds between readings


class Repeats:
    """Passes on only the first of each, once that pattern is clear. The staircase would ruin velocities."""

    def __init__(self, log: Log, emit: Callable[[float, Row], None]) -> None:
        self._log, self._emit = log, emit
        self._readings: deque[tuple[float, Row]] = deque(maxlen=EVIDENCE)  # each was repeated, but the last
        self._values: Row = ()
        self._repeated = False
        self._period = 0.0  # of the sensor, while the pattern holds
        self._sent = -math.inf
        self._fresh = 0

    def push(self, time: float, values: Row) -> None:
        if values != self._values:
            self._note_reading(time, values)
        else:
            self._repeated = True
            # A repeat that outlasts the sensor's period is a new reading of a robot at rest.
            if time - self._sent < 1.6 * self._period:
                self._log.count("repeats of a slower sensor's reading dropped")
                return
        self._sent = time
        self._emit(time, values)

    def _note_reading(self, time: float, values: Row) -> None:
        readings = self._readings
        self._fresh = 0 if self._repeated else self._fresh + 1
        if self._fresh:
            readings.clear()
        if self._fresh >= EVIDENCE:
            self._period = 0.0
        self._values, self._repeated = values, False
        readings.append((time, values))
        if len(readings) < EVIDENCE:
            return
        intervals = [later[0] - earlier[0] for earlier, later in pairwise(readings)]
        steps = [max(abs(b - a) for a, b in zip(x[1], y[1], strict=True)) for x, y in pairwise(readings)]
        # A slowly turning encoder also makes a staircase, but its steps are all one count high.
        uneven = sum(abs(a - b) > 0.002 * a for a, b in pairwise(steps)) >= EVIDENCE - 2
        if uneven and max(intervals) < min(1.6 * min(intervals), SLOWEST):
            self._period = sum(intervals) / len(intervals)
