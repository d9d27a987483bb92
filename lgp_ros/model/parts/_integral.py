"""A position servo's integral action, which takes up any steady load."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Step, Typical
from lgp_ros.model.parts._servo import Servo, set_points


class Integral(Part):
    """The motor's force gains `I`, with `dI/dt = Kp (r - q) / Ti` and `Ti = exp(log_reset_time)`.

    Summed errors alone would not say where `I` began. So along a measured past it is also drawn towards the
    force that the motion must have had, within `exp(log_integral_learning)`. The second state is the last
    set-point, which the error at a step's start needs.
    """

    name, states, follows, kinds = "integral", ("integral", "set_point"), "forces", ("forces", "positions")
    needs, holds_load, obstacle = ("servo",), "has_servo", Servo.obstacle
    is_tempting = True

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(("log_reset_time", "log_integral_learning"), (n_q,))

    def prior(self, typical: Typical) -> dict[str, Belief]:
        driven = typical.gain > 0
        return {
            "log_reset_time": Belief(np.log(15 * typical.pace), 1.5 * driven),
            "log_integral_learning": Belief(np.log(2 * typical.pace), 0.5 * driven),
        }

    def advance(self, step: Step) -> list[Any]:
        xp, w, (integral, before) = step.xp, step.w, step.states[self.name]
        wanted, rate = set_points(w, step.u), xp.exp(w["log_servo_gains"][0] - w["log_reset_time"])
        integral = integral + step.h * rate * ((before + wanted) / 2 - step.q)
        trust = step.measuring * step.h / (step.h + xp.exp(w["log_integral_learning"]))
        return [w["has_servo"] * (integral + trust * (step.unexplained - integral)), wanted]

    def motor(self, at: Point, force: Any) -> Any:
        return force + at.states[self.name][0]

    def claims(self, robot: Robot) -> Iterator[Claim]:
        for joint in np.flatnonzero(robot.w["has_servo"]):
            name, time = robot.frame.position_names[joint], np.exp(robot.w["log_reset_time"][joint])
            yield Claim(f"the servo of {name} has integral action, with a reset time of {time:.2g} s", time)
