"""A mode that the positions do not show, such as the second bending of a body that is tracked at its tip."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Step, Typical

_ABOVE_MOTION = 4.0  # a beam's second mode has three to six times the frequency of its first
_FEWEST_STEPS = 3  # in a period. A quicker oscillator only takes differences of the inputs, and is no mode


class Vibration(Part):
    """Each input excites an oscillator, whose deflection `z - u` and rate push on the coordinates.

    It swings at `exp(log_vibration_rate)` rad/s, and dies away at `exp(log_vibration_decay)` times that rate.
    The second state is `z` plus the rate, so that both settle to the input.
    """

    name, states, needs_inputs, is_tempting = "vibration", ("swing", "swing_ahead"), True, True

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {"log_vibration_rate": (1,), "log_vibration_decay": (1,), "vibration_push": (n_q, 2 * n_u)}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        return {
            "log_vibration_rate": Belief(np.log(_ABOVE_MOTION * 0.2 / typical.pace), 0.7),
            "log_vibration_decay": Belief(np.log(0.3), 0.7),
            "vibration_push": Belief(0, typical.force[:, None] * np.ones(2 * typical.n_u), pooled=True),
        }

    def advance(self, step: Step) -> list[Any]:
        xp, (swing, ahead) = step.xp, step.states[self.name]
        angle = step.h * xp.exp(step.w["log_vibration_rate"])
        left = xp.exp(-angle * xp.exp(step.w["log_vibration_decay"]))
        cosine, sine = left * xp.cos(angle), left * xp.sin(angle)
        deflection, rate = swing - step.u, ahead - swing
        swing = step.u + cosine * deflection + sine * rate
        return [swing, swing + cosine * rate - sine * deflection]

    def force(self, at: Point, force: Any) -> Any:
        swing, ahead = at.states[self.name]
        return force + at.w["vibration_push"][..., 0] @ at.xp.concatenate([swing - at.u, ahead - swing])

    def claims(self, robot: Robot) -> Iterator[Claim]:
        rate, decay = (np.exp(robot.w[f"log_vibration_{name}"][0]) for name in ("rate", "decay"))
        hertz, ratio = rate * np.hypot(1, decay) / (2 * np.pi), decay / np.hypot(1, decay)
        mode = f"{hertz:.2g} Hz with a damping ratio of {ratio:.1g}"
        if hertz * robot.dt < 1 / _FEWEST_STEPS:
            yield Claim(f"the inputs also act through a hidden mode of {mode}", hertz)
        else:
            yield Claim("the force also follows how fast the inputs change", hertz)
