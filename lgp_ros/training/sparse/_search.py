"""Choosing the sparse engine's settings: from simple to rich, one change at a time, all by one rule."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from lgp_ros.model.parts import PARTS
from lgp_ros.training._judge import Judge
from lgp_ros.training._problem import Problem, Progress
from lgp_ros.training._rule import PART_PRICE, PRICE, Score
from lgp_ros.training._settings import Settings
from lgp_ros.training._step import STEPS, sample_period
from lgp_ros.training.sparse._candidate import Candidate, Fitter
from lgp_ros.training.sparse._choice import Choice
from lgp_ros.training.sparse._samples import angle_units

_HORIZONS = (8, 32, 128)  # in units of the problem's pace: about a quarter, one and four oscillations
_LENGTH_SCALE, _REGULARIZATION = 4.0, 3.0
_FIRST_STEP = 0.04  # seconds at most, unless the motion is slower
_MOST_MOVES = 3
_LARGE_GAIN, _CLEAR_GAIN = 0.8, 0.88  # shares of the score
_ENOUGH = 0.01  # an error at the longest horizon, in standard deviations, that leaves nothing to search for


class Scored(NamedTuple):
    candidate: Candidate
    score: Score

    @property
    def choice(self) -> Choice:
        return self.candidate.choice


def preferred(simpler: Scored, richer: Scored, price: float = PRICE) -> Scored:
    return richer if richer.score.beats(simpler.score, price) else simpler


def _value(one: Scored) -> float:
    return one.score.value


def _winner(from_simple_to_rich: Sequence[Scored]) -> Scored:
    return functools.reduce(functools.partial(preferred, price=PART_PRICE), from_simple_to_rich)


class Search:
    """`parts` are those that the user has named, or else all that may be tried."""

    def __init__(
        self, settings: Settings, fitter: Fitter, progress: Progress, parts: tuple[str, ...]
    ) -> None:
        self._settings, self.fitter, self._progress, self._problem = (
            settings,
            fitter,
            progress,
            fitter.problem,
        )
        self._named, self._open = ((), parts) if settings.memory == "auto" else (parts, ())
        self._horizons = _horizons(self._problem, settings.refine_horizon)
        self.judge = Judge(self._problem)
        self.tried: list[Scored] = []
        self._step_pays = False

    def run(self) -> Scored:
        shapes = self._shapes()
        # Fits to the inputs stay as they are. The best fit to rollouts is developed, and must then beat them.
        starts = [one for one in shapes if self.fitter.is_start(one.choice)]
        shapes = [one for one in shapes if not self.fitter.is_start(one.choice)]
        best = _winner([*starts, *([self._developed(shapes)] if shapes and self.judge.horizon else shapes)])
        self._progress("refitting to all the data")
        return self._choose_observers(best._replace(candidate=self.fitter.finish(best.candidate)))

    def _developed(self, shapes: Sequence[Scored]) -> Scored:
        best, steadiest = _winner(shapes), min(shapes, key=self._long_run)
        # A shape that is far ahead in the long run has more to gain from what follows, so a tie goes to it.
        finalists = [steadiest] * (self._long_run(steadiest) < _LARGE_GAIN * self._long_run(best)) + [best]
        best = _winner([self._lengthened(one) for one in finalists])
        # The body comes first, so that no part is taken to make up for a long step or a firm prior.
        best = plain = self._choose_body(best)
        names = [name for name in self._open if PARTS[name].follows != "forces"]
        while not self._is_enough(best) and (richer := self._add_parts(best, names)) is not best:
            if richer.score.value > _LARGE_GAIN * best.score.value:
                best = richer if self._is_enough(richer) else self._choose_fields(richer)
                break
            # The body was bent to stand in for what it lacked, which a fit does not undo. And a large gain
            # can uncover smaller ones.
            best = self._choose_body(min(richer, self._vary(None, richer.choice), key=_value))
        added = [name for name in best.choice.parts if name not in plain.choice.parts]
        for name in added[:] if len(added) > 1 else ():  # an early part may have stood in for a later one
            if (
                len(added) > 1
                and preferred(without := self._vary(None, best.choice.lacking(name)), best, PART_PRICE)
                is without
            ):
                best, added = without, [other for other in added if other != name]
        if not (self._is_enough(best) or self._settings.length_scale or not best.choice.has_fields):
            best = self._walk(best, "length_scale", 2.0)
        best = _while_better(best, self._shortened)
        while self._step_pays and (finer := self._halved(best)) is not best:
            best = finer
        return best

    def _choose_body(self, best: Scored) -> Scored:
        # A shorter step makes every later fit dearer, so a small gain from it waits until the end.
        while (finer := self._halved(best)).score.value < _CLEAR_GAIN * best.score.value:
            best = finer
        self._step_pays = finer is not best
        if self._is_enough(best):
            return best
        best = self._choose_fields(best)
        return best if self._settings.regularization else self._walk(best, "regularization", 3.0)

    def _shapes(self) -> list[Scored]:
        """In the order of their freedom, fitted to the inputs or to short rollouts. They settle the score."""
        found: list[Scored] = []
        for choice in self._first_choices():
            if choice.shape in ("joints", "links") and found and _winner(found).choice.shape == "chain":
                continue  # a chain holds them
            found.append(self._scored(self.fitter.fit(choice)))
            if self._is_enough(found[-1]) and choice.horizons:
                break
        scores = self.judge.settle([one.score for one in found])
        self.tried = [one._replace(score=score) for one, score in zip(found, scores, strict=True)]
        return list(self.tried)

    def _first_choices(self) -> Iterator[Choice]:
        problem, settings, frame = self._problem, self._settings, self._problem.frame
        # A longer step makes every rollout cheaper, so the search starts at up to twice the first guess.
        longest = min(2 * problem.dt, _FIRST_STEP, problem.longest / 10)
        first = Choice(
            dt=settings.dt or max([problem.dt, *(step for step in STEPS if step <= longest)]),
            length_scale=settings.length_scale or _LENGTH_SCALE,
            shape=settings.shape,
            flexible=settings.force_model == "flexible",
            regularization=settings.regularization or _REGULARIZATION,
            horizons=self._horizons[:1],
            delay=problem.delay,
            curved=bool(settings.length_scale),
            fit_delay=settings.delay < 0 and bool(frame.input_names),
        ).having(*self._named)
        first, several = first.lacking(*first.observers), len(frame.position_names) > 1
        wanted = (
            {"separate", "chain", "joints", "links", "springs"}
            if settings.shape == "auto"
            else {settings.shape}
        )
        for shape in (shape for shape in self.fitter.starts if shape in wanted):
            as_fitted = first._replace(
                shape=shape, horizons=(), dt=settings.dt or min(first.dt, self.judge.tick)
            )
            yield from [as_fitted] * (self.fitter.is_start(as_fitted) and settings.refine_horizon < 0)
            yield from [first._replace(shape=shape)] * (several or settings.shape == shape)
        forms = [
            ("joints", False),
            *[("joints", True)] * several,
            *[("links", False)] * (several or len(wanted) == 1),
        ]
        planar = [
            first._replace(shape=shape, tip_first=tip_first, radians=radians)
            for radians in angle_units(frame) or [1.0] * (len(wanted) == 1)
            for shape, tip_first in forms
        ]
        # Links have fewer weights than springs, but they assume more where inputs are spare or units unusual.
        is_plain = len(frame.input_names) <= len(frame.position_names)
        early = [choice for choice in planar if is_plain and choice.radians == 1]
        springs = [
            first._replace(shape="springs", curved=True, static=static) for static in {False, bool(frame.input_names)}
        ]
        yield from (one for one in (*early, *springs, *planar[len(early) :]) if one.shape in wanted)

    def _lengthened(self, best: Scored) -> Scored:
        """Only long windows show slow effects, so the search runs on the longest that do no great harm."""
        for count in range(2, len(self._horizons) + 1 if best.choice.horizons else 0):
            longer = self._vary(best, best.choice._replace(horizons=self._horizons[:count]))
            if self._settings.refine_horizon < 0 and _value(best) < _CLEAR_GAIN * _value(longer):
                break
            best = longer
        return best

    def _shortened(self, best: Scored) -> Scored:
        if self._settings.refine_horizon >= 0 or len(best.choice.horizons) < 2:
            return best
        return self._vary(best, best.choice._replace(horizons=best.choice.horizons[:-1]))

    def _halved(self, best: Scored) -> Scored:
        """With half the step, if that pays."""
        shortest = max(sample_period(self._problem.folds.segments), self.judge.tick / 2)
        if self._settings.dt or best.choice.dt < 1.8 * shortest:
            return best
        # A static robot's mass is as small as the step allows, so each step starts afresh.
        finer = self._vary(None if best.choice.static else best, best.choice._replace(dt=best.choice.dt / 2))
        # The step also sets how much of the past gives the starting state. Both are offered the other's.
        coarse, finer = (
            min(best, self._smoothed(best, 1 / 2), key=_value),
            min(finer, self._smoothed(finer, 2), key=_value),
        )
        return finer if finer.score.beats(coarse.score, PART_PRICE) else best

    def _smoothed(self, one: Scored, factor: float) -> Scored:
        choice = one.choice._replace(smoothing=max(factor * one.choice.smoothing, 1))
        return self._scored(one.candidate._replace(choice=choice), listed=False)

    def _choose_fields(self, best: Scored) -> Scored:
        if best.choice.shape == "separate":
            return best
        if not best.choice.curved:
            best = preferred(best, self._vary(best, best.choice._replace(curved=True)))
        if self._settings.force_model == "auto" and not best.choice.flexible:
            best = preferred(best, self._vary(best, best.choice._replace(flexible=True)))
        return best

    def _add_parts(self, start: Scored, names: Sequence[str]) -> Scored:
        """Each is tried alone. Those that gain are then added in that order, unless the first changes everything."""
        best = start
        alone = {
            name: self._vary(start, start.choice.having(name))
            for name in names
            if name not in start.choice.parts
        }
        for name in [name for name in alone if PARTS[name].hides_mass and start.choice.static]:
            afresh = self._vary(None, alone[name].choice._replace(static=False))
            alone[name] = min(alone[name], afresh, key=_value)
        for name in sorted(alone, key=lambda name: _value(alone[name])):
            if alone[name].score.gain(start.score)[0] < PART_PRICE or _value(best) < _LARGE_GAIN * _value(
                start
            ):
                break
            best = preferred(
                best, alone[name] if best is start else self._vary(best, best.choice.having(name)), PART_PRICE
            )
        return best

    def _walk(self, start: Scored, name: str, factor: float) -> Scored:
        """Looser for as long as that pays. If it clearly does harm, firmer instead."""

        def moved(best: Scored, factor: float) -> Scored:
            return self._vary(best, best.choice._replace(**{name: getattr(best.choice, name) * factor}))

        looser = moved(start, 1 / factor)
        if looser.score.beats(start.score):
            return _while_better(looser, lambda best: moved(best, 1 / factor))
        return (
            _while_better(start, lambda best: moved(best, factor))
            if start.score.beats(looser.score)
            else start
        )

    def _choose_observers(self, best: Scored) -> Scored:
        if named := best.choice.having(*self._named).observers:
            return self._scored(self.fitter.observing(best.candidate, named), listed=False)
        names = () if self._is_enough(best) else best.choice.having(*self._open).observers
        presumed = [
            name for name in names if not set(PARTS[name].presumed_with).isdisjoint(best.choice.parts)
        ]
        for name in dict.fromkeys([*presumed, *names]):
            found = self._scored(self.fitter.observing(best.candidate, [name]), listed=False)
            best = (
                preferred(found, best, PART_PRICE) if name in presumed else preferred(best, found, PART_PRICE)
            )
        return best

    def _long_run(self, one: Scored) -> float:
        return self.judge.longest(one.score)

    def _is_enough(self, best: Scored) -> bool:
        return self._long_run(best) < _ENOUGH

    def _vary(self, warm: Scored | None, choice: Choice) -> Scored:
        return self._scored(self.fitter.fit(choice, warm.candidate if warm else None))

    def _scored(self, candidate: Candidate, listed: bool = True) -> Scored:
        found = Scored(candidate, self.judge.score(self.fitter.validated(candidate)))
        self.tried += [found] * listed
        self._progress(f"{candidate.choice}, delay {candidate.delay:.3f} s: score {found.score.value:.3g}")
        import os

        if os.environ.get("V") == "2":
            self._progress(
                "          "
                + " ".join(f"{found.score.of([t]).value:.3g}" for t in range(found.score.errors.shape[1]))
            )
        return found


def _while_better(best: Scored, move: Callable[[Scored], Scored]) -> Scored:
    for _ in range(_MOST_MOVES):
        if (found := preferred(best, move(best))) is best:
            break
        best = found
    return best


def _horizons(problem: Problem, wanted: float) -> Sequence[float]:
    ladder = [round(steps * problem.pace, 6) for steps in _HORIZONS]
    if wanted >= 0:
        return (*(rung for rung in ladder if rung < wanted / 2), wanted) if wanted else ()
    return (ladder[0], *(rung for rung in ladder[1:] if rung <= problem.longest))
