"""What a model's parts amount to, as far as the data supports it."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model.parts import PARTS, Robot
from lgp_ros.model.sparse import SparseDynamics

_DRAWS = 40
_FIXED = 2.0  # a size counts as known if nine tenths of the posterior lie within this factor of it


def findings(model: Model) -> list[str]:
    """One sentence for each thing that was found."""
    if not isinstance(model.dynamics, SparseDynamics):
        return []
    found, robot = [], robot_of(model)
    others = [robot._replace(w=weights) for weights in posterior_draws(model.dynamics)]
    for name in model.dynamics.layout.parts:
        with np.errstate(all="ignore"):
            claims, sizes = (
                list(PARTS[name].claims(robot)),
                [[one.size for one in PARTS[name].claims(other)] for other in others],
            )
        known = [
            claim.text
            for claim, drawn in zip(claims, np.transpose(sizes), strict=True)
            if claim.size > claim.least
            and np.mean((claim.size < _FIXED * drawn) & (drawn < _FIXED * claim.size)) >= 0.9
        ]
        found += known or [f"the model has the part {name}, but the data does not fix its size"]
    return found


def robot_of(model: Model) -> Robot:
    dynamics, rest = model.dynamics, np.zeros((len(model.frame.inner.position_names), 1))
    assert isinstance(dynamics, SparseDynamics)
    stiffness = np.abs(dynamics.equations.mechanics(rest, rest).matrices()[2][..., 0].diagonal()) + 1e-300
    weights = dynamics.layout.split(dynamics.weights)
    stiffness += np.exp(weights["log_servo_gains"][0]) if dynamics.has("servo") else 0
    return Robot(model.frame.inner, weights, stiffness, dynamics.in_joules, model.dt)


def posterior_draws(dynamics: SparseDynamics) -> list[dict[str, Floats]]:
    """Weights by name, the same ones in every call."""
    normal = np.random.default_rng(0).standard_normal((_DRAWS, dynamics.factor.shape[1]))
    return [dynamics.layout.split(dynamics.weights + change) for change in normal @ dynamics.factor[:-1].T]
