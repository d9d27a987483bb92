"""Keeping commands free of jumps: within their limits and rates, and set-points near the measured robot."""

from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.planning.guards._limits import velocity_at_end
from lgp_ros.recordings import Segment

SERVO_LAG = 0.15  # seconds by which a moving joint may trail its set-point, beyond the lead at rest
_UNPROVEN = 0.25  # share of the lead that a joint gets before it has shown that it moves
_MOVED = 0.1  # share of the lead that counts as motion
_PATIENCE = 0.5  # seconds for which a joint may keep its set-point waiting


class Leash:
    """How far each set-point may be from its measured position: `lead + SERVO_LAG * |speed|`.

    A servo that is inactive, braked or in a protective stop would otherwise find its set-point far away
    when it comes back, and jump there. Make one for each run, from the positions at which it starts.
    """

    def __init__(self, names: Sequence[str], lead: Floats, positions: Floats) -> None:
        self._names, self._lead = names, lead
        self._start = self._anchor = self.positions = positions
        self._travelled, self._speed, self._waited = np.zeros((3, len(names)))

    @property
    def window(self) -> tuple[Floats, Floats]:
        """The lowest and the highest set-points that are allowed now."""
        reach = np.minimum(self._lead, _UNPROVEN * self._lead + self._travelled) + SERVO_LAG * self._speed
        return self.positions - reach, self.positions + reach

    def note(self, measured: Segment) -> None:
        """Take in the newest positions."""
        self.positions = measured.positions[-1]
        self._speed = np.abs(velocity_at_end(measured))
        self._travelled = np.maximum(self._travelled, np.abs(self.positions - self._start))

    def check(self, wanted: Floats, seconds: float) -> str:
        """Which joint has kept its set-point waiting for too long, if `wanted` has been so for `seconds`."""
        side = np.sign(wanted - np.clip(wanted, *self.window))
        change = self.positions - self._anchor
        has_moved = np.abs(change) > _MOVED * self._lead
        follows = has_moved & (change * side >= 0)  # one that sags away from its set-point does not
        self._anchor = np.where(has_moved, self.positions, self._anchor)
        self._waited = np.where(follows, 0.0, self._waited + seconds * np.abs(side))
        for k in np.flatnonzero(self._waited > _PATIENCE).tolist():
            return (
                f"'{self._names[k]}' does not follow its set-point. Check that the controller is active, the "
                "brakes are released and no protective stop is on. For a soft servo, raise "
                f"'set_point_lead_max' from {self._lead[k]:.3g}."
            )
        return ""


class Steadier:
    """Turns each wanted command into the nearest one that may be sent after `last`."""

    def __init__(self, low: Floats, high: Floats, rates: Floats, first: Floats, leash: Leash | None) -> None:
        self.last, self.leash = np.clip(first, low, high), leash
        self.change = np.zeros(len(first))  # in the last step
        self._low, self._high, self._rates = low, high, rates

    @property
    def window(self) -> tuple[Floats, Floats]:
        """The limits of the inputs, narrowed by the leash."""
        low, high = self.leash.window if self.leash else (self._low, self._high)
        return np.clip(low, self._low, self._high), np.clip(high, self._low, self._high)

    def step(self, wanted: Floats, seconds: float) -> Floats:
        """The command for `seconds` after the last. The rate comes first, also when the leash pulls back."""
        before, reach = self.last, self._rates * max(seconds, 1e-9)
        self.last = np.clip(np.clip(wanted, *self.window), before - reach, before + reach)
        self.change = self.last - before
        return self.last
