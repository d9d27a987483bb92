"""One Newton iteration of the sparse model's implicit step, for JAX and for CasADi alike."""

from typing import Any, NamedTuple

from lgp_ros.model.sparse._mechanics import Mechanics, apply


class Iterate(NamedTuple):
    velocity: Any  # over the step
    sign: Any  # of each slip: the share of its dry friction that acts
    end_momentum: Any
    change: Any  # of the velocity, in the last iteration


def improve(xp: Any, at: Mechanics, axes: Any, state: Iterate, p: Any, u: Any, h: Any) -> Iterate:
    """Move towards the velocity whose start momentum is `p`. `at` is the mechanics at `state.velocity`.

    Plain Newton jumps back and forth across the kink of dry friction. Treating the friction's sign as an
    unknown of its own (the primal-dual method of Chan, Golub and Mulet) converges from afar.
    """
    sign = at.slip / at.slip_size
    sign_slope = (1 - state.sign * sign) / at.slip_size
    matrix, of_momentum = at.newton_matrices(u, h, sign_slope)
    change = _solve(xp, matrix, p - at.momentum + h / 2 * at.push(u))
    sign = xp.clip(sign + sign_slope * apply(axes[:, :, None], change), -1.0, 1.0)
    return Iterate(state.velocity + change, sign, 2 * (at.momentum + apply(of_momentum, change)) - p, change)


def _solve(xp: Any, matrix: Any, target: Any) -> Any:
    """Gaussian elimination. The mass dominates the matrix, so no pivoting is needed."""
    if len(target) == 1:
        return target / matrix[0]
    ratios = matrix[1:, 0] / matrix[0, 0]
    rest = _solve(xp, matrix[1:, 1:] - ratios[:, None] * matrix[0, 1:], target[1:] - ratios * target[0])
    return xp.concatenate([(target[:1] - apply(matrix[:1, 1:], rest)) / matrix[0, 0], rest])
