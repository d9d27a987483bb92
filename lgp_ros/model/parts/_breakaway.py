"""Gears and seals that take more force to start than to keep moving."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Typical


class Breakaway(Part):
    """Dry friction is `1 + s / (1 + (v / c)^2)` times as strong: the Stribeck effect.

    `s` is `exp(log_breakaway)`, and `c` is `exp(log_breakaway_speed)`.
    """

    name = "breakaway"

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {"log_breakaway": (n_q,), "log_breakaway_speed": (n_q,)}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        return {
            "log_breakaway": Belief(np.log(0.3), 1.5, start=np.log(0.1)),
            "log_breakaway_speed": Belief(np.log(0.2 * typical.speed), 1),
        }

    def dry(self, at: Point, strength: Any, motor: Any, weight: Any) -> Any:
        return strength * _factor(at.xp, at.w, at.v)

    def claims(self, robot: Robot) -> Iterator[Claim]:
        # Friction sets in gradually, so its peak is lower than `s` says.
        onset = np.exp(robot.w["log_slip_speed"])
        v = onset * np.geomspace(0.1, 1e4, 200)[:, None]
        peaks = np.max(_factor(np, robot.w, v) * v / np.hypot(v, onset), axis=0) - 1
        for name, peak in zip(robot.frame.position_names, peaks, strict=True):
            yield Claim(
                f"{name} has {peak:.0%} more dry friction as it starts than at speed", peak, least=0.02
            )


def _factor(xp: Any, w: Mapping[str, Any], v: Any) -> Any:
    return 1 + xp.exp(w["log_breakaway"]) / (1 + (v * xp.exp(-w["log_breakaway_speed"])) ** 2)
