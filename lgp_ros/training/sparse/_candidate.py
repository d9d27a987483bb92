"""One fit with given settings, on triplets and then on rollouts, once without each fold."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.backends._threads import mapped
from lgp_ros.model.parts import PARTS, Traits
from lgp_ros.model.sparse import FIELDS, Basis, Layout, SparseDynamics
from lgp_ros.training._held_out import Validated
from lgp_ros.training._problem import Problem
from lgp_ros.training.sparse._choice import Choice
from lgp_ros.training.sparse._features import make_basis, make_layout
from lgp_ros.training.sparse._optimizer import Posterior, optimize
from lgp_ros.training.sparse._prior import Prior, Start, make_prior
from lgp_ros.training.sparse._windows import Paths
from lgp_ros.training.sparse.chain import ChainStart, with_leftovers

# Errors of neighbouring samples are far from independent. At regularization 1, the data of a fit without one
# fold weighs as much as this many observations of each coordinate.
_OBSERVATIONS = 250
_START_TRIPLETS = 768
_DELAY_STRIDE = 0.1  # seconds
Starts = Mapping[str, Mapping[int | None, Start]]


class _Effort(NamedTuple):
    numbers: int  # steps times coordinates that a candidate is fitted to, for each length of window
    start: int  # iterations on triplets
    short: int  # on the shortest rollouts
    long: int  # on each longer kind beside those
    final_numbers: int  # likewise for the winner
    final: int


_THOROUGH = _Effort(4000, 6, 4, 8, 12_000, 8)
_QUICK = _Effort(2000, 5, 3, 2, 6000, 2)  # for a learner that retrains while the robot runs


class Candidate(NamedTuple):
    choice: Choice
    folds: Sequence[Posterior]  # each has seen nothing of its fold
    final: Posterior | None = None  # fitted to all the data

    @property
    def delay(self) -> float:
        return float(np.median([fit.delay for fit in self.folds]))


class Fitter:
    """Every fit has all of `parts`, switched on or off, so that one compilation serves them all.

    `forces` is the input matrix in joules, if it is known. `starts` are for the shapes that need one: without
    each fold, and under `None` with all the data.
    """

    def __init__(
        self,
        problem: Problem,
        forces: Floats | None,
        parts: tuple[str, ...],
        starts: Starts,
        quick: bool,
        traits: Traits,
    ) -> None:
        self.problem, self.starts, self._forces, self._parts = problem, starts, forces, parts
        self.traits = traits
        self._effort = _QUICK if quick else _THOROUGH
        self._width = int(np.clip(len(problem.frame.position_names), 2, 5))
        self._paths = functools.cache(functools.partial(Paths, problem.folds, problem.frame))
        self._basis, self._compiled = functools.cache(self._make_basis), functools.cache(self._compile)

    def fit(
        self, choice: Choice, warm: Candidate | None = None, known: Mapping[int, Posterior] | None = None
    ) -> Candidate:
        """From the start, or on from `warm`, a candidate of the same shape. Some folds may be `known`."""
        fits = dict(known or {})
        self._prepare(choice)
        rest = [fold for fold in range(self.problem.folds.count) if fold not in fits]
        fits |= zip(rest, mapped(functools.partial(self._without, choice, warm), rest), strict=True)
        return Candidate(choice, [fits[fold] for fold in sorted(fits)])

    def each_without(self, starts: Sequence[tuple[Choice, Candidate | None]], fold: int) -> list[Posterior]:
        """For each choice and its `warm`, one of the fits of `fit`."""
        for choice, _ in starts:
            self._prepare(choice)
        return list(mapped(lambda start: self._without(start[0], start[1], fold), starts))

    def _without(self, choice: Choice, warm: Candidate | None, fold: int) -> Posterior:
        if not warm:
            return self._afresh(choice, fold)
        fit = self._carried_over(warm.folds[fold], choice, fold)
        return self.optimized(choice, fit, fold, self._effort.long)

    def finish(self, best: Candidate) -> Candidate:
        """With its fit to all the data, which starts from the fold's model that suits them best."""
        choice = best.choice
        if self.is_start(choice):
            return best._replace(final=self._afresh(choice, None))
        everything = self.problem.held_out(max(choice.horizons, default=8 * choice.dt))
        models = self.validated(best)
        fold = min(models, key=lambda fold: everything.error(dict.fromkeys(models, models[fold])))
        fit = self._carried_over(best.folds[fold], choice, None)
        final = self.optimized(choice, fit, None, self._effort.final)
        *folds, final = self.at_their_modes(best, final)
        return Candidate(choice, folds, final)

    def at_their_modes(self, best: Candidate, final: Posterior) -> list[Posterior]:
        """The folds' fits and `final`, with precisions taken anew: theirs are from before their last step."""
        fits = [*enumerate(best.folds), (None, final)]
        return list(mapped(lambda pair: self.optimized(best.choice, pair[1], pair[0], 0), fits))

    def observing(self, best: Candidate, parts: Sequence[str]) -> Candidate:
        """A finished candidate with these parts that follow the unexplained force. Only they are fitted."""
        choice, layout = best.choice.having(*parts), self._layout(best.choice)
        own = np.zeros(layout.size + 1, bool)
        for name in (name for part in parts for name in PARTS[part].shapes(layout.n_q, layout.n_u)):
            own[layout.slices[name]] = True

        def fitted(fold: int | None) -> Posterior:
            rest, prior = best.final if fold is None else best.folds[fold], self._prior(choice, fold)
            assert rest
            fit = Posterior(
                prior, np.where(own, np.append(prior.start, 0), rest.unknowns), own * np.append(prior.std, 0)
            )
            fit = self.optimized(choice, fit, fold, self._effort.short) if fit.std.any() else fit
            return rest._replace(prior=prior, unknowns=fit.unknowns, doubts=(*rest.doubts, fit.factor()))

        *folds, final = mapped(fitted, [*range(len(best.folds)), None])
        return Candidate(choice, folds, final)

    def validated(self, candidate: Candidate) -> Validated:
        choice = candidate.choice
        return {
            fold: self.problem.model(fit.dynamics(), choice.dt, fit.delay, choice.smoothing, choice.lead)
            for fold, fit in enumerate(candidate.folds)
        }

    def optimized(
        self, choice: Choice, fit: Posterior, without: int | None, iterations: int, numbers: int = 0
    ) -> Posterior:
        """On the longest windows and the shortest together, since long ones alone overfit."""
        paths, lengths = (
            self._paths(choice.dt, choice.lead),
            dict.fromkeys((*choice.horizons[:1], *choice.horizons[-1:])),
        )
        steps = (
            numbers or (self._effort.final_numbers if without is None else self._effort.numbers)
        ) // self._width
        # Long windows are few and cheap for their length, so they get twice the steps.
        remembers, shares = fit.dynamics().remembers, enumerate(lengths or [0.0], 1)
        windows = [paths.windows(seconds, share * steps, remembers, without) for share, seconds in shares]
        count = _OBSERVATIONS * len(self.problem.frame.position_names) / choice.regularization
        folds = self.problem.folds.count
        return optimize(
            fit, paths, windows, count * (folds / (folds - 1) if without is None else 1), iterations
        )

    def _afresh(self, choice: Choice, without: int | None) -> Posterior:
        prior, effort = self._prior(choice, without), self._effort
        fit = Posterior(
            prior,
            np.append(prior.taken_over(prior.start, choice.parts), choice.delay),
            np.append(prior.std, 0),
        )
        if self.is_start(choice):
            return self.optimized(choice, fit, without, 0, effort.numbers)
        if not choice.static and choice.shape not in self.starts:
            fit = self._on_triplets(choice._replace(horizons=()), fit, without)
        fit = _with_delay(fit, choice, choice.delay)
        for stage in range(1, max(len(choice.horizons), 1) + 1):
            so_far = choice._replace(horizons=choice.horizons[:stage])
            fit = self.optimized(so_far, fit, without, effort.long if stage > 1 else effort.short)
        return fit

    def _on_triplets(self, choice: Choice, start: Posterior, without: int | None) -> Posterior:
        """A link that turns fully has no usual place, so a fit may hang it upside down, without weight.

        Then it is better off starting from half a turn further.
        """
        fit = functools.partial(
            self.optimized,
            choice,
            without=without,
            iterations=self._effort.start,
            numbers=_START_TRIPLETS * self._width,
        )
        best, layout = fit(start), start.prior.layout
        for _ in range(layout.n_q if any(layout.periodic) and choice.shape != "springs" else 0):
            found, again = layout.split(best.unknowns), layout.split(unknowns := start.unknowns.copy())
            link = np.argmin(found["log_stiffness"] - again["log_stiffness"])
            again["spring_rest"][:] = found["spring_rest"]
            again["spring_rest"][link] += (
                np.pi * np.exp(-found["log_softening"][link]) * (1 if found["spring_rest"][link] < 0 else -1)
            )
            if not (turned := fit(start._replace(unknowns=unknowns))).error < best.error:
                break
            best = turned
        return best

    def is_start(self, choice: Choice) -> bool:
        """Whether the fit to the inputs stays as it is."""
        added = set(choice.parts) - {"servo", "delays"}  # its samples have these already
        return choice.shape in self.starts and not (choice.horizons or added or choice.flexible)

    def _layout(self, choice: Choice) -> Layout:
        frame, is_chain = self.problem.frame, choice.shape == "chain"
        # With many joints, leaving the fields out saves more time than another compilation takes.
        fields = choice.has_fields or choice.shape != "separate" or len(frame.position_names) <= 2
        layout = make_layout(
            frame, self._forces is not None, self._parts, is_chain, switched=True, fields=fields
        )
        start = self.starts.get(choice.shape, {}).get(None)
        return (
            dataclasses.replace(layout, tree=start.geometry.pairs)
            if isinstance(start, ChainStart)
            else layout
        )

    def _make_basis(self, layout: Layout, length_scale: float, free: tuple[str, ...]) -> Basis:
        return make_basis(
            layout, self.problem.frame, self._paths(self.problem.dt, 0.0).positions, length_scale, free
        )

    def _prepare(self, choice: Choice) -> None:
        """What fits share is made before they run side by side."""
        self._compiled(self._layout(choice), choice.dt, choice.lead, choice.length_scale, choice.free)

    def _compile(self, layout: Layout, dt: float, lead: float, length: float, free: tuple[str, ...]) -> None:
        self._paths(dt, lead)
        SparseDynamics(
            layout, False, self._basis(layout, length, free), np.zeros(layout.size), None
        ).backend.prepare()

    def _prior(self, choice: Choice, without: int | None) -> Prior:
        start, layout = self.starts.get(choice.shape, {}).get(without), self._layout(choice)
        basis, paths = (
            self._basis(layout, choice.length_scale, choice.free),
            self._paths(choice.dt, choice.lead),
        )
        if isinstance(start, ChainStart) and choice.curved and self.is_start(choice):
            bases = functools.partial(self._basis, layout, choice.length_scale)
            start, basis = with_leftovers(start, self.problem.frame, bases, layout.shapes["potential"][1])
        return make_prior(
            self.problem, paths, layout, basis, choice, self._forces, self.traits, start, without
        )

    def _carried_over(self, fit: Posterior, choice: Choice, without: int | None) -> Posterior:
        """Under the prior of `choice`, the weights whose fields come closest to those of `fit`."""
        prior, unknowns = self._prior(choice, without), fit.unknowns.copy()
        if prior.basis is not fit.prior.basis:
            positions = self._paths(self.problem.dt, 0.0).positions
            old, new = (
                one.basis.features(positions[:: len(positions) // 1000 + 1].T) for one in (fit.prior, prior)
            )
            for table in (prior.layout.split(unknowns)[name] for name in FIELDS):
                used = slice(table.shape[1])
                table[:] = np.linalg.lstsq(new[used].T, (table @ old[used]).T, rcond=1e-5)[0].T
        unknowns[:-1] = np.where((prior.std > 0) & (fit.prior.std > 0), unknowns[:-1], prior.start)
        unknowns, std = (
            prior.taken_over(unknowns, set(fit.prior.off) - set(prior.off)),
            np.append(prior.std, 0),
        )
        for name in prior.groups.keys() & fit.prior.groups.keys():
            members = prior.groups[name][0]
            std[members] *= fit.std[members] / fit.prior.std[members]
        return _with_delay(Posterior(prior, unknowns, std, damping=fit.damping), choice, fit.delay)


def _with_delay(fit: Posterior, choice: Choice, guess: float) -> Posterior:
    delay, stride = (guess, _DELAY_STRIDE) if choice.fit_delay else (choice.delay, 0)
    return fit._replace(unknowns=np.append(fit.unknowns[:-1], delay), std=np.append(fit.std[:-1], stride))
