"""Hyperparameters by the marginal likelihood, with a Gaussian prior on their logarithms."""

import dataclasses

import numpy as np
from scipy import optimize

from lgp_ros._types import Floats
from lgp_ros.model.exact import Design, Prior
from lgp_ros.training.exact._conditioning import Conditioning, Hyperparameters

# Amplitude, length scale and slack, for standardised variables and a mass near one.
_TYPICAL = (1.0, 3.0, 0.1)
_LOG_SPREAD = (2.5, 0.8, 3.0)
_LOWEST = (1e-4, 0.2, 1e-4)
_HIGHEST = (1e3, 50.0, 1e2)


def uniform(
    design: Design, n_q: int, n_u: int, amplitude: float, length: float, slack: float
) -> Hyperparameters:
    return Hyperparameters(Prior.uniform(design, n_q, n_u, amplitude, length), np.full(n_q, slack))


def maximize(conditioning: Conditioning, start: Hyperparameters, evaluations: int) -> Hyperparameters:
    """L-BFGS-B from `start`. The slack is fitted too, except under the paper's normalisation."""
    prior = start.prior

    def logs(hyperparameters: Hyperparameters) -> Floats:
        return np.concatenate([hyperparameters.prior.logs, np.log(hyperparameters.slack)])

    def unpacked(x: Floats) -> Hyperparameters:
        return Hyperparameters(dataclasses.replace(prior, logs=x[: -prior.n_q]), np.exp(x[-prior.n_q :]))

    typical, log_spread, lowest, highest = (
        logs(uniform(prior.design, prior.n_q, prior.n_u, *values))
        for values in (_TYPICAL, _LOG_SPREAD, _LOWEST, _HIGHEST)
    )
    if conditioning.method.normalization == "paper":
        lowest[-prior.n_q :] = highest[-prior.n_q :] = np.log(start.slack)
    # Within bounds, L-BFGS-B's first step is the raw gradient; these units make that about the right size.
    rows = len(conditioning.triplets.positions)
    unit = np.concatenate([np.full(len(prior.logs), 0.3), np.full(prior.n_q, rows**-0.5)])

    def objective(scaled: Floats) -> tuple[float, Floats]:
        x = scaled * unit
        try:
            loss, *gradients = conditioning.loss(unpacked(x))
        except np.linalg.LinAlgError:
            return 1e12, np.zeros_like(x)
        deviation = (x - typical) / np.exp(log_spread)
        slope = np.concatenate(gradients) + deviation / np.exp(log_spread)
        return loss + deviation @ deviation / 2, slope * unit

    result = optimize.minimize(
        objective,
        np.clip(logs(start), lowest, highest) / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(lowest / unit, highest / unit),
        options={"maxfun": evaluations, "maxls": 6, "ftol": 1e-4, "maxcor": 20},
    )
    return unpacked(result.x * unit)
