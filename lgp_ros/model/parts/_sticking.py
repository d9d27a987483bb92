"""Gears that hold a joint still."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Typical

_STUCK = 2e-4  # the share of the typical speed below which a joint has no full friction


class Sticking(Part):
    """Dry friction sets in at a tiny speed, and gains `|l0 motor + l1 dV/dq|`: the load that the gears carry.

    The shares `l` are `exp(log_load_friction)`.
    """

    name = "sticking"

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {"log_load_friction": (2, n_q)}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        return {
            "log_load_friction": Belief(np.log(0.03), 2, start=np.log(0.003)),
            "log_slip_speed": Belief(np.log(_STUCK * typical.speed), 0),
        }

    def dry(self, at: Point, strength: Any, motor: Any, weight: Any) -> Any:
        shares, corner = at.xp.exp(at.w["log_load_friction"]), strength / 10
        return strength + at.xp.sqrt((shares[0] * motor + shares[1] * weight) ** 2 + corner**2) - corner

    def claims(self, robot: Robot) -> Iterator[Claim]:
        levels, shares = np.exp(robot.w["friction"][:, 0]), np.exp(robot.w["log_load_friction"]).sum(axis=0)
        for index, (name, level) in enumerate(zip(robot.frame.position_names, levels, strict=True)):
            load = f"{shares[index]:.0%} of the load that it holds"
            yield Claim(f"{name} sticks below {robot.force(index, level)}, plus {load}", level)
