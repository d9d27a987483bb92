"""Posterior mean and standard deviation of physical quantities, in the recording's own units."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._arguments import flat
from lgp_ros.model._dynamics import Dynamics, Quantity
from lgp_ros.model._frame import Frame


class Estimate(NamedTuple):
    mean: Floats
    std: Floats


def estimate(
    dynamics: Dynamics, frame: Frame, quantity: Quantity, q: Floats, v: Floats, u: Floats
) -> Estimate:
    batch = np.broadcast_shapes(q.shape[:-1], v.shape[:-1], u.shape[:-1])
    q, v, u = (flat(part, batch, 1, np) for part in (q, v, u))
    at = frame.standard_positions(q)
    acting = dynamics.at_rest(at, frame.standard_inputs(u))
    mean, variance = dynamics.estimate(quantity, at, frame.standard_rates(q, v), acting)
    if quantity in ("force", "momentum"):  # these are energy per unit of position or velocity
        jacobian = frame.standard_rates(q[:, None], np.eye(q.shape[1]))
        mean, variance = (jacobian @ mean[..., None])[..., 0], (jacobian**2 @ variance[..., None])[..., 0]
    return Estimate(
        *(part.reshape((*batch, *part.shape[1:])) for part in (mean, np.sqrt(np.maximum(variance, 0))))
    )
