"""A rest position that moves between runs: tendons are tensioned anew, and silicone takes a set."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Step, Typical, running_mean


class Drift(Part):
    """A slow running mean of the unexplained force. `log_drift_times` are those of learning and of fading.

    One run cannot show how the next differs from it, so the times are not fitted. For the same reason it is
    presumed wherever a body does not return to where it was.
    """

    name, states, follows, presumed_with = "drift", ("drift",), "forces", ("backlash", "creep")
    comes_last = True

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {"log_drift_times": (2, n_q)}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        # The mean is nearly as long as the past that is observed, so that it keeps little of the motion.
        return {"log_drift_times": Belief(np.log([[8.0], [60.0]]), 0)}

    def advance(self, step: Step) -> list[Any]:
        times = step.xp.exp(step.w["log_drift_times"])
        return [running_mean(step, step.states[self.name][0], step.unexplained_beside("integral"), *times)]

    def force(self, at: Point, force: Any) -> Any:
        return force + at.states[self.name][0]

    def claims(self, robot: Robot) -> Iterator[Claim]:
        names, time = ", ".join(robot.frame.position_names), np.exp(robot.w["log_drift_times"][0, 0])
        yield Claim(
            f"the rest position of {names} may move between runs: rollouts take it from the last {time:.2g} s"
        )
