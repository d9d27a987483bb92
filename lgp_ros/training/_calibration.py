"""Scaling each source of uncertainty so that it matches the errors of held-out rollouts."""

import numpy as np
from scipy.optimize import minimize

from lgp_ros._types import Floats
from lgp_ros.model._uncertainty import Noise
from lgp_ros.training._held_out import HeldOut, Validated
from lgp_ros.training._trials import BAND_90

_PULL = 0.01
_LONE_BLOCK = 1.5  # the standard error of a log variance that a single block has given


def calibrate(held_out: HeldOut, validated: Validated) -> Noise:
    model = next(iter(validated.values()))
    scale, n_q, trials = (
        model.frame.position_scale,
        len(model.position_names),
        held_out.trials(model.timing()),
    )
    carriers = 2 + len(model.frame.inner.position_names)  # the sources that the steps carry along
    sources = [_noise(row, n_q) for row in np.eye(carriers, carriers + n_q)]
    predicted, carried = np.empty_like(trials.measured), np.empty((*trials.measured.shape, len(sources)))
    for rows, out in held_out.rollouts(validated):
        predicted[rows], carried[rows] = out.positions, out.track.variances(sources)[:, 1:]
    parts = np.concatenate([carried, np.broadcast_to(np.eye(n_q), (*carried.shape[:3], n_q))], axis=-1)
    usable = ~trials.failed(predicted, scale) & np.isfinite(parts).all(axis=(1, 2, 3))
    if not usable.any():
        return Noise.uncalibrated(model.frame)._replace(measurement=np.ones(n_q))
    squares, parts = ((predicted - trials.measured) / scale)[usable] ** 2 + 1e-12, parts[usable]
    sizes = _likeliest_sizes(squares, parts)
    return _noise(sizes * _widening(squares / (parts @ sizes), held_out.blocks[usable]), n_q)


def _widening(ratios: Floats, blocks: np.ndarray) -> float:
    """The factor on the variance with which the band holds 90%, and half a standard error more."""
    logs = np.log([np.quantile(ratios[blocks == block], 0.9) for block in np.unique(blocks)])
    doubt = logs.std(ddof=1) / np.sqrt(len(logs)) if len(logs) > 1 else _LONE_BLOCK
    return float(np.quantile(ratios, 0.9) / BAND_90**2 * np.exp(doubt / 2))


def _likeliest_sizes(squares: Floats, parts: Floats) -> Floats:
    """The factor on each source that gives the least Gaussian log loss."""
    n_q = squares.shape[-1]
    # A well-damped robot soon forgets its start, so only the first steps can show how well that is known.
    start = np.min(np.median(squares, axis=(0, 2)) / (np.median(parts[..., 1], axis=(0, 2)) + 1e-100))
    # Each doubling of the horizon weighs alike. Otherwise the many late steps would set the early band too.
    weights = np.broadcast_to(1 / np.arange(1, squares.shape[1] + 1)[:, None], squares.shape).ravel()
    weights = weights / weights.sum()
    squares, parts = squares.ravel(), parts.reshape(squares.size, -1)
    # A few held-out blocks cannot tell the sources apart, and left alone the fit often keeps only a
    # constant. A weak pull towards equal shares keeps the band growing with time and away from the data.
    typical = np.median(parts, axis=0) + 1e-3 * parts.mean(axis=0) + 1e-300
    typical[-n_q:], kicked = 1, len(typical) - n_q - 2
    guess = np.log(np.median(squares) / 2 / typical / np.array([1, 1, *[kicked] * kicked, *[1] * n_q]))
    guess[1] = min(guess[1], np.log(start))

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        variance = parts @ np.exp(logs)
        slope = weights * (1 - squares / variance) / variance @ parts * np.exp(logs)
        value = weights @ (np.log(variance) + squares / variance) + _PULL * np.sum((logs - guess) ** 2)
        return float(value), slope + 2 * _PULL * (logs - guess)

    bounds = [(value - 20, value + 20) for value in guess]
    return np.asarray(np.exp(minimize(loss, guess, jac=True, method="L-BFGS-B", bounds=bounds).x))


def _noise(values: np.ndarray, n_q: int) -> Noise:
    return Noise(np.asarray(values[0]), np.asarray(values[1]), values[2:-n_q], values[-n_q:])
