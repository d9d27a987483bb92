"""The posterior mode by Levenberg-Marquardt, and its Laplace approximation.

A window of one step is a triplet, whose error is its discrete Euler-Lagrange residual mapped to the next
position. Longer windows chain such steps. With the RMSE `e` of each window, the objective is

    count * log(mean e) + |(w - prior mean) / prior std|^2 / 2

which is the likelihood of `count` independent observations with the noise level maximised out. Means of
RMSEs, unlike sums of squares, are not ruled by one outlier or one chaotic window.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from lgp_ros.model._precision import Floats
from lgp_ros.model._sensitivity import linearize_paths, respond
from lgp_ros.model._simulate import simulate
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.training._trials import DIVERGED
from lgp_ros.training.sparse._prior import Prior
from lgp_ros.training.sparse._windows import MAX_DELAY, Windows

_NUMBERS_AT_ONCE = 400_000  # of the Jacobian: it stays in the cache, and memory does not grow with the data
_AMPLITUDE_RANGE = (0.03, 30.0)  # of each field's prior amplitude, relative to the first guess


class Posterior(NamedTuple):
    prior: Prior
    weights: Floats
    std: Floats  # the prior's, with each field's amplitude as the evidence has set it
    delay: float
    factor: Floats | None = None

    def dynamics(self) -> SparseDynamics:
        return self.prior.dynamics(self.weights, self.factor)


class _Point(NamedTuple):
    fit: Posterior
    dynamics: SparseDynamics
    paths: Floats
    errors: Floats


def optimize(fit: Posterior, windows: Windows, count: float, iterations: int, delay_std: float) -> Posterior:
    """Improve `fit` on `windows`. The delay is fitted too if `delay_std` is positive."""
    prior, damping, free = fit.prior, 1e-4, np.append(fit.std > 0, delay_std > 0)
    point = _evaluate(fit, windows)
    for iteration in range(iterations):
        floor = 0.3 * np.median(point.errors) + 1e-9
        hessian, gradient = _normal_equations(point, windows, count, floor)
        if iteration:
            point = point._replace(fit=_reweigh(point.fit, hessian, delay_std))
        scale = np.append(point.fit.std, delay_std)
        precision = _precision(prior, hessian, scale)
        slope = gradient * scale + np.append(_whitened(point.fit), 0)
        before = _objective(point, count, floor)
        for _ in range(8):
            damped = precision + damping * np.diag(hessian.diagonal() * scale**2 + np.mean(hessian.diagonal() * scale**2) * 1e-3)
            step = -cho_solve(cho_factor(damped), slope) * scale * free
            delay = float(np.clip(point.fit.delay + step[-1], 0, MAX_DELAY))
            trial = _evaluate(point.fit._replace(weights=point.fit.weights + step[:-1], delay=delay), windows)
            gain = before - _objective(trial, count, floor)
            if gain > 0:
                point, damping = trial, damping / 10
                break
            damping = max(damping * 8, 1e-7)
        if VERBOSE: print(f"      it {iteration} err {point.errors.mean():.5f} gain {gain/count:.4f} damp {damping:.1e} delay {point.fit.delay:.4f}")
        if gain < 2e-3 * count and iteration > 1:
            break
    root = solve_triangular(np.linalg.cholesky(precision[:-1, :-1]), np.diag(point.fit.std), lower=True)
    return point.fit._replace(factor=root.T)

VERBOSE = False

def _evaluate(fit: Posterior, windows: Windows) -> _Point:
    dynamics = fit.dynamics()
    paths = simulate(dynamics, windows.paths[:, :2], windows.inputs(fit.delay)[0], windows.dt)
    with np.errstate(over="ignore", invalid="ignore"):
        errors = np.sqrt(np.mean((paths - windows.paths)[:, 2:] ** 2, axis=(1, 2)))
    return _Point(fit, dynamics, paths, np.fmin(errors, DIVERGED))


def _objective(point: _Point, count: float, floor: float) -> float:
    return float(count * np.log(np.hypot(point.errors, floor).mean()) + np.sum(_whitened(point.fit) ** 2) / 2)


def _whitened(fit: Posterior) -> Floats:
    return (fit.weights - fit.prior.mean) / np.where(fit.std > 0, fit.std, 1)


def _precision(prior: Prior, hessian: Floats, scale: Floats) -> Floats:
    """The posterior precision of the weights and the delay, each in units of its prior's `scale`."""
    gauge = np.append(prior.gauge, 0) * scale
    precision = hessian * np.outer(scale, scale)
    stiff = precision.diagonal().max()
    return precision + (1 + 1e-13 * stiff) * np.eye(len(scale)) + stiff * np.outer(gauge, gauge)


def _normal_equations(point: _Point, windows: Windows, count: float, floor: float) -> tuple[Floats, Floats]:
    """The Gauss-Newton matrix and the gradient of the likelihood term, by the weights and the delay."""
    _, length, n_q = windows.paths.shape
    size, errors = len(point.fit.weights) + 1, np.hypot(point.errors, floor)
    weights = np.sqrt(count / (errors * errors.sum() * (length - 2) * n_q))
    hessian, gradient = np.zeros((size, size)), np.zeros(size)
    all_inputs, all_shifts = windows.inputs(point.fit.delay)
    usable = np.flatnonzero(point.errors < DIVERGED)
    group = max(_NUMBERS_AT_ONCE // (length * n_q * size), 4)
    for first in range(0, len(usable), group):
        rows = usable[first : first + group]
        paths, inputs, shifts = point.paths[rows], all_inputs[rows], all_shifts[rows]
        slopes = linearize_paths(point.dynamics, paths, inputs, windows.dt)
        by_weights = slopes.residual @ point.dynamics.residual_slopes(paths, inputs, windows.dt)
        by_delay = slopes.inputs @ np.concatenate([shifts[:, :-1], shifts[:, 1:]], axis=-1)[..., None]
        jacobian = respond(slopes.positions, np.concatenate([by_weights, by_delay], axis=-1))[:, 2:]
        jacobian = (jacobian * weights[rows, None, None, None]).reshape(-1, size)
        hessian += jacobian.T @ jacobian
        gradient += ((paths - windows.paths[rows])[:, 2:] * weights[rows, None, None]).ravel() @ jacobian
    return hessian, gradient


def _reweigh(fit: Posterior, hessian: Floats, delay_std: float) -> Posterior:
    """MacKay's update of each field's amplitude: its squared weights over how many the data determine."""
    precision = _precision(fit.prior, hessian, np.append(fit.std, delay_std))
    determined = 1 - cho_solve(cho_factor(precision), np.eye(len(precision))).diagonal()
    std = fit.std.copy()
    for members in fit.prior.groups.values():
        if len(members):
            first = fit.prior.std[members[0]]
            # One imaginary weight of the present size keeps a field that the data say little about steady.
            variance = (np.sum(fit.weights[members] ** 2) + std[members[0]] ** 2) / (determined[members].sum() + 1)
            std[members] = np.clip(np.sqrt(variance), *np.multiply(first, _AMPLITUDE_RANGE))
    return fit._replace(std=std)
