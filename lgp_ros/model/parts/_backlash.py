"""Play in gears and slack in tendons."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.parts._part import Belief, Claim, Part, Robot, Step, Traits, Typical, logistic, rounded

_TRAVEL = 2.0  # standard deviations of an input


class Backlash(Part):
    """Two play operators `b` for each input `u`, which passes on as `u + sum s (b - u)`.

        b += (u - b) h / (h + 1 / c)                         it seeps shut at the rate c = exp(log_seeping)
        b = clip(b, u - r - w |u - r|, u + r + w |u + r|)    and is dragged along at r = exp(log_play)

    As friction does, the play widens with the load, by `w = logistic(play_widening)`. `play_odds` gives each
    share `s` against that of the input itself.
    """

    name, states, needs_inputs = "backlash", ("backlash1", "backlash2"), True

    def is_hinted(self, traits: Traits) -> bool:
        return bool(traits.servos.any())  # most have gears

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {"log_play": (2, n_u), "play_odds": (2, n_u), "play_widening": (n_u,), "log_seeping": (n_u,)}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        return {
            "log_play": Belief(np.log([[0.15], [0.5]]), 1),
            "play_odds": Belief(-1, 2, start=-3.5),
            "play_widening": Belief(-1.5, 1.5),
            "log_seeping": Belief(-2, 1.5),
        }

    def advance(self, step: Step) -> list[Any]:
        xp, w, u = step.xp, step.w, step.u
        widening, seeping = logistic(xp, w["play_widening"]), step.h * xp.exp(w["log_seeping"])
        dragged = []
        for b, radius in zip(step.states[self.name], xp.exp(w["log_play"]), strict=True):
            low, high = u - radius, u + radius
            low, high = low - widening * xp.maximum(low, -low), high + widening * xp.maximum(high, -high)
            dragged.append(xp.minimum(xp.maximum(b + (u - b) * (seeping / (1 + seeping)), low), high))
        return dragged

    def passed(self, xp: Any, w: Mapping[str, Any], state: Any, u: Any) -> Any:
        return u + (_shares(xp, w) * (state - u)).sum(axis=0)

    def claims(self, robot: Robot) -> Iterator[Claim]:
        frame = robot.frame
        for name, width, scale in zip(frame.input_names, widths(robot.w), frame.input_scale, strict=True):
            yield Claim(f"{name} has {rounded(width * scale)} units of play", width, least=0.01)


def widths(w: Mapping[str, Floats]) -> Floats:
    """How far each input must turn back before a large motion follows, in its standard deviations."""
    radii, shares = np.exp(w["log_play"]), _shares(np, w)
    # An element that is wider than the input's travel never moves, and only lowers the gain.
    moving = radii < _TRAVEL
    return 2 * (moving * radii * shares).sum(0) / (1 - (~moving * shares).sum(0))


def _shares(xp: Any, w: Mapping[str, Any]) -> Any:
    odds = xp.exp(w["play_odds"])
    return odds / (1 + odds.sum(axis=0))
