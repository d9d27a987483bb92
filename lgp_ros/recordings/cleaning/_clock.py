"""One time base for all topics: that of the positions' stamps."""

import math
from collections import deque
from dataclasses import dataclass, field

from lgp_ros.recordings._log import Log

WINDOW = 0.25  # seconds over which the quickest message shows the offset between the clocks
SAME_CLOCK = (-0.005, 0.06)  # arrival minus stamp that transport alone explains
BACKLOG = 0.004  # seconds beyond the quickest message's lag, from which a position counts as delayed
PAUSE = 0.5  # seconds without a position
STAMP_TOLERANCE = 0.5  # a stamp on another topic that is further off is on another clock


@dataclass
class Hindsight:
    """What shows only some way into a recording. A file is then read again, to get its start right."""

    placeholders: dict[tuple[int, ...], list[float]] = field(default_factory=dict)  # by their columns
    clock_speed: float = 0.0  # of the stamps against the receiver's clock, if that is not 1
    is_complete: bool = False  # the whole recording has been seen

    def __len__(self) -> int:
        return len(self.placeholders) + bool(self.clock_speed)


class Clock:
    """Learns from the positions how the receiver's clock relates to their stamps."""

    def __init__(self, log: Log, hindsight: Hindsight) -> None:
        self._log, self._hindsight = log, hindsight
        self._speed = hindsight.clock_speed or 1.0
        self._always_drifts = bool(hindsight.clock_speed) and hindsight.is_complete
        self._lags: deque[tuple[float, float]] = deque()  # (arrival, lag), with rising lags
        self._offset = 0.0
        self._time = self._arrival = self._asked = self._tied = self._resumed = -math.inf
        self._period = self._tick = 0.0
        self._between_ticks = 0.0  # the recent share of ticks with a message between them
        self._check = (-math.inf, 0.0)
        self._checks_drifting = 0
        self._lag_rose = False

    @property
    def started(self) -> bool:
        return bool(self._lags)

    def observe(self, time: float, arrival: float) -> None:
        """Note a position's time and arrival."""
        if time - self._time > PAUSE:
            self._resumed = time
        if 0 < time - self._time < 0.2:
            self._period += (time - self._time - self._period) * (0.1 if self._period else 1.0)
        if arrival == self._arrival:
            self._tied = arrival
        elif self._lags:
            self._tick = arrival - self._arrival
            if self._asked >= self._arrival:
                self._between_ticks += 0.2 * ((self._arrival < self._asked < arrival) - self._between_ticks)
        self._time, self._arrival = time, arrival

        lags, lag = self._lags, arrival - time
        while lags and lags[-1][1] >= lag:
            lags.pop()
        lags.append((arrival, lag))
        while lags[0][0] < arrival - WINDOW:
            lags.popleft()
        least = lags[0][1]
        # Narrower on the way back, so that a lag at the limit does not switch to and fro.
        self._offset = 0.0 if SAME_CLOCK[0] <= least <= SAME_CLOCK[1] / (2 if self._offset else 1) else least
        if arrival - self._check[0] >= 1.0:
            self._compare_rates(arrival, least)

    def flows_at(self, time: float) -> bool:
        """Whether positions have been coming, without a pause, up to `time`."""
        return self._resumed + PAUSE < time < self._time + PAUSE

    def time_at(self, arrival: float) -> float:
        return arrival - self._offset

    def place(self, arrival: float) -> float:
        """The time of a message that has no usable stamp."""
        self._asked = max(self._asked, arrival)
        if not self.coarse and (self._always_drifts or self._checks_drifting >= 2):
            # The speed wavers, so it only counts from the last position, and not beyond the next.
            ahead = (arrival - self._arrival) * self._speed
            return self._time + (min(ahead, self._period) if ahead < 3 * self._period else ahead)
        if self.coarse:
            # The arrival says little, but the order of messages still places it between two positions.
            positions_flow = not self._tick or arrival - self._arrival <= 3 * max(self._tick, self._period)
            if positions_flow:
                return self._time + self._period / 2
        return arrival - self._offset

    def sent_with_backlog(self, arrival: float) -> float | None:
        """The time of a message that came on the heels of a delayed position, as after a network's stall."""
        backlog = self._arrival - self._time - self._lags[0][1]
        if backlog > max(2 * self._period, BACKLOG) and 0 <= arrival - self._arrival < self._period / 4:
            return None if self.coarse else self._time + self._period / 2
        return None

    def agrees(self, stamp: float, arrival: float, lead: float = 0.0) -> bool:
        """Whether another topic's stamp, which may lie `lead` in the future, is on this clock."""
        return -STAMP_TOLERANCE < stamp - self.time_at(arrival) < STAMP_TOLERANCE + self._tick + lead

    @property
    def coarse(self) -> bool:
        """Whether arrival times advance in ticks, as they do under a replayed /clock."""
        return self._arrival - self._tied < 1.0 and self._between_ticks < 0.3

    def _compare_rates(self, arrival: float, lag: float) -> None:
        then, earlier = self._check
        self._check = (arrival, lag)
        drifts = abs(lag - earlier) > 0.05 * (arrival - then) + (self._tick if self.coarse else 0.0)
        # One late message moves the lag up and then down again; another rate keeps moving it one way.
        same_way = (lag > earlier) == self._lag_rose
        self._checks_drifting = 1 + self._checks_drifting * same_way if drifts else 0
        self._lag_rose = lag > earlier
        if self._asked < then or math.isinf(then):
            return  # nothing depends on arrival times
        self._speed = max(1 - (lag - earlier) / (arrival - then), 1e-3)
        if self._checks_drifting >= 2:
            self._hindsight.clock_speed = self._hindsight.clock_speed or self._speed
            self._log.warn(
                "The position stamps run faster or slower than the receiver's clock, so messages without "
                "stamps are timed by the positions around them. With a simulator or a replayed bag, set "
                "use_sim_time and publish /clock (ros2 bag play --clock)."
            )
        elif not self.coarse and not drifts and self._offset and abs(earlier) > -SAME_CLOCK[0]:
            self._log.warn(
                f"The position stamps are {abs(lag):.3g} s {'behind' if lag > 0 else 'ahead of'} the "
                "receiver's clock. Messages without stamps are placed by arrival time, corrected for that "
                "offset. For exact timing, synchronise the clocks, or replay a bag with use_sim_time.",
                key="clock offset",
            )
