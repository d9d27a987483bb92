"""The posterior mode by Levenberg-Marquardt, and its Laplace approximation.

A window of one step is a triplet, whose error is its discrete Euler-Lagrange residual mapped to the next
position. Longer windows chain such steps. With the RMSE `e` of each window, each length of window adds

    count * log(mean e)

to the prior's `|(w - mean) / std|^2 / 2`. That is the likelihood of `count` independent observations with the
noise level maximised out. Means of RMSEs, unlike sums of squares, are not ruled by one chaotic window.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.training.sparse._misses import Linearized, Misses
from lgp_ros.training.sparse._prior import Prior
from lgp_ros.training.sparse._windows import Paths, Windows

_LEAST_AMPLITUDE = 0.1  # how far the evidence may lower an amplitude from its first guess
_FIRST_DAMPING, _TRIES, _BENDS = 2.0, 6, 3
_MARQUARDT = 1e-4  # damping is mostly in units of the prior, which restrains just what the data leaves open
_SETTLED = 3e-3  # relative gain in the error below which iterating stops


class Posterior(NamedTuple):
    prior: Prior
    unknowns: Floats  # the weights, then the command delay
    std: Floats  # their prior's, with each field's amplitude as the evidence has set it; zero for fixed ones
    precision: Floats | None = None  # of the free unknowns, each in units of `std`
    damping: float = 0.0
    error: float = np.inf  # the mean over the longest windows that it was last fitted to
    doubts: tuple[Floats, ...] = ()  # square roots of the covariances of unknowns that were fitted apart

    @property
    def delay(self) -> float:
        return float(self.unknowns[-1])

    def dynamics(self, factor: Floats | None = None) -> SparseDynamics:
        """Without `factor`, the posterior mean alone, which is all that rollouts need."""
        return self.prior.dynamics(self.unknowns[:-1], factor)

    def factor(self) -> Floats:
        """A square root of the covariance."""
        free = np.flatnonzero(self.std)
        factor = np.zeros((len(self.std), len(free)))
        if free.size:
            factor[free] = self.std[free, None] * _inverse_root(self.precision)
        return np.hstack([factor, *self.doubts])


class _Point(NamedTuple):
    fit: Posterior
    misses: Misses


@np.errstate(over="ignore", invalid="ignore")
def optimize(
    fit: Posterior, paths: Paths, windows: Sequence[Windows], count: float, iterations: int
) -> Posterior:
    """Improve `fit` on these windows of `paths`. With no iterations, it only gains its `precision`."""
    past = paths.past(windows) if fit.dynamics().remembers else None

    def at(fit: Posterior) -> _Point:
        return _Point(fit, Misses(fit.dynamics(), fit.delay, paths, windows, past))

    def objective(point: _Point) -> float:
        means = [errors.mean() for errors in map(np.hypot, point.misses.errors, floors)]
        return float(count * np.log(means).sum() + _offsets(point.fit) @ _prior_slope(point.fit) / 2)

    point, damping, settled = (
        at(fit),
        np.clip(fit.damping, _FIRST_DAMPING, 100 * _FIRST_DAMPING),
        _SETTLED * count * len(windows),
    )
    for iteration in range(max(iterations, 1)):
        floors = [0.3 * np.median(errors) + 1e-9 for errors in point.misses.errors]
        weights = [count / (errors * errors.sum()) for errors in map(np.hypot, point.misses.errors, floors)]
        linear, fit = point.misses.linearized(np.flatnonzero(fit.std), weights), point.fit
        if iteration and fit.prior.groups:
            fit = _reweighed(fit, _precision(fit, linear.hessian))
        start = point = point._replace(fit=fit._replace(precision=_precision(fit, linear.hessian)))
        for _ in range(_TRIES if iterations else 0):
            found, promise = _bent_step(start, linear, damping, at, objective)
            point, share = min(point, found, key=objective), (objective(start) - objective(found)) / promise
            damping *= 1 / 5 if share > 0.6 else 1 if share > 0.25 else 3 if share > 0 else 8
            if share > 0.1 or promise < settled / 3:
                break
        if iteration and objective(start) - objective(point) < settled:
            break
    return point.fit._replace(damping=damping, error=float(point.misses.errors[-1].mean()))


def _bent_step(
    start: _Point,
    linear: Linearized,
    damping: float,
    at: Callable[[Posterior], _Point],
    objective: Callable[[_Point], float],
) -> tuple[_Point, float]:
    """A damped step, and corrections of it for as long as they help.

    Weights in exponents make narrow, curved valleys, which a straight step soon leaves. Further steps with
    the same Jacobian bend it back, and cost little.
    """
    free, point, promise = np.flatnonzero(start.fit.std), start, 0.0
    std = start.fit.std[free]
    brakes = damping * (1 + _MARQUARDT * linear.hessian.diagonal() * std**2)
    root = cho_factor(
        (np.diag(brakes) + np.asarray(start.fit.precision)).T, overwrite_a=True, check_finite=False
    )
    for bend in range(_BENDS):
        slope = (linear.gradient(point.misses) + _prior_slope(point.fit)[free]) * std
        fit, hope = _stepped(
            point.fit, root, slope + brakes * (point.fit.unknowns - start.fit.unknowns)[free] / std
        )
        promise, found = promise if bend else hope + 1e-12, at(fit)
        if bend and not objective(found) < objective(point):
            break
        point = found
        if objective(start) - objective(point) > 0.6 * promise:
            break
    return point, promise


def _stepped(fit: Posterior, root: Any, slope: Floats) -> tuple[Posterior, float]:
    """To the minimum of the quadratic model, with the delay within its bounds; and what that promises."""
    free, (step, response) = np.flatnonzero(fit.std), np.zeros((2, len(fit.std)))
    solved = cho_solve(root, np.column_stack([slope, free == len(step) - 1]), check_finite=False)
    step[free], response[free] = solved.T * fit.std[free]
    unknowns = fit.unknowns - step
    if (delay := np.clip(unknowns[-1], 0, MAX_DELAY)) != unknowns[-1]:
        unknowns += response * (delay - unknowns[-1]) / response[-1]
    promise = slope @ ((fit.unknowns - unknowns)[free] / fit.std[free]) / 2
    return fit._replace(unknowns=np.append(unknowns[:-1], delay)), float(promise)


def _precision(fit: Posterior, hessian: Floats) -> Floats:
    """Of the free unknowns, each in units of its prior's standard deviation."""
    free = np.flatnonzero(fit.std)
    if fit.prior.anchor is not None:
        hessian = hessian + fit.prior.anchor[np.ix_(free, free)]
    precision, gauge = (
        hessian * np.outer(fit.std[free], fit.std[free]),
        (np.append(fit.prior.gauge, 0) * fit.std)[free],
    )
    stiff, held = max(precision.diagonal().max(), 1.0), np.flatnonzero(gauge)
    precision[np.ix_(held, held)] += stiff * np.outer(gauge[held], gauge[held])
    precision[np.diag_indices(len(free))] += 1 + 1e-12 * stiff
    return precision


def _offsets(fit: Posterior) -> Floats:
    """From the prior mean. The delay's prior only limits its steps."""
    return np.append(fit.unknowns[:-1] - fit.prior.mean, 0) * (fit.std > 0)


def _prior_slope(fit: Posterior) -> Floats:
    offsets, anchor = _offsets(fit), fit.prior.anchor
    return offsets / np.where(fit.std > 0, fit.std, 1) ** 2 + (0 if anchor is None else anchor @ offsets)


def _inverse_root(precision: Floats | None) -> Floats:
    return np.triu(lapack.dtrtri(cho_factor(precision, check_finite=False)[0])[0])


def _reweighed(fit: Posterior, precision: Floats) -> Posterior:
    """MacKay's update of each field's amplitude: its squared weights over how many the data determine."""
    determined, std = np.zeros(len(fit.std)), fit.std.copy()
    determined[fit.std > 0] = 1 - np.square(_inverse_root(precision)).sum(axis=1)
    for members, most in fit.prior.groups.values():
        if len(members) and std[members[0]]:
            first = fit.prior.std[members[0]]
            # One imaginary weight of the present size keeps a field that the data say little about steady.
            squares = np.sum(fit.unknowns[members] ** 2) + std[members[0]] ** 2
            amplitude = np.sqrt(squares / (determined[members].sum() + 1))
            std[members] = np.clip(amplitude, first * _LEAST_AMPLITUDE, first * most)
    return fit._replace(std=std)
