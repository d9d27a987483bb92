"""Noticing that the loop rings, or that the actuators stay saturated."""

from collections import deque

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._plan import Plan
from lgp_ros.planning.control._robot import Robot

_FORESIGHT = 5  # plans back, whose prediction the positions are compared with
_SWINGS = 3  # half-cycles in a row that make a ringing
_SMALL, _LARGE = 0.015, 0.1  # amplitudes over the positions' scale: one is ignored, one may not last
_FAR = 0.5  # an error over that scale, at which saturation is a fault
_PATIENCE = 1.0  # seconds of that fault for each back-off
# A loop that rings was far from safe, and a lightly damped robot swings on. So the steps are few and large.
_BACK_OFF, _MOST_BACK_OFFS = 4.0, 2


class Supervisor:
    """Call `check` before each plan. `caution` is the factor on the gentleness that it has come to."""

    def __init__(self, robot: Robot) -> None:
        self.back_offs = 0
        self._robot = robot
        self._floor = np.maximum(_SMALL, 3 * robot.noise / robot.scale)
        self._plans: deque[Plan] = deque(maxlen=_FORESIGHT)
        self._side, self._peak, self._last_peak, self._since, self._swings = np.zeros((5, len(robot.scale)))
        self._unsaturated = -np.inf

    @property
    def caution(self) -> float:
        return _BACK_OFF**self.back_offs

    def check(self, time: float, step: int, state: Floats, wanted: Floats, plan: Plan) -> None:
        """`wanted` has the reference a step ago and now. Raises once backing off has not helped."""
        robot = self._robot
        positions, inputs = state[robot.dynamics.positions], state[robot.dynamics.last_input]
        self._plans.append(plan)
        if 0 <= (row := step - self._plans[0].first) < len(self._plans[0].states):
            surprise = (positions - self._plans[0].states[row, robot.dynamics.positions]) / robot.scale
            speed = np.abs((wanted[1] - wanted[0]) / robot.scale).max() / robot.dt
            if ringing := self._ringing(time, surprise, speed):
                # A wrong model also misses a quick reference by much, which does no harm.
                self._back_off(
                    ringing > max(_LARGE, speed / robot.pace),
                    "The robot keeps oscillating, also with lower gains. Its model is wrong: train it again.",
                )
        room = np.minimum(inputs - robot.bounds.low, robot.bounds.high - inputs) / robot.input_scale
        error = np.abs(robot.model.frame.beside(positions, wanted[1]) - wanted[1]) / robot.scale
        if room.min() > 0.01 or (error * robot.tracked).max() < _FAR or self._unsaturated == -np.inf:
            self._unsaturated = time
        elif time - self._unsaturated > _PATIENCE:
            self._unsaturated, name = time, robot.model.input_names[int(room.argmin())]
            self._back_off(
                True,
                f"'{name}' stays at its limit, and the robot stays far from its reference. "
                "That is out of reach, the robot is blocked, or its model is wrong.",
            )

    def _ringing(self, time: float, surprise: Floats, speed: float) -> float:
        """The amplitude of an oscillation that nobody planned and that does not die away, or zero."""
        turned = (np.abs(surprise) > self._floor) & (np.sign(surprise) != self._side)
        # A model's error repeats with the reference. A ringing is quick beside the motion that is wanted.
        is_quick = np.pi * self._peak > (time - self._since) * max(speed / 4, _SMALL * self._robot.pace)
        self._swings = np.where(
            turned, (self._swings + 1) * (is_quick & (self._peak > 0.8 * self._last_peak)), self._swings
        )
        self._last_peak, self._since = np.where(
            turned, [self._peak, np.full_like(surprise, time)], [self._last_peak, self._since]
        )
        self._side = np.where(turned, np.sign(surprise), self._side)
        self._peak = np.maximum(self._peak * ~turned, np.abs(surprise))
        if not (rings := self._swings >= _SWINGS).any():
            return 0.0
        self._swings[:] = 0
        return float(self._last_peak[rings].max())

    def _back_off(self, is_grave: bool, cause: str) -> None:
        if self.back_offs < _MOST_BACK_OFFS:
            self.back_offs += 1
        elif is_grave:
            raise LgpError(cause)
