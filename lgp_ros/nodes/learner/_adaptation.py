"""Noticing that the robot has changed, and collecting its motion since then."""

import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.model import Model
from lgp_ros.planning import forecast, start_from
from lgp_ros.recordings import Buffer, Recording, Segment

HORIZON = 1.0  # seconds of each check
_HIGH = 2.0  # times both the usual error and the model's own standard deviation
_IN_A_ROW = 3
_UPDATES = (8.0, 13.0, 20.0, 35.0, 60.0)  # seconds of data since the change


class Check(NamedTuple):
    """Of one rollout, as root mean squares in standard deviations of the training positions."""

    error: float
    std: float

    @classmethod
    def of(cls, model: Model, segment: Segment) -> "Check | None":
        """Over the end of the segment, if that is long enough."""
        end, horizon = segment.time[-1], max(HORIZON, 3 * model.dt)
        if segment.duration < horizon + 2 * max(model.lookback, model.dt):
            return None
        try:
            start = start_from(model, segment.between(segment.time[0], end - horizon))
            out = forecast(model, start, segment.input_time, segment.inputs, end - model.dt / 2)
        except LgpError:
            return None
        if not out.converged:
            return cls(np.inf, 0.0)
        misses = out.positions - segment.positions_at(out.time), out.std
        return cls(*(float(np.sqrt(np.mean((x[1:] / model.frame.position_scale) ** 2))) for x in misses))


class Adaptation:
    """Give it each second's `Check` and data. A change is followed by updates as its data grows."""

    def __init__(self, capacity: int) -> None:
        self.has_updated = False
        self._errors: deque[float] = deque(maxlen=60)
        self._streak = 0
        self._since, self._seconds = Buffer(capacity), 0.0
        self._pending: list[Recording] = []  # from a streak that may yet end
        self._due: list[float] = []

    @property
    def is_following(self) -> bool:
        return bool(self._due)

    def since(self) -> Recording:
        return self._since.recording()

    def add(self, recording: Recording) -> None:
        if self.is_following:
            self._since.add(recording)
            self._seconds += recording.duration
        elif self._streak >= 2:  # the change itself lies within the first high check
            self._pending = [*self._pending[-_IN_A_ROW:], recording]

    def note(self, check: Check) -> None:
        usual = statistics.median(list(self._errors)[: len(self._errors) - self._streak] or [0.0])
        self._errors.append(check.error)
        is_high = check.error > _HIGH * max(usual, check.std) and not self.is_following
        self._streak = self._streak + 1 if is_high else 0
        if self._streak == _IN_A_ROW:
            self._since.clear()
            self.has_updated, self._seconds, self._due, self._streak = False, 0.0, [*_UPDATES], 0
            for recording in self._pending:
                self.add(recording)
        if not self._streak:
            self._pending = []

    def take_due(self) -> bool:
        """Whether to update now."""
        if not self._due or self._seconds < self._due[0]:
            return False
        self._due = [due for due in self._due if due > self._seconds]
        return True
