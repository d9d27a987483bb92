"""Stamps that repeat, go back or come in bursts, made strictly increasing and evenly spaced."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log

Row = Sequence[float]

LATEST = 0.5  # seconds; an older stamp is a jump of the clock, not a late message
TIGHT = 0.0015  # seconds; samples further apart are never one burst
LARGEST_BURST = 2000


class Spacing:
    def __init__(self, log: Log, emit: Callable[[float, Row], None]) -> None:
        self._log, self._emit = log, emit
        self._stamp = self._stamp_arrival = self._newest = self._emitted = -math.inf
        self._values: Row = ()
        self._stuck = False
        self._period, self._count = 0.001, 1  # a mean, since bursts make the median interval tiny
        self._interval = math.inf
        self._late: tuple[int, float] = (0, -math.inf)  # how many came late in step, and the last one's time
        self._burst: list[tuple[float, Row]] = []
        self._first_is_out = False
        self._before: tuple[float, Row] = (-math.inf, ())

    def distinct(self, stamp: float, arrival: float, values: Row) -> float | None:
        """The sample's time, moved on by its arrival if the stamp repeats; None for a duplicate."""
        previous, self._values = self._values, values
        if stamp != self._stamp:
            self._stamp, self._stamp_arrival, self._stuck = stamp, arrival, False
            return stamp
        if values == previous and not self._stuck:
            self._log.count("duplicate samples dropped")
            return None
        self._log.count("repeated stamps")
        if arrival - self._stamp_arrival > LATEST:
            self._stuck = True
            self._log.warn("The position stamps do not advance, so arrival times are used. Fix the driver.")
        return stamp + (arrival - self._stamp_arrival)

    def jumps_back(self, time: float) -> bool:
        if time >= self._newest:
            self._late = (0, -math.inf)
            return False
        # Late messages leave a hole before the newest one. A clock that was set back leaves none.
        count, previous = self._late
        in_step = 0.5 * self._period < time - previous < 1.5 * self._period
        self._late = (count + 1 if in_step else 1, time)
        return time < self._newest - LATEST or (self._late[0] >= 4 and self._interval < 1.5 * self._period)

    def push(self, time: float, values: Row) -> None:
        interval = time - self._newest
        if interval < 0:
            self._log.count("samples out of order dropped")
            return
        tight = interval < min(0.25 * self._period, TIGHT)
        if self._burst:
            self._count = min(self._count + 1, 200)
            self._period += (min(interval, max(5 * self._period, 0.1)) - self._period) / self._count
        self._newest, self._interval = time, interval
        if tight and len(self._burst) < LARGEST_BURST:
            self._burst.append((time, values))
            return
        self.release(time)
        if self._burst:
            self._before = self._burst[-1]
        self._burst = [(time, values)]
        # After a pause a burst may follow, and this sample would then belong earlier.
        self._first_is_out = interval < 1.5 * self._period
        if self._first_is_out:
            self._send(time, values)

    def pass_over(self, time: Floats, values: Floats) -> bool:
        """If these samples follow the last one evenly, so that none needs repair, take them as sent."""
        intervals = np.diff(time, prepend=self._newest)
        longest = max(intervals.max(), self._period)
        if self._count < 200 or len(self._burst) != 1 or not min(0.25 * longest, TIGHT) <= intervals.min():
            return False
        if longest > max(5 * intervals.min(), 0.1) or time[0] <= self._emitted:
            return False
        self.release(time[0])
        weights = (1 - 1 / 200) ** np.arange(len(time), -1, -1.0)
        self._period = float(weights[0] * self._period + weights[1:] @ intervals / 200)
        self._before, self._burst = (time[-2], values[-2].tolist()), [(time[-1], values[-1].tolist())]
        self._stamp = self._stamp_arrival = self._newest = self._emitted = float(time[-1])
        self._values, self._interval, self._first_is_out = values[-1].tolist(), intervals[-1], True
        return True

    def release(self, following: float = math.inf) -> None:
        """Pass on what is held back, now that the next sample's time is known or none will come."""
        burst, count = self._burst, len(self._burst)
        if count == 0 or (count == 1 and self._first_is_out):
            return
        first, last = burst[0][0], burst[-1][0]
        backwards, forwards = (last - self._before[0]) / count, (following - first) / count
        times = [time for time, _ in burst]
        if count > 1 and (first == last or self._moves_too_fast()):
            # Stamped on receipt, a burst was measured before its stamps; by a coarse clock, after them.
            if first < last and not self._first_is_out and self._is_plausible(backwards):
                times = [last - backwards * k for k in reversed(range(count))]
            elif first == last and (self._is_plausible(forwards) or self._before[0] == -math.inf):
                times = [first + min(forwards, 0.1) * k for k in range(count)]
            elif self._first_is_out and self._is_plausible(forwards):
                times = [first + forwards * k for k in range(count)]
            else:
                times = [first] if first == last or self._first_is_out else [last]
                burst = burst[:1] if times == [first] else burst[-1:]
            self._log.count("samples in bursts spaced evenly", len(times) - 1)
            self._log.count("samples in bursts dropped", count - len(times))
        for time, (_, values) in list(zip(times, burst, strict=True))[int(self._first_is_out) :]:
            self._send(time, values)
        self._burst, self._first_is_out = [(last, burst[-1][1])], True

    def _is_plausible(self, spacing: float) -> bool:
        return 0.4 * self._period < spacing < 2.5 * self._period

    def _moves_too_fast(self) -> bool:
        """Whether the values belie the stamps. Samples truly taken close together differ little."""
        (first, start), (last, end) = self._burst[0], self._burst[-1]
        then, earlier = self._before
        if not earlier:
            return True
        return math.dist(start, end) * (first - then) >= 3 * math.dist(earlier, start) * (last - first)

    def _send(self, time: float, values: Row) -> None:
        if time > self._emitted:
            self._emitted = time
            self._emit(time, values)
