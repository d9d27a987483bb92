"""A model after its robot has changed. The old posterior, widened by what may have changed, is the prior.

A payload, wear or a weaker motor moves a few physical constants far, and leaves the rest as it was.
"""

import dataclasses
import functools

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model.backends._threads import mapped
from lgp_ros.model.parts import PARTS, Traits
from lgp_ros.model.sparse import FIELDS, SparseDynamics
from lgp_ros.training._judge import Judge
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training.sparse._candidate import Candidate, Fitter
from lgp_ros.training.sparse._choice import Choice
from lgp_ros.training.sparse._doubt import with_doubt
from lgp_ros.training.sparse._optimizer import Posterior
from lgp_ros.training.sparse._prior import Prior

_CHANGES = (0.1, 0.5)  # shares of each constant, of which held-out data picks one
_ITERATIONS = 12  # on each length of window: the old model can be far from the truth
_IN_EXPONENTS = ("mass", "damping", "friction")
_LASTING = (
    "axes",
    "offsets",
    "slip_axes",
    "ridge_axes",
    "ridge_rest",
    "stop_places",
    "lateness",
    "servo_share",
)
_VAGUE = 30.0  # how much wider the diagonal prior is than the anchor, which does its work here


def update(problem: Problem, model: Model, progress: Progress) -> Fit | None:
    """`None` unless it predicts the held-out data clearly better than `model` does."""
    assert isinstance(model.dynamics, SparseDynamics)
    kept = Choice.kept(model.info["chosen"], model.dt, model.delay)._replace(
        smoothing=model.smoothing, lead=model.lead
    )
    choice, fitter, judge = (
        kept.lacking(*kept.observers),
        Fitter(problem, None, (), {}, False, Traits.plain(0, 0)),
        Judge(problem),
    )
    # What follows the unexplained force would hide the change, so it is off until the end.
    layout = dataclasses.replace(model.dynamics.layout, switched=bool(kept.observers))
    old = dataclasses.replace(model.dynamics, layout=layout, off=kept.observers)
    old.backend.prepare()
    unchanged = dict.fromkeys(range(problem.folds.count), dataclasses.replace(model, dynamics=old))
    scores, candidates = [judge.score(unchanged)], []
    for change in _CHANGES:
        refit = functools.partial(_refitted, fitter, choice, _widened(old, choice, change))
        candidates.append(Candidate(choice, mapped(refit, range(problem.folds.count))))
        scores.append(judge.score(fitter.validated(candidates[-1])))
        figures = f"held-out score {scores[-1].value:.3g}, and {scores[0].value:.3g} before"
        progress(f"allowing for changes of {change:.0%}: {figures}")
    before, *scores = judge.settle(scores)
    index = int(scores[1].beats(scores[0]))
    if not scores[index].beats(before):
        return None
    progress("refitting to all the data")
    final = _refitted(fitter, choice, _widened(old, choice, _CHANGES[index]), None)
    prior = dataclasses.replace(final.prior, off=())
    *folds, final = (fit._replace(prior=prior) for fit in fitter.at_their_modes(candidates[index], final))
    ratio = before.value / scores[index].value
    note = f"updated from an earlier model, whose held-out error was {ratio:.2g} times as large"
    return Fit(*with_doubt(fitter, Candidate(kept, folds, final), []), model.info["chosen"], (note,))


def _refitted(fitter: Fitter, choice: Choice, fit: Posterior, without: int | None) -> Posterior:
    for count in range(1, max(len(choice.horizons), 1) + 1):
        fit = fitter.optimized(choice._replace(horizons=choice.horizons[:count]), fit, without, _ITERATIONS)
    return fit


def _widened(old: SparseDynamics, choice: Choice, change: float) -> Posterior:
    layout, factor, size = old.layout, old.factor[:-1], old.layout.size + 1
    is_free = factor.any(axis=1)
    # Up to format 3, the constants of the hidden states counted as known.
    is_free[layout.first_constant :] |= not is_free[layout.first_constant :].any()
    for name in (name for part in old.off for name in PARTS[part].shapes(layout.n_q, layout.n_u)):
        is_free[layout.slices[name]] = False
    free = np.flatnonzero(is_free)
    covariance = factor[free] @ factor[free].T + np.diag((change * _sizes(old)[free]) ** 2)
    spread, anchor, std = np.sqrt(covariance.diagonal()), np.zeros((size, size)), np.zeros(size)
    outer, std[free] = np.outer(spread, spread), _VAGUE * spread
    anchor[np.ix_(free, free)] = np.linalg.inv(covariance / outer + 1e-9 * np.eye(len(free))) / outer
    mean = old.weights
    prior = Prior(
        layout, old.basis, old.in_joules, old.off, mean, std[:-1], {}, 0 * mean, mean, anchor=anchor
    )
    return Posterior(prior, np.append(mean, choice.delay), std)


def _sizes(old: SparseDynamics) -> Floats:
    """For each weight, what a change of 100% would be."""
    sizes, weights = np.zeros(old.layout.size), old.layout.split(old.weights)
    for name, size in old.layout.split(sizes).items():
        if name in _LASTING:
            continue
        if name.startswith("log_") or name in ("spring_rest", *old.layout.constants):
            size[:] = 1
        elif name in FIELDS:
            size[:, 0] = 1 if name in _IN_EXPONENTS else _typical(weights[name][:, 0])
            size[:, 1:] = _typical(weights[name][:, 1:]) / 2
        else:
            size[:] = _typical(weights[name])
    old.layout.split(sizes)["load"][:] += np.exp(weights["log_stiffness"])
    return sizes


def _typical(weights: Floats) -> float:
    return float(np.sqrt(np.mean(weights**2))) if weights.size else 0.0
