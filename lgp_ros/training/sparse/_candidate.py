"""One fit with given settings: triplets first, then ever longer rollouts while held-out ones improve."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._parts import HIDDEN_PARTS, fitted_parts
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model.sparse import FIELDS
from lgp_ros.training._problem import Problem
from lgp_ros.training.sparse._anchor import force_anchor
from lgp_ros.training.sparse._features import make_basis, make_layout
from lgp_ros.training.sparse._optimizer import Posterior, Quadratic, optimize
from lgp_ros.training.sparse._prior import Prior, make_prior
from lgp_ros.training.sparse._windows import Paths
from lgp_ros.training.sparse.chain import ChainStart

# Errors of neighbouring samples are far from independent. At regularization 1, all the data together
# weighs as much as this many observations of each coordinate.
_OBSERVATIONS = 250
KEPT = ("shape", "flexible", "length_scale", "regularization", "horizons", "parts", "static")
CLEAR_GAIN = 0.03  # a share of the error
_START_TRIPLETS = 768
_DELAY_STRIDE = 0.1  # seconds


class _Effort(NamedTuple):
    numbers: int  # steps times coordinates that a candidate is fitted to; the winner then gets everything
    start: int  # iterations on triplets
    short: int  # on the shortest rollouts
    long: int  # on each longer kind
    short_refit: int
    long_refit: int
    polish: int  # numbers that the windows of the refit overlap to, for a model with memory


_THOROUGH = _Effort(5000, 8, 6, 4, 3, 4, 24_000)
_QUICK = _Effort(3000, 6, 4, 3, 1, 2, 0)  # for a learner that retrains while the robot runs


class Choice(NamedTuple):
    dt: float
    length_scale: float
    shape: str
    flexible: bool  # whether actuators may be nonlinear, and they and friction depend on the position
    regularization: float
    horizons: tuple[float, ...]  # seconds of each refinement, rising
    delay: float
    fit_delay: bool
    parts: tuple[str, ...] = ()
    static: bool = False

    @classmethod
    def kept(cls, chosen: Mapping[str, Any], dt: float, delay: float) -> "Choice":
        """From a model's `info["chosen"]`. Older models lack some of it."""
        same = {name: chosen[name] for name in KEPT if name in chosen}
        same["parts"] = fitted_parts(chosen.get("parts", ()))
        return cls(dt=dt, delay=delay, fit_delay=False, **same)

    @property
    def remembers(self) -> bool:
        return not set(self.parts).isdisjoint(HIDDEN_PARTS)


class Candidate(NamedTuple):
    choice: Choice  # with the horizons up to the best one
    scores: Floats  # of each held-out block
    fit: Posterior
    short: Posterior  # after the first refinement
    anchor: Quadratic | None  # what holds the weights beside the prior and the rollouts
    short_score: float = np.inf

    @property
    def score(self) -> float:
        return float(self.scores.mean())

    def clearly_beats(self, other: "Candidate", share: float = CLEAR_GAIN, least: float = 0.0) -> bool:
        """By a `share` of its score, by `least`, and by more than the standard error of the difference."""
        gains = other.scores - self.scores
        return bool(gains.mean() > max(share * other.score, least, gains.std() / np.sqrt(len(gains))))


class Fitter:
    """Every fit has all of `parts`, switched on or off, so that one compilation serves them all."""

    def __init__(
        self,
        problem: Problem,
        forces: Floats | None,
        parts: tuple[str, ...],
        choose_horizon: bool,
        quick: bool,
        chain: ChainStart | None,
    ) -> None:
        self.chain, self._parts, self.runs_away = chain, parts, False
        self.problem, self._forces, self._choose_horizon = problem, forces, choose_horizon
        self._effort = _QUICK if quick else _THOROUGH
        self._width = int(np.clip(len(problem.frame.position_names), 2, 5))
        self._most_steps = self._effort.numbers // self._width
        split, frame = problem.split, problem.frame
        self._fitting = functools.cache(lambda dt: Paths(split.fitting, frame, dt, split.origins))
        self._everything = functools.cache(lambda dt: Paths(split.everything, frame, dt, {}))

    def shorten(self, horizon: float, runs_away: bool = True) -> None:
        """Judge by shorter rollouts, as a robot needs that runs away in open loop."""
        self.problem, self.runs_away = self.problem.shortened(horizon), runs_away

    def fit(self, choice: Choice, warm: Candidate | None = None, give_up: float = np.inf) -> Candidate:
        """`warm`, a candidate of the same shape, replaces the fit to triplets as the starting point.

        The longer rollouts are skipped if the score after the shortest ones is above `give_up`.
        """
        paths, count, frame = self._fitting(choice.dt), self._count(choice), self.problem.frame
        cut = functools.partial(paths.windows, with_past=choice.remembers)
        triplets, chain = cut(0, self._most_steps), self.chain if choice.shape == "chain" else None
        layout = make_layout(frame, self._forces is not None, self._parts, bool(chain))
        positions = np.concatenate(self._everything(choice.dt).positions)
        basis = make_basis(layout, frame, positions, choice.length_scale)
        prior = make_prior(
            frame,
            layout,
            basis,
            triplets,
            choice.delay,
            self._forces,
            choice.shape,
            choice.flexible,
            choice.parts,
            self.problem.pace,
            choice.static,
            chain,
            positions,
        )
        if warm:
            fit = _carried_over(warm.short, prior, triplets.paths[:, 1])
        else:
            fit = Posterior(prior, np.append(prior.start, choice.delay), np.append(prior.std, 0))
            fit.dynamics().backend.prepare()
            if not choice.static and not chain:
                fit = optimize(fit, cut(0, _START_TRIPLETS), count, self._effort.start)
        delay = fit.delay if choice.fit_delay else choice.delay
        fit = _with_delay(fit, delay, _DELAY_STRIDE * choice.fit_delay)
        return self.refine(choice, fit, self._anchor(choice, prior), give_up)

    def refine(
        self, choice: Choice, fit: Posterior, anchor: Quadratic | None, give_up: float = np.inf
    ) -> Candidate:
        """From `fit` on, with ever longer rollouts."""
        cut = functools.partial(self._fitting(choice.dt).windows, with_past=choice.remembers)
        count = self._count(choice)
        if not choice.horizons:
            fit = optimize(fit, cut(0, self._most_steps), count, 8, anchor)
            return Candidate(choice, self.scores(fit, choice), fit, fit, anchor)

        short = fit = optimize(
            fit, cut(choice.horizons[0], self._most_steps), count, self._effort.short, anchor
        )
        best = None
        for stage, horizon in enumerate(choice.horizons):
            if stage:
                # On their own, long rollouts overfit: the short ones stay in as a quadratic term.
                fit = optimize(
                    fit, cut(horizon, self._most_steps), count, self._effort.long, short.likelihood
                )
            if self._choose_horizon or stage == len(choice.horizons) - 1:
                so_far = choice._replace(horizons=choice.horizons[: stage + 1])
                found = Candidate(so_far, self.scores(fit, choice), fit, short, anchor)
                found = found._replace(short_score=best.short_score if best else found.score)
                # Memory shows in long rollouts, so there a tie goes to them.
                if best is None or (
                    not best.clearly_beats(found) if choice.remembers else found.score < best.score
                ):
                    best = found
                if found.score > 1.1 * best.score or (not stage and found.score > give_up):
                    break
        assert best
        return best

    def _refit(self, candidate: Candidate) -> Posterior:
        """The candidate, updated with the held-out data too."""
        choice = candidate.choice
        paths, count, horizons = self._everything(choice.dt), self._count(choice), choice.horizons or (0.0,)
        cut, extra = functools.partial(paths.windows, with_past=choice.remembers), 0
        if set(choice.parts) - {"offset"} and self._effort.polish:
            # Hidden states and curves are slower to settle, and feel more where the windows happen to begin.
            # An offset alone gains too little from this to be worth the time.
            cut, extra = functools.partial(cut, fewest_steps=self._effort.polish // self._width), 3
        short = optimize(
            _with_delay(candidate.short, candidate.fit.delay, 0),
            cut(horizons[0]),
            count,
            self._effort.short_refit + extra + (len(horizons) == 1),
            candidate.anchor,
        )
        if len(horizons) == 1:
            return short
        start = _with_delay(candidate.fit, candidate.fit.delay, 0)
        return optimize(start, cut(horizons[-1]), count, self._effort.long_refit + extra, short.likelihood)

    def conclude(self, best: Candidate) -> tuple[Model, Model]:
        """As models: the candidate, which never saw the held-out data, and its refit."""
        choice, final = best.choice, self._refit(best)
        if self.scores(final, choice).mean() > 1.2 * best.score:
            final = best.fit
        validated, reduced = (fit.with_covariance().reduced(choice.parts) for fit in (best.fit, final))
        timing = choice.dt, round(best.fit.delay, 4)
        return self.problem.model(validated, *timing), self.problem.model(reduced, *timing)

    def scores(self, fit: Posterior, choice: Choice) -> Floats:
        model = self.problem.model(fit.dynamics(), choice.dt, fit.delay)
        return self.problem.block_scores(model, choice.remembers)

    def seen_score(self, candidate: Candidate) -> float:
        """As its score, but on the data that it was fitted to."""
        model = self.problem.model(candidate.fit.dynamics(), candidate.choice.dt, candidate.fit.delay)
        trials = self.problem.split.seen_trials(model.timing())
        predicted = trials.rollout(model, candidate.choice.remembers).positions
        return float(trials.scores(predicted, model.frame.position_scale).mean())

    def _anchor(self, choice: Choice, prior: Prior) -> Quadratic | None:
        if self.chain and choice.shape == "chain" and self.runs_away:
            return force_anchor(prior, self.chain, choice.dt, _OBSERVATIONS * prior.layout.n_q)
        return None

    def _count(self, choice: Choice) -> float:
        return _OBSERVATIONS * len(self.problem.frame.position_names) / choice.regularization


def _with_delay(fit: Posterior, delay: float, stride: float) -> Posterior:
    return fit._replace(unknowns=np.append(fit.unknowns[:-1], delay), std=np.append(fit.std[:-1], stride))


def _carried_over(fit: Posterior, prior: Prior, positions: Floats) -> Posterior:
    """Under another prior, the weights whose fields come closest to those of `fit` at `positions`."""
    unknowns = fit.unknowns.copy()
    old, new = (basis.features(positions.T) for basis in (fit.prior.basis, prior.basis))
    for name in FIELDS:
        table = prior.layout.split(unknowns)[name]
        used = slice(table.shape[1])
        table[:] = np.linalg.lstsq(new[used].T, (table @ old[used]).T, rcond=1e-5)[0].T
    unknowns[:-1] = np.where((prior.std > 0) & (fit.prior.std > 0), unknowns[:-1], prior.start)
    std = np.append(prior.std, 0)
    for name in prior.groups.keys() & fit.prior.groups.keys():
        members = prior.groups[name]
        std[members] *= fit.std[members] / fit.prior.std[members]
    return Posterior(prior, unknowns, std)
