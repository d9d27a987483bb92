"""An extended Kalman filter that takes measurements and commands at any times."""

import bisect

import numpy as np
from scipy.linalg.lapack import dposv

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._dynamics import Disturbed
from lgp_ros.planning.control._plan import Plan
from lgp_ros.planning.control._tuning import Gains

SLACK = 1e-3  # share of a step by which a time may fall short of a step's start, and still count as in it
_KEPT = 20.0  # seconds of commands


class Sent:
    """The commands so far, each held until the next. The first also stands for all earlier times."""

    def __init__(self, time: float, command: Floats) -> None:
        self.times, self.commands, self._areas = [time], [command], [np.zeros_like(command)]

    def add(self, time: float, command: Floats) -> None:
        """A command for the time of the last one replaces it."""
        if time <= self.times[-1]:
            self.commands[-1] = command
            return
        self._areas.append(self._area(time))
        self.times.append(time)
        self.commands.append(command)
        if time - self.times[0] > 2 * _KEPT:
            old = bisect.bisect(self.times, time - _KEPT) - 1
            del self.times[:old], self.commands[:old], self._areas[:old]

    def mean(self, start: float, end: float) -> Floats:
        return (self._area(end) - self._area(start)) / (end - start)

    def _area(self, time: float) -> Floats:
        index = max(bisect.bisect(self.times, time) - 1, 0)
        return self._areas[index] + (time - self.times[index]) * self.commands[index]


class Estimator:
    """The state at the start of the step in which the newest measurement lies.

    It runs on the linearised steps of the plan in force, so it never waits for the model.
    """

    def __init__(self, dynamics: Disturbed, gains: Gains, sent: Sent, time: float, state: Floats) -> None:
        self.gains, self.origin, self.time, self.step = gains, time, time, 0
        self._dynamics, self._sent, self._dt, self._size = dynamics, sent, dynamics.dt, dynamics.size
        self._point = np.concatenate([state, np.zeros(dynamics.n_u), [1.0]])  # state, input and one
        self._covariance = gains.start.copy()
        unit = np.eye(len(self._point))
        self._position, self._stride = unit[dynamics.positions], dynamics.dt * unit[dynamics.velocities]

    @property
    def state(self) -> Floats:
        return self._point[: self._size]

    def retune(self, gains: Gains) -> None:
        self.gains, self._covariance = gains, gains.start.copy()

    def start_of(self, step: int) -> float:
        return self.origin + step * self._dt

    def step_at(self, time: float) -> int:
        return int((time - self.origin) / self._dt + SLACK)

    def measure(self, time: float, positions: Floats, plan: Plan) -> None:
        """Take in positions that are newer than all before."""
        size, point, covariance = self._size, self._point, self._covariance
        for _ in range(self.step, self.step_at(time)):
            linear = plan.steps[plan.row(self.step)]
            point[size:-1] = self._sent.mean(self.start_of(self.step), self.start_of(self.step + 1))
            point[:size] = linear @ point
            covariance = linear[:, :size] @ covariance @ linear[:, :size].T
            covariance = (covariance + covariance.T) * 0.5 + self.gains.process
            self.step += 1
        reading, begin = self._position, self.start_of(self.step)
        if (share := (time - begin) / self._dt) > SLACK:
            # Within a step, the positions lie on the parabola through the last, this and the next.
            bend, following = share * (1 + share) / 2, plan.steps[plan.row(self.step), : len(positions)]
            reading = (1 - bend) * reading + (share - bend) * self._stride + bend * following
            point[size:-1] = self._sent.mean(begin, time)
        expected = reading @ point
        shared = reading[:, :size] @ covariance
        # However many measurements a step has, together they count as the one that the gains were chosen for.
        noise = self.gains.measurement * max(self._dt / max(time - self.time, SLACK * self._dt), 1)
        _, gain, failed = dposv(shared @ reading[:, :size].T + noise, shared)
        if failed:
            raise LgpError("The estimator has lost track of the robot.")
        point[:size] += (self._dynamics.model.frame.beside(positions, expected) - expected) @ gain
        self._covariance, self.time = covariance - shared.T @ gain, time

    def ahead(self, step: int, plan: Plan) -> Floats:
        """`[state, ., 1]` at the start of a step that may lie after the newest measurement."""
        point = self._point.copy()
        for earlier in range(self.step, step):
            point[self._size : -1] = self._sent.mean(self.start_of(earlier), self.start_of(earlier + 1))
            point[: self._size] = plan.steps[plan.row(earlier)] @ point
        return point
