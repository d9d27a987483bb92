"""Making the signal into set-points that a stiff servo can follow without saturating its motors."""

import math

import numpy as np

from lgp_ros._types import Floats

_SPEED = 0.55  # share of the speed limit that the set-points use
_ACCELERATION = 1.5  # times the highest frequency and the top speed
_SUBSTEP = 0.1  # periods of the highest frequency; longer ones would make the filter ring


class Smoothing:
    """A second-order low-pass filter with limits on speed and acceleration, which starts at rest at zero.

    To a servo a step is a demand for infinite torque. Behind this filter, slow waves are wide and quick ones
    are small, so that every band moves the joints at a similar speed.
    """

    def __init__(self, span: Floats, speed_limit: Floats, frequency: float) -> None:
        """`span` is each set-point's whole range, and `frequency` the highest in the signal."""
        self._frequency = frequency
        self._top_speed = np.minimum(_SPEED * speed_limit, frequency * span / 2)
        self._place, self._velocity = np.zeros((2, len(span)))

    def follow(self, target: Floats, seconds: float) -> Floats:
        """The set-points after `seconds` more of heading for `target`."""
        count = math.ceil(seconds * self._frequency / _SUBSTEP + 1e-9)
        step, top = seconds / count, _ACCELERATION * self._frequency * self._top_speed
        for _ in range(count):
            wanted = np.clip(self._frequency * (target - self._place), -self._top_speed, self._top_speed)
            acceleration = np.clip(math.tau * self._frequency * (wanted - self._velocity), -top, top)
            self._velocity = self._velocity + acceleration * step
            self._place = self._place + self._velocity * step
        return self._place

    def hold_back(self, sent: Floats) -> None:
        """Go on from what was really sent, so that a joint which comes free has nothing to catch up on."""
        self._place = sent
