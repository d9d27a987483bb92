"""Scaling each source of uncertainty so that it matches the errors of held-out rollouts."""

import numpy as np
from scipy.optimize import minimize

from lgp_ros.model import Model
from lgp_ros.model._uncertainty import Noise
from lgp_ros.training._trials import Trials

_PULL = 0.01


def calibrate(model: Model, trials: Trials, blocks: int) -> Noise:
    """The noise with the least Gaussian log loss on those trials, from `blocks` blocks, that hold."""
    scale, n_q = model.frame.position_scale, len(model.position_names)
    # Neighbouring trials overlap almost wholly, so every second one says as much.
    trials = Trials._make(rows[:: 1 + (len(trials.time) >= 8 * blocks)] for rows in trials)
    out = trials.rollout(model)
    carried = out.track.variances([_noise(unit, n_q) for unit in np.eye(2 + n_q, 2 + 2 * n_q)])[:, 1:]
    parts = np.concatenate([carried, np.broadcast_to(np.eye(n_q), (*carried.shape[:3], n_q))], axis=-1)
    usable = ~trials.failed(out.positions, scale) & np.isfinite(parts).all(axis=(1, 2, 3))
    if not usable.any():
        return Noise.uncalibrated(n_q)._replace(measurement=np.ones(n_q))
    squares, parts = ((out.positions - trials.measured) / scale)[usable] ** 2 + 1e-12, parts[usable]
    # A well-damped robot soon forgets its start, so only the first steps can show how well that is known.
    start = np.min(np.median(squares, axis=(0, 2)) / (np.median(parts[..., 1], axis=(0, 2)) + 1e-100))
    squares, parts = squares.ravel(), parts.reshape(squares.size, -1)
    # A few held-out blocks cannot tell the sources apart, and left alone the fit often keeps only a
    # constant. A weak pull towards equal shares keeps the band growing with time and away from the data.
    typical = np.median(parts, axis=0) + 1e-3 * parts.mean(axis=0) + 1e-300
    typical[2 + n_q :] = 1
    guess = np.log(np.median(squares) / 2 / typical / np.array([1, 1, *[n_q] * n_q, *[1] * n_q]))
    guess[1] = min(guess[1], np.log(start))

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        variance = parts @ np.exp(logs)
        slope = (1 - squares / variance) / variance @ parts * np.exp(logs)
        value = np.mean(np.log(variance) + squares / variance) + _PULL * np.sum((logs - guess) ** 2)
        return float(value), slope / len(squares) + 2 * _PULL * (logs - guess)

    bounds = [(value - 20, value + 20) for value in guess]
    fitted = np.exp(minimize(loss, guess, jac=True, method="L-BFGS-B", bounds=bounds).x)
    # These same blocks chose the settings, so they understate the error: the fewer they are, the more.
    return _noise(fitted * (1 + 3 / blocks), n_q)


def _noise(values: np.ndarray, n_q: int) -> Noise:
    return Noise(np.asarray(values[0]), np.asarray(values[1]), values[2 : 2 + n_q], values[2 + n_q :])
