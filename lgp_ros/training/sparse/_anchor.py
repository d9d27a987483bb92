"""Keeping a chain true to the measured forces while rollouts refine it.

Under feedback, rollouts are ruled by the joints that are hardest to predict, and left to themselves would
trade the inverse dynamics of all the others for a little gain there.
"""

import numpy as np

from lgp_ros.training.sparse._optimizer import Quadratic
from lgp_ros.training.sparse._prior import Prior
from lgp_ros.training.sparse.chain import ChainStart

_SAMPLES = 320


def force_anchor(prior: Prior, chain: ChainStart, h: float, count: float) -> Quadratic:
    """The likelihood of `count` such forces around the prior's start, which was fitted to them."""
    q, v, a, u = (part.T[:, None] for part in chain.samples.first(_SAMPLES)[:4])
    times, dynamics = np.array([[-h], [0], [h]]), prior.dynamics(prior.start, None)
    paths = q + times * v + times**2 / 2 * a
    acting = dynamics.memory.at_rest(paths[:, :2], np.repeat(u, 2, axis=1))
    noise = np.sqrt(np.mean(dynamics.unexplained(paths, acting, h) ** 2, axis=(0, 1)))
    slopes = (dynamics.slopes(paths, acting, h)[1] / (h * noise[:, None])).reshape(-1, prior.layout.size)
    centre = np.append(prior.start, 0)
    hessian = np.pad(slopes.T @ slopes * (count / len(slopes)), (0, len(centre) - prior.layout.size))
    return Quadratic(hessian, 0 * centre, centre)
