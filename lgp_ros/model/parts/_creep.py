"""Silicone and tendons that give way slowly under a load."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Step, Typical, log_belief


class Creep(Part):
    """Two Maxwell elements beside each coordinate's spring, which pull with `-exp(log_creep) (q - a)`.

    Each dashpot follows as `a += (q - a) h / (h / 2 + tau)`, with `tau = exp(log_creep_time)`. A joint that
    turns fully winds up no spring.
    """

    name, states, follows = "creep", ("creep1", "creep2"), "positions"

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {"log_creep": (2, n_q), "log_creep_time": (2, n_q)}

    def prior(self, typical: Typical) -> dict[str, Belief]:
        force = typical.force * typical.straight
        return {
            "log_creep": log_belief(0.05 * force, 2, start=0.015 * force),
            "log_creep_time": Belief(np.log([[0.6], [3.0]]), 0.8),
        }

    def advance(self, step: Step) -> list[Any]:
        dashpots, times = step.states[self.name], step.xp.exp(step.w["log_creep_time"])
        return list(dashpots + (step.q - dashpots) * (step.h / (step.h / 2 + times)))

    def force(self, at: Point, force: Any) -> Any:
        return force - (_stiffness(at) * (at.q - at.states[self.name])).sum(axis=0)

    def energy(self, at: Point) -> Any:
        return (_stiffness(at) * (at.q - at.states[self.name]) ** 2).sum(axis=0) / 2

    def claims(self, robot: Robot) -> Iterator[Claim]:
        for name, ratio, time in zip(robot.frame.position_names, *sizes(robot), strict=True):
            if name not in robot.frame.periodic:
                text = (
                    f"{name} creeps: {ratio / (1 + ratio):.0%} of its stiffness relaxes in about {time:.2g} s"
                )
                yield Claim(text, ratio, least=0.01)


def sizes(robot: Robot) -> tuple[Floats, Floats]:
    """For each position, the stiffness that relaxes over that which stays, and its time constant."""
    relaxing = np.exp(robot.w["log_creep"]) + 1e-300
    total = relaxing.sum(axis=0)
    return total / robot.stiffness, np.exp((relaxing * robot.w["log_creep_time"]).sum(axis=0) / total)


def _stiffness(at: Point) -> Any:
    return at.xp.exp(at.w["log_creep"]) * at.straight
