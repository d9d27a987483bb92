"""A position servo that also acts on the speed of its set-point."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Step, Typical
from lgp_ros.model.parts._servo import Servo


class Feedforward(Part):
    """The motor's force gains `feedforward Kd dr/dt`. At a share of one, the servo damps the error itself.

    The rate is `(u - l) / tau`, where `l` follows the input within `tau = exp(log_feedforward_time)`.
    """

    name, states, needs, obstacle = "feedforward", ("smoothed",), ("servo",), Servo.obstacle
    is_tempting = True

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {"feedforward": (n_q,), "log_feedforward_time": (n_u,)}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        return {
            "feedforward": Belief(0, 1.0 * (typical.gain > 0)),
            "log_feedforward_time": Belief(np.log(typical.pace / 4), 1.0 * typical.traits.servos.any(axis=0)),
        }

    def advance(self, step: Step) -> list[Any]:
        (smoothed,), time = step.states[self.name], step.xp.exp(step.w["log_feedforward_time"])
        return [smoothed + (step.u - smoothed) * (step.h / (step.h + time))]

    def motor(self, at: Point, force: Any) -> Any:
        xp, w = at.xp, at.w
        rates = w["set_points"][:, :-1, 0] @ (
            (at.u - at.states[self.name][0]) / xp.exp(w["log_feedforward_time"])
        )
        return force + w["feedforward"] * xp.exp(w["log_servo_gains"][1]) * rates

    def claims(self, robot: Robot) -> Iterator[Claim]:
        for name, share in zip(robot.frame.position_names, robot.w["feedforward"], strict=True):
            yield Claim(f"the servo of {name} feeds the speed of its set-point forward", share, least=0.05)
