"""A slow sensor behind a fast publisher, or a table filled downwards: each reading comes many times."""

import math
from collections import deque
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log
from lgp_ros.recordings.cleaning._spacing import Row

EVIDENCE = 8  # readings
SLOWEST = 0.25  # seconds between readings


class Repeats:
    """Passes on only the first of each, once that pattern is clear. The staircase would ruin velocities."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._readings: deque[tuple[float, Row]] = deque(maxlen=EVIDENCE)  # each was repeated, but the last
        self._values: Row = ()
        self._repeated = False
        self._period = 0.0  # of the sensor, while the pattern holds
        self._sent = -math.inf
        self._fresh = 0

    def is_reading(self, time: float, values: Row) -> bool:
        if values != self._values:
            self._note_reading(time, values)
        else:
            self._repeated = True
            # A repeat that outlasts the sensor's period is a new reading of a robot at rest.
            if time - self._sent < 1.6 * self._period:
                self._log.count("repeats of a slower sensor's reading dropped")
                return False
        self._sent = time
        return True

    def are_readings(self, time: Floats, values: Floats) -> NDArray[np.bool_]:
        repeats = np.append(True, (values[1:] == values[:-1]).all(1))
        # A few samples after a repeat the pattern is forgotten, and only the last before the next matters.
        near = np.convolve(np.append(repeats, True), np.ones(EVIDENCE + 5))[2 : len(time) + 2] > 0
        found = np.ones(len(time), dtype=bool)
        found[near] = list(map(self.is_reading, time[near].tolist(), values[near].tolist()))
        return found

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
