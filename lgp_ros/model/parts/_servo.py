"""A position servo: the input is the place that its joint should go to."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Traits, Typical, log_belief

_DERIVATIVE_SHARE = 0.5  # of a joint's damping


class Servo(Part):
    """Proportional and derivative action: the motor pushes with `s (Kp (r - q) - Kd v)`.

    The set-point `r` is the input itself, so far beyond the data the joint still goes there. `Kp` and `Kd`
    are `exp(log_servo_gains)`. Other inputs may turn the servo up, down or off, by `s = 1 + servo_share u`.
    Beside it, `drive` is the motor's saturation.
    """

    name, has_constants = "servo", True

    def obstacle(self, traits: Traits) -> str:
        return "" if traits.servos.any() else "no input is a joint's set-point; see 'inputs_are_positions'"

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {
            "set_points": (n_q, n_u + 1),
            "has_servo": (n_q,),
            "log_servo_gains": (2, n_q),
            "servo_share": (n_q, n_u),
        }

    def prior(self, typical: Typical) -> dict[str, Belief]:
        servos = typical.traits.servos
        driven, others = servos.any(axis=1), ~servos.any(axis=0)
        return {
            "set_points": Belief(typical.traits.set_points, 0),
            "has_servo": Belief(driven, 0),
            "log_servo_gains": log_belief(np.array([typical.gain, typical.damping * driven]), 2),
            "servo_share": Belief(0, 1.0 * np.outer(driven, others)),
        }

    def take_over(self, w: Mapping[str, Any], typical: Typical) -> None:
        """Half the damping starts as the servo's, which saturates with it, and half as the joint's own."""
        driven, damping = typical.gain > 0, w["damping"][: len(typical.gain), 0]
        w["log_servo_gains"][1, driven] = damping[driven] + np.log(_DERIVATIVE_SHARE)
        damping[driven] += np.log(1 - _DERIVATIVE_SHARE)

    def motor(self, at: Point, force: Any) -> Any:
        stiffness, damping = at.xp.exp(at.w["log_servo_gains"])
        share = at.xp.maximum(1 + at.w["servo_share"][..., 0] @ at.u, 0.0)
        return force + share * (stiffness * (set_points(at.w, at.u) - at.q) - damping * at.v)

    def claims(self, robot: Robot) -> Iterator[Claim]:
        for joint, command in np.argwhere(robot.w["set_points"][:, :-1]):
            yield Claim(
                f"{robot.frame.input_names[command]} is the set-point of {robot.frame.position_names[joint]}"
            )


def set_points(w: Mapping[str, Any], u: Any) -> Any:
    """Where each joint is told to be."""
    return w["set_points"][:, :-1, 0] @ u + w["set_points"][:, -1]
