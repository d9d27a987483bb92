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

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.model._sensitivity import respond, with_creep
from lgp_ros.model.backends._threads import workers
from lgp_ros.model.sparse import CURVES, SparseDynamics
from lgp_ros.training._trials import DIVERGED
from lgp_ros.training.sparse._prior import Prior
from lgp_ros.training.sparse._recollection import Recollection
from lgp_ros.training.sparse._windows import Windows

_NUMBERS_AT_ONCE = 250_000  # of the Jacobian: it stays in the cache, and memory does not grow with the data
# How far the evidence may move an amplitude from its first guess. Friction, in an exponent, stays tame.
_LEAST_AMPLITUDE = 0.1
_MOST_AMPLITUDE = {"mass": 30.0, "potential": 30.0, "input": 30.0, **dict.fromkeys(CURVES, 30.0)}
_MOST_OTHER_AMPLITUDE = 4.0
_STEEPEST = 1e9
_SETTLED = 3e-3  # relative gain in the error below which iterating stops


class Quadratic(NamedTuple):
    """A negative log likelihood to second order, around `centre`."""

    hessian: Floats
    gradient: Floats
    centre: Floats

    def value(self, unknowns: Floats) -> float:
        offset = unknowns - self.centre
        return float(offset @ (self.gradient + self.hessian @ offset / 2))

    def slope(self, unknowns: Floats) -> Floats:
        return self.gradient + self.hessian @ (unknowns - self.centre)


class Posterior(NamedTuple):
    prior: Prior
    unknowns: Floats  # the weights, the constants of the memory, then the command delay
    std: Floats  # their prior's, with each field's amplitude as the evidence has set it
    likelihood: Quadratic | None = None

    @property
    def delay(self) -> float:
        return float(self.unknowns[-1])

    def dynamics(self) -> SparseDynamics:
        """The posterior mean alone, which is all that rollouts need."""
        return self.prior.dynamics(self.unknowns[:-1], None)

    def with_covariance(self) -> SparseDynamics:
        assert self.likelihood
        size = self.prior.layout.size  # the delay and the memory's constants count as known
        root = np.linalg.cholesky(_precision(self, self.likelihood.hessian)[:size, :size])
        factor = solve_triangular(root, np.diag(self.std[:size]), lower=True).T
        return self.prior.dynamics(self.unknowns[:-1], factor[:, self.std[:size] > 0])


class _Point(NamedTuple):
    fit: Posterior
    dynamics: SparseDynamics
    recollection: Recollection
    paths: Floats
    errors: Floats


@np.errstate(over="ignore", invalid="ignore")
def optimize(
    fit: Posterior, windows: Windows, count: float, iterations: int, earlier: Quadratic | None = None
) -> Posterior:
    """Improve `fit` on `windows`, together with what `earlier`, shorter windows have said."""
    point, damping = _evaluate(fit, windows), 1e-4

    def objective(point: _Point, floor: float) -> float:
        value = count * np.log(np.hypot(point.errors, floor).mean()) + np.sum(_whitened(point.fit) ** 2) / 2
        return float(value) + (earlier.value(point.fit.unknowns) if earlier else 0.0)

    for iteration in range(iterations):
        floor = 0.3 * np.median(point.errors) + 1e-9
        hessian, gradient = _normal_equations(point, windows, count, floor)
        if earlier:
            hessian, gradient = hessian + earlier.hessian, gradient + earlier.slope(point.fit.unknowns)
        fit = point.fit._replace(likelihood=Quadratic(hessian, gradient, point.fit.unknowns))
        fit = _reweigh(fit, hessian) if iteration else fit
        point = point._replace(fit=fit)
        precision, slope = _precision(fit, hessian), gradient * fit.std + _whitened(fit)
        stiffness = hessian.diagonal() * fit.std**2
        before, gain = objective(point, floor), 0.0
        for _ in range(8):
            damped = precision + np.diag(damping * (stiffness + 1e-3 * stiffness.mean()))
            trial = _evaluate(_stepped(fit, damped, slope), windows)
            gain = before - objective(trial, floor)
            if gain > 0:
                point, damping = trial, damping / 10
                break
            damping = max(damping * 8, 1e-7)
        if gain < _SETTLED * count and iteration:
            break
    return point.fit


def _stepped(fit: Posterior, precision: Floats, slope: Floats) -> Posterior:
    """The minimum of the quadratic model, with the delay kept within its bounds."""
    along_delay = np.arange(len(slope)) == len(slope) - 1
    step, response = _solve_free(fit, precision, np.column_stack([slope, along_delay])).T * fit.std
    unknowns = fit.unknowns - step
    delay = np.clip(unknowns[-1], 0, MAX_DELAY)
    if delay != unknowns[-1]:
        unknowns += response * (delay - unknowns[-1]) / response[-1]
    return fit._replace(unknowns=np.append(unknowns[:-1], delay))


def _solve_free(fit: Posterior, precision: Floats, targets: Floats) -> Floats:
    """Fixed unknowns have rows of the identity, and are often most of them."""
    free, solution = np.flatnonzero(fit.std), targets.astype(float)
    solution[free] = cho_solve(cho_factor(precision[np.ix_(free, free)]), solution[free])
    return solution


def _evaluate(fit: Posterior, windows: Windows) -> _Point:
    dynamics = fit.dynamics()
    past = Recollection(fit.prior, fit.unknowns, dynamics, windows)
    paths = dynamics.simulate(windows.paths[:, :2], past.hidden, past.inputs, windows.dt)
    errors = np.sqrt(np.mean((paths - windows.paths)[:, 2:] ** 2, axis=(1, 2)))
    return _Point(fit, dynamics, past, paths, np.fmin(errors, DIVERGED))


def _whitened(fit: Posterior) -> Floats:
    """The distance from the prior mean in standard deviations. The delay's prior only limits its steps."""
    return np.append((fit.unknowns[:-1] - fit.prior.mean) / np.where(fit.std > 0, fit.std, 1)[:-1], 0)


def _precision(fit: Posterior, hessian: Floats) -> Floats:
    """The posterior precision of the unknowns, each in units of its prior's standard deviation."""
    gauge = np.append(fit.prior.gauge, 0) * fit.std
    precision = hessian * np.outer(fit.std, fit.std)
    stiff = max(precision.diagonal().max(), 1.0)
    return precision + (1 + 1e-12 * stiff) * np.eye(len(gauge)) + stiff * np.outer(gauge, gauge)


def _normal_equations(point: _Point, windows: Windows, count: float, floor: float) -> tuple[Floats, Floats]:
    """The Gauss-Newton matrix and the gradient of the likelihood term, by the unknowns."""
    _, length, n_q = windows.paths.shape
    prior, errors = point.fit.prior, np.hypot(point.errors, floor)
    # The delay counts even while it is fixed, since the quadratic model outlives that.
    free = np.flatnonzero(np.append(prior.std, 1))
    free_weights, size = free[free < prior.layout.size], len(free)
    creep = point.dynamics.memory.creep if "creep" in prior.filters.parts else None
    weights = np.sqrt(count / (errors * errors.sum() * (length - 2) * n_q))
    hessian, gradient = np.zeros((size, size)), np.zeros(size)
    acting, through_memory = point.recollection.linearize(point.paths, free)
    usable = np.flatnonzero(point.errors < DIVERGED)
    group = _windows_at_once(length - 1, n_q, size)

    def share(first: int) -> tuple[Floats, Floats]:
        rows = usable[first : first + group]
        paths = point.paths[rows]
        slopes, residual_slopes = point.dynamics.slopes(paths, acting[rows], windows.dt, free_weights)
        kicks = through_memory(slopes.inputs, rows)
        kicks[..., : len(free_weights)] += slopes.residual @ residual_slopes
        kicks *= weights[rows, None, None, None]
        with np.errstate(over="ignore", invalid="ignore"):
            jacobian = respond(with_creep(slopes, creep, prior.layout.n_u, windows.dt).positions, kicks)[
                :, 2:, :n_q
            ]
        # A window on the edge of chaos would swamp the others, and its slope holds over no useful distance.
        jacobian[~(np.abs(jacobian).max(axis=(1, 2, 3)) < _STEEPEST)] = 0
        jacobian = jacobian.reshape(-1, size)
        misses = (paths - windows.paths[rows])[:, 2:] * weights[rows, None, None]
        return jacobian.T @ jacobian, misses.ravel() @ jacobian

    # Summed in order, so that the result does not depend on which thread finishes first.
    for matrix, vector in workers().map(share, range(0, len(usable), group)):
        hessian += matrix
        gradient += vector
    total = len(point.fit.unknowns)
    whole_hessian, whole_gradient = np.zeros((total, total)), np.zeros(total)
    whole_hessian[np.ix_(free, free)], whole_gradient[free] = hessian, gradient
    return whole_hessian, whole_gradient


def _windows_at_once(steps: int, n_q: int, size: int) -> int:
    # With fewer rows than unknowns, adding up the matrices would take longer than making them.
    rows = max(_NUMBERS_AT_ONCE // size, size)
    return max(rows // n_q // steps, 4)


def _reweigh(fit: Posterior, hessian: Floats) -> Posterior:
    """MacKay's update of each field's amplitude: its squared weights over how many the data determine."""
    determined = 1 - _solve_free(fit, _precision(fit, hessian), np.eye(len(hessian))).diagonal()
    std = fit.std.copy()
    for name, members in fit.prior.groups.items():
        if len(members):
            first = fit.prior.std[members[0]]
            # One imaginary weight of the present size keeps a field that the data say little about steady.
            variance = (np.sum(fit.unknowns[members] ** 2) + std[members[0]] ** 2) / (
                determined[members].sum() + 1
            )
            most = _MOST_AMPLITUDE.get(name, _MOST_OTHER_AMPLITUDE)
            std[members] = np.clip(np.sqrt(variance), first * _LEAST_AMPLITUDE, first * most)
    return fit._replace(std=std)
