"""Actuators whose force is not in proportion to their inputs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lgp_ros.model.parts._part import Belief, Claim, Part, Point, Robot, Traits, Typical, bounded

_RIDGES = 16
_MOST_PAIRED = 8  # inputs; beyond that, the products of every two would outnumber all other weights


class Curve(Part):
    """Adds products of the inputs, a bend and a dead band for each, and ridges across them.

    A ridge is an S-shaped function of one learned sum of the inputs. Only a flexible model has them.
    """

    name, needs_inputs, bends_inputs, excludes = "curve", True, True, ("servo",)

    def obstacle(self, traits: Traits) -> str:
        if traits.inputs_are_forces:
            return "'inputs_are_forces' says that the inputs are the forces themselves"
        return super().obstacle(traits)

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        return {
            "ridges": (n_q, _RIDGES),
            "ridge_axes": (_RIDGES, n_u),
            "ridge_rest": (_RIDGES,),
            "products": (n_q, len(_pairs(n_u)[0])),
            **dict.fromkeys(("bends", "dead_bands"), (n_q, n_u)),
        }

    def prior(self, typical: Typical) -> dict[str, Belief]:
        amplitude = Belief(0, 0.05 * typical.force.min(), pooled=True)
        beliefs = dict.fromkeys(("products", "bends", "dead_bands"), amplitude)
        if typical.flexible:
            random, size = np.random.default_rng(0), typical.n_u**-0.5
            beliefs["ridges"] = amplitude
            beliefs["ridge_axes"] = Belief(size * random.normal(size=(_RIDGES, typical.n_u)), size)
            beliefs["ridge_rest"] = Belief(random.normal(size=_RIDGES), 1)
        return beliefs

    def motor(self, at: Point, force: Any) -> Any:
        xp, u, (first, second) = at.xp, at.u, _pairs(len(at.u))
        level, across = bounded(xp, u), at.w["ridge_axes"][..., 0] @ u + at.w["ridge_rest"]
        features = {
            "products": level[first] * level[second],
            "bends": xp.sqrt(level**2 + 0.1) - 1,
            "dead_bands": u / xp.sqrt(u * u + 0.25),
            "ridges": across / xp.sqrt(1 + across * across),
        }
        return force + sum(at.w[name][..., 0] @ feature for name, feature in features.items())

    def claims(self, robot: Robot) -> Iterator[Claim]:
        yield Claim(f"the force is not in proportion to {', '.join(robot.frame.input_names)}")


def _pairs(n_u: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(n_u) if n_u <= _MOST_PAIRED else np.diag_indices(n_u)
