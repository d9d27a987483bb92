"""What the robot was measured to do, and what it was told."""

import bisect
import contextlib
from collections import deque

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._dynamics import Disturbed
from lgp_ros.recordings import Segment

_KEPT = 2000  # measurements, and at least as many commands


class History:
    """Each command holds until the next, and the first also stands for all earlier times."""

    def __init__(self, time: float, positions: Floats, command: Floats) -> None:
        self.time, self.positions, self.command = time, positions, command  # the newest of each
        self._measured = deque([(time, positions)], maxlen=_KEPT)
        self._times, self._commands = [time - 1.0], [command]
        self._areas = [np.zeros_like(command)]  # the commands' integral up to each time

    def add_positions(self, time: float, positions: Floats) -> None:
        self.time, self.positions = time, positions
        self._measured.append((time, positions))

    def add_command(self, time: float, command: Floats) -> None:
        """One for the time of the last replaces that."""
        if time > self._times[-1]:
            self._areas.append(self._area(time))
            self._times.append(time)
            self._commands.append(command)
        self.command = self._commands[-1] = command
        if len(self._times) > 2 * _KEPT:
            del self._times[:_KEPT], self._commands[:_KEPT], self._areas[:_KEPT]

    def mean_command(self, start: float, end: float) -> Floats:
        return (self._area(end) - self._area(start)) / (end - start)

    def state(self, dynamics: Disturbed) -> Floats:
        """The state by the measurements alone, or that of rest if they are too few."""
        if self.time - self._measured[0][0] > 4 * dynamics.dt:
            times, path = map(np.array, zip(*self._measured, strict=True))
            past = Segment(times, path, np.array(self._times), np.array(self._commands))
            with contextlib.suppress(LgpError):  # just after a gap
                return dynamics.extended(dynamics.model.observe(past))
        return dynamics.resting(self.positions, self.command)

    def _area(self, time: float) -> Floats:
        index = max(bisect.bisect(self._times, time) - 1, 0)
        held = time - self._times[index]
        return self._areas[index] + held * self._commands[index] if held else self._areas[index]
