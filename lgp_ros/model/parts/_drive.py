"""A motor that saturates, with the gain and the braking of a position servo."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Traits, Typical, bounded

_SERVO_SHARE = 0.9  # of the stiffness
_SATURATED = 1.5  # times the limit: a demand that gives 99.5% of it


class Drive(Part):
    """The actuators' force gains `drive_rest - K q`, and levels off at `exp(-log_inverse_limit)`.

    `K = servo u + servo_rest` is the servo's gain, which an input may set or switch off. While it is on, the
    motor brakes by `n K^2 / (K^2 + K0^2) v`, with `n = exp(log_brake)` and `K0 = exp(log_brake_onset)`.
    """

    name, needs_inputs, bends_inputs = "drive", True, True

    def is_hinted(self, traits: Traits) -> bool:
        return bool(traits.servos.any())

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        each = ("servo_rest", "drive_rest", "log_inverse_limit", "log_brake", "log_brake_onset")
        return {"servo": (n_q, n_u), **dict.fromkeys(each, (n_q,))}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        force = typical.force * typical.free_inputs * typical.straight
        pull = force * (typical.gain == 0)
        return {
            "servo": Belief(0, pull[:, None]),
            "servo_rest": Belief(0, pull),
            "drive_rest": Belief(0, force),  # also beside a servo, whose gravity compensation saturates too
            "log_inverse_limit": Belief(np.log(0.5 / typical.force), 1.5, start=np.log(0.3 / typical.force)),
            "log_brake": Belief(np.log(0.1 * typical.damping), 2, start=np.log(0.01 * typical.damping)),
            "log_brake_onset": Belief(np.log(0.2 * typical.force), 1.5),
        }

    def take_over(self, w: Mapping[str, Floats], typical: Typical) -> None:
        """A servo's gain passes for a spring. Only as part of the drive can it saturate."""
        shares = _SERVO_SHARE * typical.obedient * typical.free_inputs * typical.straight
        stiffness, softening = shares * np.exp(w["log_stiffness"]), np.exp(w["log_softening"])
        w["servo_rest"][:] += stiffness * np.cos(softening * w["spring_rest"])
        w["drive_rest"][:] += stiffness * np.sin(softening * w["spring_rest"]) / softening
        w["log_stiffness"][:] += np.log(1 - shares)
        w["log_inverse_limit"][shares > 0] = np.log(0.2 / (typical.damping * typical.speed))[shares > 0]

    def motor(self, at: Point, force: Any) -> Any:
        xp = at.xp
        force = force + (at.w["drive_rest"] - _gain(at) * bounded(xp, at.q)) * at.straight
        limit = xp.exp(-at.w["log_inverse_limit"])
        levelled = force / xp.sqrt(xp.sqrt(xp.sqrt(1 + (force / limit) ** 8)))
        # No input gives more than the limit. One is sought as though the drive went on at its usual gain.
        beyond = force - xp.clip(force, -_SATURATED * limit, _SATURATED * limit)
        return levelled + beyond if at.inverting else levelled

    def force(self, at: Point, force: Any) -> Any:
        most, onset, gain = at.xp.exp(at.w["log_brake"]), at.xp.exp(at.w["log_brake_onset"]), _gain(at)
        return force - most * gain**2 / (gain**2 + onset**2) * at.v

    def claims(self, robot: Robot) -> Iterator[Claim]:
        for index, limit in enumerate(np.exp(-robot.w["log_inverse_limit"])):
            name = robot.frame.position_names[index]
            yield Claim(f"the drive of {name} saturates at {robot.force(index, limit)}", limit)


def _gain(at: Point) -> Any:
    return at.w["servo"][..., 0] @ at.u + at.w["servo_rest"]
