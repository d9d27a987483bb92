"""How a path responds to small changes, by the implicit function theorem on each step's residual."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats


class Sensitivity(NamedTuple):
    """Derivatives of each step's new position, all `(B, T, n_q, ...)`."""

    positions: Floats  # by the two positions before it, the older first: (..., 2 n_q)
    inputs: Floats  # by the inputs of the step before and of this step: (..., 2 n_u)
    residual: Floats  # by a term added to the residual: (..., n_q)


def intervals(paths: Floats, inputs: Floats) -> tuple[Floats, Floats, Floats]:
    """Start, end and input of every step of every path, as flat rows."""
    rows = inputs.shape[0] * inputs.shape[1]
    start, end, u = (part.reshape(rows, part.shape[-1]) for part in (paths[:, :-1], paths[:, 1:], inputs))
    return start, end, u


def solve_slopes(slopes: Floats) -> Sensitivity:
    """From the derivatives `(B, T + 1, 2, n_q, ...)` of each step's two momenta by its ends and input."""
    n_q = slopes.shape[3]
    end, start = (np.split(side, [n_q, 2 * n_q], axis=-1) for side in (slopes[:, :-1, 1], slopes[:, 1:, 0]))
    inverse = _invert(start[1])
    by_positions = np.concatenate([end[0], end[1] - start[0]], axis=-1)
    by_inputs = np.concatenate([end[2], -start[2]], axis=-1)
    return Sensitivity(inverse @ by_positions, inverse @ by_inputs, inverse)


def with_creep(steps: Sensitivity, times: Floats | None, n_u: int, h: float) -> Sensitivity:
    """`steps` for paths on which each position is followed by the dashpots of the step that led to it.

    Of all hidden states only these follow the positions, and so carry a disturbance on.
    """
    if times is None:
        return steps
    *batch, n_q, _ = steps.residual.shape
    rates, width = (h / (h / 2 + times)).ravel(), n_q + times.size
    dashpots = np.hstack(
        [
            np.zeros((times.size, width)),
            rates[:, None] * np.tile(np.eye(n_q), (len(times), 1)),
            np.diag(1 - rates),
        ]
    )
    by_before, by_now = (half[..., n_u : n_u + times.size] for half in np.split(steps.inputs, 2, axis=-1))
    older, newer = np.split(steps.positions, 2, axis=-1)
    positions = np.concatenate([older, 0 * by_before, newer, by_before], axis=-1) + by_now @ dashpots
    positions = np.concatenate([positions, np.broadcast_to(dashpots, (*batch, *dashpots.shape))], axis=-2)
    padding = [(0, 0), (0, 0), (0, times.size), (0, 0)]
    return Sensitivity(positions, np.pad(steps.inputs, padding), np.pad(steps.residual, padding))


def respond(by_positions: Floats, kicks: Floats, start: Floats | float = 0.0) -> Floats:
    """The displacement `(B, T + 2, n_q, R)` of paths under R patterns of `kicks` to each new position."""
    (batch, steps, n_q, patterns), width = kicks.shape, by_positions.shape[2]
    response = np.empty((batch, steps + 2, width, patterns))
    response[:, :2], response[:, 2:, :n_q], response[:, 2:, n_q:] = start, kicks, 0
    for step in range(steps):
        before = response[:, step : step + 2].reshape(batch, 2 * width, patterns)
        response[:, step + 2] += by_positions[:, step] @ before
    return response


def _invert(matrices: Floats) -> Floats:
    """Inverses, with NaN for those that have none, so that one failed path spares the rest of its batch."""
    with np.errstate(all="ignore"):
        usable = (np.abs(np.linalg.det(matrices)) > 0)[..., None, None]
    return np.where(usable, np.linalg.inv(np.where(usable, matrices, np.eye(matrices.shape[-1]))), np.nan)
