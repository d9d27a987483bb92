"""An extended Kalman filter that takes measurements and commands at any times."""

import numpy as np
from scipy.linalg.lapack import dposv

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._dynamics import Disturbed
from lgp_ros.planning.control._history import History
from lgp_ros.planning.control._plan import Plan
from lgp_ros.planning.control._tuning import Gains

_SLACK = 1e-3  # share of a step by which a time may fall short of a step's start, and still count as in it


class Estimator:
    """The state at the start of the step in which the newest measurement lies.

    It runs on the linearised steps of the plan in force, so it never waits for the model. It is called in
    every tick, and so uses `dot`, which is quicker than `@` on small arrays.
    """

    def __init__(
        self, dynamics: Disturbed, gains: Gains, history: History, time: float, state: Floats
    ) -> None:
        self.origin, self.time, self.step = time, time, 0
        self._dynamics, self._history, self._dt, self._size = dynamics, history, dynamics.dt, dynamics.size
        self._point = np.concatenate([state, np.zeros(dynamics.n_u), [1.0]])  # as a `Plan` takes it
        unit = np.eye(len(self._point))
        # The rows that give a point's positions, those of a step before, and those of a step later.
        self._ends = np.array([unit[dynamics.positions]] * 3)
        self._ends[1] -= dynamics.dt * unit[dynamics.velocities]
        self._beside = dynamics.model.frame.beside
        self.retune(gains)

    @property
    def state(self) -> Floats:
        return self._point[: self._size]

    def retune(self, gains: Gains) -> None:
        self._gains, self._covariance = gains, gains.start.copy()
        self._fading = np.outer(gains.fading, gains.fading) / 2

    def forget_changes(self) -> None:
        """Go back to the model's own mass, stiffness and damping. The kick keeps what the stiffness held."""
        self._point[self._dynamics.kick] += self._dynamics.held(self.state)
        self._point[self._dynamics.changes] = 0

    def start_of(self, step: int) -> float:
        return self.origin + step * self._dt

    def step_at(self, time: float) -> int:
        return int((time - self.origin) / self._dt + _SLACK)

    def measure(self, time: float, positions: Floats, plan: Plan) -> None:
        """Take in positions that are newer than all before."""
        for _ in range(self.step, self.step_at(time)):
            self._advance(plan)
        size, point, ends, begin = self._size, self._point, self._ends, self.start_of(self.step)
        reading = ends[0]
        if (share := (time - begin) / self._dt) > _SLACK:
            # Within a step, the positions lie on the parabola through these, the last and the next.
            ends[2] = plan.steps[plan.row(self.step), : len(positions)]
            weights = 1 - share * share, share * (share - 1) / 2, share * (share + 1) / 2
            reading = np.dot(weights, ends.reshape(3, -1)).reshape(reading.shape)
            point[size:-1] = self._history.mean_command(begin, time)
        expected, reading = reading.dot(point), reading[:, :size]
        shared = reading.dot(self._covariance)
        # However many measurements a step has, together they count as the one that the gains were chosen for.
        noise = self._gains.measurement * max(self._dt / max(time - self.time, _SLACK * self._dt), 1)
        _, gain, failed = dposv(shared.dot(reading.T) + noise, shared)
        if failed:
            raise LgpError("The estimator has lost track of the robot.")
        point[:size] += (self._beside(positions, expected) - expected).dot(gain)
        self._covariance -= shared.T.dot(gain)
        self.time = time

    def ahead(self, step: int, plan: Plan) -> Floats:
        """The point at the start of a step, which may lie after the newest measurement. Do not change it."""
        point = self._point
        for earlier in range(self.step, step):
            point = point.copy()
            self._carry(point, earlier, plan)
        return point

    def _advance(self, plan: Plan) -> None:
        linear = self._carry(self._point, self.step, plan)[:, : self._size]
        covariance = linear.dot(self._covariance).dot(linear.T)
        self._covariance = (covariance + covariance.T) * self._fading + self._gains.process
        self.step += 1
        if self._dynamics.adapts:
            changes, most = self._point[self._dynamics.changes], self._gains.most_change
            np.minimum(np.maximum(changes, -most), most, out=changes)

    def _carry(self, point: Floats, step: int, plan: Plan) -> Floats:
        """Take `point` through a step, and return that step's matrix."""
        linear = plan.steps[plan.row(step)]
        point[self._size : -1] = self._history.mean_command(self.start_of(step), self.start_of(step + 1))
        point[: self._size] = linear.dot(point)
        return linear
