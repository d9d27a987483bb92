"""One Newton iteration of the sparse model's implicit step."""

from typing import Any, NamedTuple

import numpy as np

from lgp_ros.model.equations._algebra import apply, transposed, weighted_gram
from lgp_ros.model.equations._mechanics import Mechanics

# Newton has converged once it moves the next position by less than this many standard deviations.
TOLERANCE = 1e-8
MAX_ITERATIONS = 30
_FRICTION_PASSES = 3


class Iterate(NamedTuple):
    velocity: Any  # over the step
    sign: Any  # of each slip: the share of its dry friction that acts
    end_momentum: Any
    change: Any  # of the velocity, in the last iteration


def improve(xp: Any, at: Mechanics, state: Iterate, p: Any, h: Any) -> Iterate:
    """Move towards the velocity whose start momentum is `p`. `at` is the mechanics at `state.velocity`.

    Plain Newton jumps back and forth across the kink of dry friction. Treating the friction's sign as an
    unknown of its own (the primal-dual method of Chan, Golub and Mulet) converges from afar. It is also
    the slowest part to converge and the cheapest to evaluate, so it gets several passes.
    """
    smooth, of_momentum = at.newton_matrices(h)
    grip = h / 2 * at.dry
    target = (
        p - at.momentum + h / 2 * at.push + apply(transposed(at.slip_axes), grip * at.slip / at.slip_size)
    )
    slip, size, sign, moved = at.slip, at.slip_size, state.sign, 0.0
    for _ in range(_FRICTION_PASSES):
        sign_slope = (1 - sign * slip / size) / size
        offset = slip / size - sign_slope * moved
        matrix = smooth + weighted_gram(at.slip_axes, grip * sign_slope)
        change = _solve(matrix, target - apply(transposed(at.slip_axes), grip * offset))
        moved = apply(at.slip_axes, change)
        sign, slip = xp.clip(offset + sign_slope * moved, -1.0, 1.0), at.slip + moved
        size = xp.sqrt(slip**2 + at.slip_floor)
    return Iterate(state.velocity + change, sign, 2 * (at.momentum + apply(of_momentum, change)) - p, change)


def _solve(matrix: Any, target: Any) -> Any:
    """Gauss-Jordan elimination. The mass dominates the matrix, so no pivoting is needed."""
    for row, unit in enumerate(np.eye(len(target))[:, :, None]):
        keep, ratios = 1 - unit, (matrix[:, row] * (1 - unit) - unit) / matrix[row, row]
        matrix = keep[:, None] * matrix - ratios[:, None] * matrix[row]
        target = keep * target - ratios * target[row]
    return target
