"""Hard stops: the ends of a joint's travel."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Traits, Typical, log_belief

_CORNER = 2e-3  # standard deviations of the position over which a contact sets in
_SIDES = np.array([-1.0, 1.0])[:, None, None]


class Stops(Part):
    """A one-sided spring and damper at each end: `k max(0, depth + T speed)` pushes the joint back.

    The depth is counted from `stop_places`, `k = exp(log_stop_stiffness)` and `T = exp(log_stop_time)`. Such
    a stop never pulls. Its corner is rounded, so that derivatives stay finite.
    """

    name = "stops"

    def is_hinted(self, traits: Traits) -> bool:
        return True

    def obstacle(self, traits: Traits) -> str:
        return "" if np.isfinite(traits.stops).any() else "no joint runs into a stop in the recording"

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(("stop_places", "log_stop_stiffness", "log_stop_time"), (2, n_q))

    def prior(self, typical: Typical) -> dict[str, Belief]:
        places, force = typical.traits.stops, np.maximum(typical.force, typical.gain)
        found = np.isfinite(places)
        return {
            "stop_places": Belief(np.where(found, places, 1e3 * _SIDES[..., 0]), 0.05 * found),
            "log_stop_stiffness": log_belief(100 * force * found, 2, start=30 * force * found),
            "log_stop_time": Belief(np.log(typical.pace / 2), 1.5 * found),
        }

    def force(self, at: Point, force: Any) -> Any:
        xp, w = at.xp, at.w
        depth = _SIDES * (at.q - w["stop_places"] + xp.exp(w["log_stop_time"]) * at.v)
        pressed = (depth + xp.sqrt(depth * depth + _CORNER**2)) / 2
        return force - (_SIDES * xp.exp(w["log_stop_stiffness"]) * pressed).sum(axis=0)

    def claims(self, robot: Robot) -> Iterator[Claim]:
        frame, places = robot.frame, robot.w["stop_places"]
        for side, joint in np.argwhere(np.abs(places) < 1e3):
            place = frame.position_centre[joint] + frame.position_scale[joint] * places[side, joint]
            yield Claim(
                f"{frame.position_names[joint]} has {('a lower', 'an upper')[side]} stop at {place:.3g}"
            )
