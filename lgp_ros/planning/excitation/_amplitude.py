"""How much of its range each input uses: little at first, more while all is well, and less at once if not."""

import math

import numpy as np

from lgp_ros._types import Floats

_FIRST = 0.01
_GROWTH = 1 / 80  # per step, so that it doubles in 55
_RETREAT = 1 / 15
_CALM, _ALARM = 0.6, 0.8  # shares of the way to a limit
_EFFORT = 0.12  # the mean correction, over the amplitude, at which growth ends
_RECENT = 60  # steps


class Amplitude:
    """`shares[0]` is of the way from the first command down to `input_min`, and `shares[1]` of that up."""

    def __init__(self, inputs: int) -> None:
        self.shares = np.full((2, inputs), _FIRST)
        self._effort = np.zeros((2, inputs))
        self._peak = 0.0
        self._record, self._since_record = self.shares.copy(), 0.0

    @property
    def is_grown(self) -> bool:
        """Whether it has lately been no larger than it was before."""
        return self._since_record > 2 * _RECENT

    def update(self, steps: float, reach: float, correction: Floats) -> None:
        """`reach` is the largest share of the way to a limit, and `correction` is over the amplitude."""
        fading = math.exp(-steps / _RECENT)
        self._peak = max(reach, self._peak * fading**0.5)
        pushed_back = np.clip([correction, -correction], 0, 1)
        self._effort = fading * self._effort + (1 - fading) * pushed_back
        # A resonance builds up long after the input has grown, so growth slows down well before a limit.
        room = float(np.interp(self._peak, [0.1, _CALM, _ALARM], [1.0, 0.3, 0.0]))
        ease = np.clip(1 - self._effort / _EFFORT, -1, 1)
        rate = -_RETREAT if reach > _ALARM else _GROWTH * ease * np.where(ease > 0, room, 0.5)
        self.shares = np.clip(self.shares * np.exp(rate * steps), _FIRST / 4, 1)
        self._since_record += steps
        if (self.shares > 1.5 * self._record).any():
            self._record, self._since_record = np.maximum(self._record, self.shares), 0.0
