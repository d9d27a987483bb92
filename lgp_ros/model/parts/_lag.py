"""Valves, current loops and winches that take time."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Robot, Step, Typical


class Lag(Part):
    """Each input acts through a first-order lag: `l += (u - l) h / (h + tau)`.

    `tau` is `exp(log_lag - lag_skew)` while `l` rises, and `exp(log_lag + lag_skew)` while it falls. This
    rate gives the mean delay `tau` at any step `h`.
    """

    name, states, needs_inputs = "lag", ("lagged",), True

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {"log_lag": (n_u,), "lag_skew": (n_u,)}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        level = np.log(2 * typical.pace)
        return {"log_lag": Belief(level, 1.5, start=level - 2), "lag_skew": Belief(0, 0.5)}

    def advance(self, step: Step) -> list[Any]:
        xp, (lagged,) = step.xp, step.states[self.name]
        rise, fall = (step.h / (step.h + time) for time in times(xp, step.w))
        return [lagged + rise * xp.maximum(step.u - lagged, 0.0) + fall * xp.minimum(step.u - lagged, 0.0)]

    def passed(self, xp: Any, w: Mapping[str, Any], state: Any, u: Any) -> Any:
        return state[0]

    def claims(self, robot: Robot) -> Iterator[Claim]:
        for name, rise, fall in zip(robot.frame.input_names, *times(np, robot.w), strict=True):
            text = (
                f"{name} takes effect with a lag of {rise:.2g} s when it rises and {fall:.2g} s when it falls"
            )
            yield Claim(text, rise + fall)


def times(xp: Any, w: Mapping[str, Any]) -> tuple[Any, Any]:
    """The seconds of rising and of falling."""
    return xp.exp(w["log_lag"] - w["lag_skew"]), xp.exp(w["log_lag"] + w["lag_skew"])
