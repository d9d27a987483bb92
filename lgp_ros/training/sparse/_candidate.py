"""One fit with given settings: triplets first, then ever longer rollouts while held-out ones improve."""

import functools
from typing import NamedTuple

import numpy as np

from lgp_ros.model._precision import Floats
from lgp_ros.training._problem import Problem
from lgp_ros.training.sparse._optimizer import Posterior, optimize
from lgp_ros.training.sparse._prior import make_prior
from lgp_ros.training.sparse._windows import Paths

# Errors of neighbouring samples are far from independent. At regularization 1, all the data together
# weighs as much as this many observations of each coordinate.
_OBSERVATIONS = 500
_SEARCH_STEPS = 3000  # that a candidate is fitted to; the winner is then refitted to everything
_DELAY_STRIDE = 0.1  # seconds


class Choice(NamedTuple):
    dt: float
    length_scale: float
    regularization: float
    horizons: tuple[float, ...]  # seconds of each refinement, rising
    delay: float
    fit_delay: bool


class Candidate(NamedTuple):
    choice: Choice  # with the horizons up to the best one
    score: float
    fit: Posterior
    short: Posterior  # after the first refinement


class Fitter:
    def __init__(self, problem: Problem, forces: Floats | None, choose_horizon: bool) -> None:
        self._problem, self._forces, self._choose_horizon = problem, forces, choose_horizon
        self._fitting = functools.cache(lambda dt: Paths(problem.split.fitting, problem.frame, dt))
        self._everything = functools.cache(lambda dt: Paths(problem.split.everything, problem.frame, dt))

    def fit(self, choice: Choice, warm: Candidate | None = None) -> Candidate:
        """`warm`, if it has the same basis, replaces the fit to triplets as the starting point."""
        paths, count = self._fitting(choice.dt), self._count(choice)
        if warm and warm.choice[:2] == choice[:2] and choice.horizons:
            fit = warm.short
        else:
            triplets = paths.windows(0, _SEARCH_STEPS)
            positions = np.concatenate(self._everything(choice.dt).positions)
            prior = make_prior(
                self._problem.frame, triplets, positions, choice.delay, choice.length_scale, self._forces
            )
            fit = Posterior(prior, np.append(prior.start, choice.delay), np.append(prior.std, 0))
            fit = optimize(fit, triplets, count, 10)
        delay = fit.delay if choice.fit_delay else choice.delay
        fit = _with_delay(fit, delay, _DELAY_STRIDE * choice.fit_delay)
        if not choice.horizons:
            fit = optimize(fit, paths.windows(0, _SEARCH_STEPS), count, 8)
            return Candidate(choice, self.score(fit, choice.dt), fit, fit)

        short = fit = optimize(fit, paths.windows(choice.horizons[0], _SEARCH_STEPS), count, 6)
        best = None
        for stage, horizon in enumerate(choice.horizons):
            if stage:
                # On their own, long rollouts overfit: the short ones stay in as a quadratic term.
                fit = optimize(fit, paths.windows(horizon, _SEARCH_STEPS), count, 4, short.likelihood)
            if self._choose_horizon or stage == len(choice.horizons) - 1:
                score = self.score(fit, choice.dt)
                if best is None or score < best.score:
                    best = Candidate(
                        choice._replace(horizons=choice.horizons[: stage + 1]), score, fit, short
                    )
                elif score > 1.1 * best.score:
                    break
        assert best
        return best

    def refit(self, candidate: Candidate) -> Posterior:
        """The candidate, updated with the held-out data too."""
        choice = candidate.choice
        paths, count, horizons = self._everything(choice.dt), self._count(choice), choice.horizons or (0.0,)
        short = optimize(
            _with_delay(candidate.short, candidate.fit.delay, 0), paths.windows(horizons[0]), count, 3
        )
        if len(horizons) == 1:
            return short
        start = _with_delay(candidate.fit, candidate.fit.delay, 0)
        return optimize(start, paths.windows(horizons[-1]), count, 4, short.likelihood)

    def score(self, fit: Posterior, dt: float) -> float:
        return self._problem.score(self._problem.model(fit.dynamics(), dt, fit.delay))

    def _count(self, choice: Choice) -> float:
        return _OBSERVATIONS * len(self._problem.frame.position_names) / choice.regularization


def _with_delay(fit: Posterior, delay: float, stride: float) -> Posterior:
    return fit._replace(unknowns=np.append(fit.unknowns[:-1], delay), std=np.append(fit.std[:-1], stride))
