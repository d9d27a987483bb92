"""Scaling each source of uncertainty so that it matches the errors of held-out rollouts."""

import numpy as np
from scipy.optimize import minimize

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model._uncertainty import Noise
from lgp_ros.training._trials import BAND_90, Trials

_PULL = 0.01


def calibrate(validated: Model, final: Model, trials: Trials, blocks: int) -> Noise:
    """The noise for `final`, from the trials of `blocks` blocks that `validated` has never seen."""
    n_q = len(final.position_names)
    # Neighbouring trials overlap almost wholly, so every second one says as much.
    trials = Trials._make(rows[:: 1 + (len(trials.time) >= 8 * blocks)] for rows in trials)
    sources = np.eye(2 + 2 * n_q)
    squares, parts = _errors_and_variances(validated, trials, sources)
    if not len(squares):
        return Noise.uncalibrated(n_q)._replace(measurement=np.ones(n_q))
    sizes = _likeliest_sizes(squares, parts)
    ratios = [squares / (parts @ sizes)]
    if final.dynamics is not validated.dynamics:
        # More data shrinks the posterior, even where the errors come from the model's form and stay.
        squares, variances = _errors_and_variances(final, trials, sizes[None])
        ratios.append(squares / variances[..., 0])
    widening = max(np.quantile(ratio, 0.9) for ratio in ratios if ratio.size) / BAND_90**2
    # These same blocks chose the settings, so they understate the error: the fewer they are, the more.
    return _noise(sizes * widening * (1 + 3 / blocks), n_q)


def _errors_and_variances(model: Model, trials: Trials, sizes: Floats) -> tuple[Floats, Floats]:
    """Squared errors `(B, T, n_q)` of the trials that hold, and their variances under each row of `sizes`."""
    scale, n_q, out = model.frame.position_scale, len(model.position_names), trials.rollout(model)
    carried = sizes[:, : 2 + n_q].any(axis=1)
    variances = np.tile(sizes[:, 2 + n_q :].T, (*out.positions.shape[:2], 1, 1))
    variances[..., carried] += out.track.variances([_noise(row, n_q) for row in sizes[carried]])[:, 1:]
    usable = ~trials.failed(out.positions, scale) & np.isfinite(variances).all(axis=(1, 2, 3))
    return ((out.positions - trials.measured) / scale)[usable] ** 2 + 1e-12, variances[usable]


def _likeliest_sizes(squares: Floats, parts: Floats) -> Floats:
    """The factor on each source that gives the least Gaussian log loss."""
    n_q = squares.shape[-1]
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
    return np.asarray(np.exp(minimize(loss, guess, jac=True, method="L-BFGS-B", bounds=bounds).x))


def _noise(values: np.ndarray, n_q: int) -> Noise:
    return Noise(np.asarray(values[0]), np.asarray(values[1]), values[2 : 2 + n_q], values[2 + n_q :])
