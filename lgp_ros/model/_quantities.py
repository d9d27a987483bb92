"""Posterior mean and standard deviation of physical quantities, in the recording's own units."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Dynamics, Quantity
from lgp_ros.model._frame import Frame


class Estimate(NamedTuple):
    mean: Floats
    std: Floats


def estimate(
    dynamics: Dynamics, frame: Frame, quantity: Quantity, q: Floats, v: Floats, u: Floats
) -> Estimate:
    batch = np.broadcast_shapes(q.shape[:-1], v.shape[:-1], u.shape[:-1])
    rows = [
        np.broadcast_to(part, (*batch, part.shape[-1])).reshape(int(np.prod(batch)), part.shape[-1])
        for part in (frame.standard_positions(q), v / frame.position_scale, frame.standard_inputs(u))
    ]
    rows[2] = dynamics.at_rest(rows[0], rows[2])
    mean, variance = dynamics.estimate(quantity, *rows)
    std = np.sqrt(np.maximum(variance, 0))
    # Forces and momenta are energy per unit of position or velocity, so they scale inversely.
    scale = frame.position_scale if quantity in ("force", "momentum") else 1.0
    return Estimate(*((part / scale).reshape((*batch, *part.shape[1:])) for part in (mean, std)))
