"""A force that the model cannot foresee, but that lasts for a while once it has been seen."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Step, Typical, logistic, running_mean


class Offset(Part):
    """A running mean of the force that neither the model nor its drift explains.

    It learns within `exp(log_offset_time)` and fades within `exp(log_offset_fading)`. The share
    `logistic(offset_odds)` of it acts.
    """

    name, states, follows, comes_last = "offset", ("offset",), "forces", True

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(("log_offset_time", "offset_odds", "log_offset_fading"), (n_q,))

    def prior(self, typical: Typical) -> dict[str, Belief]:
        return {
            "log_offset_time": Belief(0, 1),
            "offset_odds": Belief(0, 2),
            "log_offset_fading": Belief(np.log(10), 2),
        }

    def advance(self, step: Step) -> list[Any]:
        left = step.unexplained_beside("integral", "drift")
        times = (step.xp.exp(step.w[name]) for name in ("log_offset_time", "log_offset_fading"))
        return [running_mean(step, step.states[self.name][0], left, *times)]

    def force(self, at: Point, force: Any) -> Any:
        return force + logistic(at.xp, at.w["offset_odds"]) * at.states[self.name][0]

    def claims(self, robot: Robot) -> Iterator[Claim]:
        times, shares = np.exp(robot.w["log_offset_time"]), logistic(np, robot.w["offset_odds"])
        for name, time, share in zip(robot.frame.position_names, times, shares, strict=True):
            text = (
                f"{name} wanders: rollouts keep {share:.0%} of the unexplained force of the last {time:.2g} s"
            )
            yield Claim(text, share)
