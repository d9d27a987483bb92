"""A model after its robot has changed. The old posterior, widened by what may have changed, is the prior.

A payload, wear or a weaker motor moves a few physical constants far, and leaves the rest as it was.
"""

import dataclasses

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model.sparse import FIELDS, SparseDynamics
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training.sparse._candidate import Candidate, Choice, Fitter
from lgp_ros.training.sparse._drift import with_drift
from lgp_ros.training.sparse._filters import Filters
from lgp_ros.training.sparse._optimizer import Posterior, Quadratic
from lgp_ros.training.sparse._prior import Prior

_CHANGES = (0.1, 0.5)  # shares of each constant, of which held-out rollouts pick one
_MOST_ROUNDS = 4
_IN_EXPONENTS = ("mass", "damping", "friction")
_LASTING = ("axes", "offsets", "slip_axes", "ridge_axes", "ridge_rest")
_VAGUE = 30.0  # how much wider the diagonal prior is than the anchor, which does its work here


def update(problem: Problem, model: Model, progress: Progress) -> Fit | None:
    """`None` unless it predicts the held-out data better than `model` does."""
    assert isinstance(model.dynamics, SparseDynamics)
    choice = Choice.kept(model.info["chosen"], model.dt, model.delay)
    old = model.dynamics.reduced(choice.parts)  # without any drift, which is not fitted
    before = problem.score(dataclasses.replace(model, dynamics=old))
    fitter, candidates = Fitter(problem, None, choice.parts, True, False, None), []
    old.backend.prepare()
    for change in _CHANGES:
        candidates.append(_settled(fitter, choice, *_widened(old, choice, change)))
        progress(
            f"allowing for changes of {change:.0%}: held-out error {candidates[-1].score:.3g} standard "
            f"deviations, and {before:.3g} before"
        )
    best = min(candidates, key=lambda found: found.score)
    if not best.score < before:
        return None
    progress("refitting to all the data")
    validated, final = fitter.conclude(best)
    if not problem.score(final) < before:
        final = validated
    note = f"updated from an earlier model, whose held-out error was {before / best.score:.2g} times as large"
    found = Fit(validated, final, model.info["chosen"], (note,))
    return with_drift(found) if "drift" in model.dynamics.layout.parts else found


def _settled(fitter: Fitter, choice: Choice, start: Posterior, anchor: Quadratic) -> Candidate:
    """The old model can be further from the truth than one round of fitting goes."""
    best = fitter.refine(choice, start, anchor)
    for _ in range(_MOST_ROUNDS - 1):
        again = fitter.refine(choice, best.short, anchor)
        if not again.score < 0.95 * best.score:
            break
        best = again
    return best


def _widened(old: SparseDynamics, choice: Choice, change: float) -> tuple[Posterior, Quadratic]:
    filters = Filters(old.layout, choice.parts, choice.dt)
    mean = np.append(old.weights, filters.unknowns(old.memory))
    free, size = np.flatnonzero(old.factor.any(axis=1)), len(mean) + 1
    covariance = old.factor[free] @ old.factor[free].T + np.diag((change * _sizes(old)[free]) ** 2)
    spread, hessian = np.sqrt(covariance.diagonal()), np.zeros((size, size))
    outer = np.outer(spread, spread)
    hessian[np.ix_(free, free)] = np.linalg.inv(covariance / outer + 1e-9 * np.eye(len(free))) / outer
    std = np.append(np.zeros(old.layout.size), change * filters.prior(choice.dt)[1])
    std[free] = _VAGUE * spread
    prior = Prior(filters, old.layout, old.basis, old.in_joules, mean, std, {}, 0 * mean, mean)
    unknowns = np.append(mean, choice.delay)
    return Posterior(prior, unknowns, np.append(std, 0)), Quadratic(hessian, np.zeros(size), unknowns)


def _sizes(old: SparseDynamics) -> Floats:
    """For each weight, what a change of 100% would be."""
    sizes, weights = np.zeros(old.layout.size), old.layout.split(old.weights)
    for name, size in old.layout.split(sizes).items():
        if name.startswith("log_") or name == "spring_rest":
            size[:] = 1
        elif name in FIELDS:
            size[:, 0] = 1 if name in _IN_EXPONENTS else _typical(weights[name][:, 0])
            size[:, 1:] = _typical(weights[name][:, 1:]) / 2
        elif name not in _LASTING:
            size[:] = _typical(weights[name])
    old.layout.split(sizes)["load"][:] += np.exp(weights["log_stiffness"])
    return sizes


def _typical(weights: Floats) -> float:
    return float(np.sqrt(np.mean(weights**2))) if weights.size else 0.0
