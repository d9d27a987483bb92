"""Telling positions that have become late from a driver whose clock is merely offset."""

import math
from collections import deque

_DRIFT = 1e-4  # seconds per second by which two good clocks part
_SETTLED = 1.0  # seconds for which a lag must hold, so that one stray stamp sets no record
_NEW_CLOCK = 10.0  # seconds that no queue explains


class Lateness:
    """A lag, the receiver's time less the stamps', is offset plus delay. The least one seen is the offset."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._offset = math.inf
        self._lags: deque[tuple[float, float]] = deque()

    def note(self, time: float, lag: float, *, may_reset: bool) -> None:
        """With `may_reset`, a lag far beyond any delay is taken for a driver that has restarted its clock."""
        if self._lags:
            self._offset += _DRIFT * (time - self._lags[-1][0])
        self._lags.append((time, lag))
        while len(self._lags) > 1 and self._lags[1][0] <= time - _SETTLED:
            self._lags.popleft()
        if may_reset and lag - self._offset > _NEW_CLOCK:
            self._offset = math.inf
        self._offset = min(self._offset, max(lag for _, lag in self._lags))
        self.seconds = max(lag - self._offset, 0.0)
