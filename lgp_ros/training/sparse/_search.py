"""Choosing the sparse engine's settings: from simple to rich, one change at a time, all by one rule."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros.model.parts import PARTS, Part
from lgp_ros.training._judge import Judge
from lgp_ros.training._problem import Progress
from lgp_ros.training._rule import FORM, TEMPTING, TUNING, Price, Score
from lgp_ros.training._settings import Settings
from lgp_ros.training._step import input_period, sample_period
from lgp_ros.training.sparse._candidate import Candidate, Fitter
from lgp_ros.training.sparse._choice import Choice
from lgp_ros.training.sparse._shapes import first_choices, horizons

# These decide what is worth the time to try. What is accepted, the rule alone decides.
_MOST_MOVES = 3
_SMALL_ARM = 4  # joints
_LARGE_GAIN, _CLEAR_GAIN, _SOME_GAIN = 0.8, 0.88, 0.99  # shares of the score
# An error at the longest horizon that leaves nothing to search for: of the motion, and of a servo's miss.
_ENOUGH, _OF_TRAILING = 0.01, 0.1


class NoServos(Exception):
    """The inputs that were taken for set-points only resemble them."""


class Scored(NamedTuple):
    candidate: Candidate
    score: Score

    @property
    def choice(self) -> Choice:
        return self.candidate.choice


def preferred(simpler: Scored, richer: Scored | None, price: Price = TUNING) -> Scored:
    return richer if richer and richer.score.beats(simpler.score, price) else simpler


class Search:
    """`parts` are those that the user has named, or else all that may be tried.

    `seek_chain` adds a chain to the fitter's starts, if it finds one. That is slow, so it waits for its turn.
    """

    def __init__(
        self,
        settings: Settings,
        fitter: Fitter,
        progress: Progress,
        parts: tuple[str, ...],
        seek_chain: Callable[[], None],
    ) -> None:
        self._settings, self.fitter, self._progress = settings, fitter, progress
        self._named, self._open = parts * (settings.memory != "auto"), parts * (settings.memory == "auto")
        self._hinted = [name for name in self._open if PARTS[name].is_hinted(fitter.traits)]
        self._step_pays, self._seek_chain = False, seek_chain
        self.judge = Judge(fitter.problem)
        self.tried: list[Scored] = []
        self._dropped: list[tuple[Candidate, float]] = []  # with an estimate of each one's score
        self._known: dict[tuple[Choice, Any], Scored] = {}

    def run(self) -> Scored:
        shapes = self._shapes()
        # Fits to the inputs stay as they are. The best fit to rollouts is developed, and must then beat them.
        starts = [one for one in shapes if self.fitter.is_start(one.choice)]
        shapes = [one for one in shapes if not self.fitter.is_start(one.choice)]
        best = _winner([*starts, *shapes])
        # Where no rollout means anything, more of them are worth fitting only if the first ones paid.
        if shapes and (self.judge.horizon or not self.fitter.is_start(best.choice)):
            best = _winner([*starts, self._developed(shapes)])
        self._progress("refitting to all the data")
        return self._with_observers(best._replace(candidate=self.fitter.finish(best.candidate)))

    def rivals(self, best: Scored) -> list[Candidate]:
        """The candidates that it does not beat."""
        near = [candidate for candidate, value in self._dropped if _SOME_GAIN * value < _value(best)]
        return near + [one.candidate for one in self.tried if not best.score.beats(one.score)]

    def _shapes(self) -> list[Scored]:
        """They also settle which horizons count."""
        shapes: list[Scored] = []
        hinted: Choice | None = None
        for choice in self._first_choices():
            if choice.shape in ("joints", "links") and shapes and _winner(shapes).choice.shape == "chain":
                continue  # a chain holds them
            if hinted and choice.horizons:
                choice = choice.having(
                    *(name for name in hinted.parts if name in self._hinted and choice.admits(name))
                )
            # Which horizons count is still open, so a shape is dropped only if it is behind at each.
            leader = _winner(shapes) if hinted and choice.shape not in self.fitter.starts else None
            if not (fitted := self._challenger(choice, leader, share=1 / _CLEAR_GAIN, at_any_task=True)):
                continue
            shapes.append(fitted)
            if choice.horizons and not hinted:
                shapes[-1] = self._with_hints(shapes[-1])
                hinted = shapes[-1].choice
            if self.is_enough(shapes[-1]) and choice.horizons:
                break
        self._doubt_servos(shapes)
        # Free positions win a tie, and what they lose shows only in the long run, which may be dropped next.
        least = min(map(_value, shapes))
        shapes = [one for one in shapes if not one.choice.free or _CLEAR_GAIN * _value(one) < least]
        scores = self.judge.settle([one.score for one in shapes])
        self.tried = [one._replace(score=score) for one, score in zip(shapes, scores, strict=True)]
        self._known.clear()
        self._dropped.clear()
        return list(self.tried)

    def _first_choices(self) -> Iterator[Choice]:
        """A robot with free positions is the simplest."""
        free, servos = self.fitter.problem.free, self.fitter.traits.servos
        for one in (one for one in self._choices() if free and one.shape == "springs" and not one.static):
            yield from (one._replace(free=free, loaded=loaded) for loaded in (False, True))
        yield from (one for one in self._choices() if one.shape == "separate")
        self._seek_chain()
        # On an arm whose servos hold every joint, free-form shapes would take minutes to fit and gain little.
        is_held = len(servos) > _SMALL_ARM and servos.any(axis=1).all() and "separate" in self.fitter.starts
        for one in self._choices():
            if one.shape == "chain" or not (
                is_held or one.shape == "separate" or (one.static and servos.any())
            ):
                yield one

    def _choices(self) -> Iterator[Choice]:
        """What the recording plainly shows is presumed."""
        traits = self.fitter.traits
        presumed = ["servo"] * bool(traits.servos.any()) + ["delays"] * bool(traits.lateness.any())
        return first_choices(self.fitter, self._settings, self.judge.tick, (*self._named, *presumed))

    def _doubt_servos(self, shapes: Sequence[Scored]) -> None:
        """A torque can happen to be as large as the angle that it holds. Then a shape does better without."""
        own = [
            one
            for one in shapes
            if one.choice.shape not in self.fitter.starts and "servo" in one.choice.parts
        ]
        if not own or "servo" in self._named or self._settings.inputs_are_positions:
            return
        # Without `drive` too, whose own gain would stand in for the servo's.
        if self._fit(own[0].choice.lacking("servo", "drive")).score.beats(own[0].score, FORM):
            raise NoServos

    def _with_hints(self, plain: Scored) -> Scored:
        """What the recording hints at changes a fit so much that no shapes can be compared without it.

        The best of those parts is added, then the next best, for as long as the rule accepts them.
        """
        best, is_cheap = plain, len(self.fitter.traits.servos) <= _SMALL_ARM
        while not self.is_enough(best) or (is_cheap and best is not plain):
            # A saturation takes long to fit, and the further iterations would count as the next part's gain.
            best = best if best is plain else _while_better(best, self._improved)
            tried = (self._adding(best, name) for name in self._hinted if best.choice.admits(name))
            if not (richer := [one for one in tried if one and self._pays(one, best)]):
                break
            best = min(richer, key=_value)
        return self._pruned(best, plain) if len(best.choice.parts) > len(plain.choice.parts) + 1 else best

    def _pays(self, richer: Scored, simpler: Scored) -> bool:
        """Whether its added parts do. One that follows the unexplained force helps any model at first."""
        added = [PARTS[name] for name in richer.choice.parts if name not in simpler.choice.parts]
        ours, theirs = richer.score, simpler.score
        if any(part.follows == "forces" for part in added):
            ours, theirs = self.judge.long_run(ours), self.judge.long_run(theirs)
        return ours.beats(theirs, _price(added))

    def _with_lead(self, best: Scored) -> Scored:
        """A fit that finds no delay at all may want less than none.

        Samples of a smooth signal act half a sample early, and actions that were logged beside the next
        observation a whole one.
        """
        half = input_period(self.fitter.problem.folds.segments) / 2
        for _ in range(_MOST_MOVES) if best.choice.fit_delay and 1 / 10 < half / best.choice.dt < 0.6 else ():
            before = best
            if best.candidate.delay < half / 4:
                earlier = self._improved(best, lead=round(best.choice.lead + half, 9))
                best = preferred(best, earlier, TEMPTING)
            if best is before:
                break
        return best

    def _developed(self, shapes: Sequence[Scored]) -> Scored:
        best, steadiest = _winner(shapes), min(shapes, key=self._long_run)
        # A shape that is far ahead in the long run has more to gain from what follows, so a tie goes to it.
        finalists = [steadiest] * (self._long_run(steadiest) < _LARGE_GAIN * self._long_run(best)) + [best]
        # The body comes first, so that no part is taken to make up for a long step or a stiff shape.
        plain = self._with_body(self._with_lead(_winner([self._lengthened(one) for one in finalists])))
        # Or the further iterations of each trial would count as the gain of its part.
        plain = plain if self.is_enough(plain) else _while_better(plain, self._improved)
        best = self._with_parts(plain)
        if not self.is_enough(best):
            best = best if self._settings.regularization else self._walk(best, "regularization", 3.0)
            if best.choice.has_fields and not self._settings.length_scale:
                best = self._walk(best, "length_scale", 2.0)
        if not self.is_enough(best := self._pruned(best, plain)):
            best = _while_better(best, self._shortened)
        while self._step_pays and (finer := self._halved(best)) is not best:
            best = finer
        return best

    def _lengthened(self, best: Scored) -> Scored:
        """Only long windows show slow effects, so the search runs on the longest that do no great harm."""
        ladder = horizons(self.fitter.problem, self._settings.refine_horizon)
        for count in range(2, len(ladder) + 1):
            longer = self._fit(best.choice._replace(horizons=ladder[:count]), best)
            if self._settings.refine_horizon < 0 and _value(best) < _CLEAR_GAIN * _value(longer):
                break
            best = longer
        return best

    def _shortened(self, best: Scored) -> Scored | None:
        if self._settings.refine_horizon >= 0 or len(best.choice.horizons) < 2:
            return best
        return self._improved(best, horizons=best.choice.horizons[:-1])

    def _with_body(self, best: Scored) -> Scored:
        # A shorter step makes every later fit dearer, so a small gain from it waits until the end.
        while _value(finer := self._halved(best)) < _CLEAR_GAIN * _value(best):
            best = finer
        self._step_pays = finer is not best
        return self._with_fields(best)

    def _halved(self, best: Scored) -> Scored:
        """With half the step, if that pays."""
        tick = self.judge.tick / (1 if self.is_enough(best) else 2)
        shortest = max(sample_period(self.fitter.problem.folds.segments), tick)
        if self._settings.dt or best.choice.dt < 1.8 * shortest:
            return best
        choice = best.choice._replace(dt=best.choice.dt / 2)
        # A static robot's mass is as small as the step allows, so each step starts afresh.
        finer = self._fit(choice, None if choice.static else best)
        # The step also sets how much of the past gives the starting state. Each is offered the other's.
        coarse, finer = self._smoothed(best, 1 / 2), self._smoothed(finer, 2)
        # A long step can bend a light joint's inputs while its rollouts stay as good.
        is_truer = self.judge.has_inverse and finer.score.of([-1]).beats(coarse.score.of([-1]), TEMPTING)
        is_tie = not coarse.score.beats(finer.score, FORM)
        return finer if finer.score.beats(coarse.score, FORM) or (is_truer and is_tie) else best

    def _smoothed(self, one: Scored, factor: float) -> Scored:
        choice = one.choice._replace(smoothing=max(factor * one.choice.smoothing, 1))
        other = one.candidate._replace(choice=choice)
        return min(one, Scored(other, self.judge.score(self.fitter.validated(other))), key=_value)

    def _with_fields(self, best: Scored) -> Scored:
        if self.is_enough(best) or best.choice.shape == "separate":
            return best
        if not best.choice.curved:
            best = preferred(best, self._improved(best, curved=True))
        if self._settings.force_model == "auto" and not best.choice.flexible:
            best = preferred(best, self._improved(best, flexible=True))
        return best

    def _with_parts(self, plain: Scored) -> Scored:
        """Each is tried alone, and they are added in the order of their gain beyond their price."""
        names = [name for name in self._open if plain.choice.admits(name) and not PARTS[name].comes_last]
        if self.is_enough(best := plain):
            return plain
        alone = {name: self._adding(plain, name) for name in names}
        for name in sorted(names, key=lambda name: _priced(alone[name] or plain, PARTS[name])):
            # A large gain can uncover smaller ones.
            is_changed, first = _value(best) < _LARGE_GAIN * _value(plain), alone[name] or plain
            if self.is_enough(best) or not (is_changed or _priced(first, PARTS[name]) < _value(plain)):
                break
            before = best
            richer = first if best is plain else self._adding(best, name)
            if not richer and _value(first) < _LARGE_GAIN * _value(plain):
                # The fit is caught where the first part left it, so it comes from this one's side.
                richer = self._challenger(best.choice.having(name), best, first)
            best = richer if richer and self._pays(richer, best) else best
            if _value(best) < _LARGE_GAIN * _value(before):
                # The body was bent to stand in for what it lacked, which a fit does not undo.
                best = self._with_body(min(best, self._fit(best.choice), key=_value))
        best = best if best is plain else self._with_fields(best)
        names = [name for name in names if name != "delays" and not PARTS[name].is_tempting]
        return self._with_all(best, names) if len(set(names) - set(best.choice.parts)) > 1 else best

    def _with_all(self, best: Scored, names: Sequence[str]) -> Scored:
        """Some parts pay only beside each other, and without some a robot passes for one that has no mass."""
        for static in dict.fromkeys((False, best.choice.static)) if not self.is_enough(best) else ():
            choice = best.choice.having(*names)._replace(static=static)
            together = self._challenger(choice, best, share=_CLEAR_GAIN)
            if together and _value(together) < _LARGE_GAIN * _value(best):
                best = preferred(best, together)
        return best

    def _pruned(self, whole: Scored, plain: Scored) -> Scored:
        """A part may have stood in for something that came later. A fit does not recover from losing one."""
        best = whole
        for name in (name for name in whole.choice.parts if name not in plain.choice.parts):
            if (choice := best.choice.lacking(name)) != plain.choice:
                # Against the whole, or many small losses would add up unseen.
                without = self._fit(choice)
                best = best if self._pays(whole, without) else without
        return best

    def _walk(self, start: Scored, name: str, factor: float) -> Scored:
        """Looser for as long as that pays, or else firmer."""

        def moved(best: Scored, factor: float) -> Scored | None:
            return self._improved(best, **{name: getattr(best.choice, name) * factor})

        looser = _while_better(start, lambda best: moved(best, 1 / factor))
        return _while_better(start, lambda best: moved(best, factor)) if looser is start else looser

    def _with_observers(self, best: Scored) -> Scored:
        if named := best.choice.having(*self._named).observers:
            return self._scored(self.fitter.observing(best.candidate, named))
        names = (
            best.choice.having(*self._open).observers
            if self.judge.horizon and not self.is_enough(best)
            else ()
        )
        for part in sorted((PARTS[name] for name in names), key=lambda part: not part.presumed_with):
            if not part.presumed_with:
                best = preferred(best, self._scored(self.fitter.observing(best.candidate, [part.name])), FORM)
            elif set(part.presumed_with) & set(best.choice.parts):
                best = preferred(self._scored(self.fitter.observing(best.candidate, [part.name])), best, FORM)
        return best

    def _long_run(self, one: Scored) -> float:
        return self.judge.long_run(one.score).value

    def is_enough(self, best: Scored) -> bool:
        return self._long_run(best) < min(_ENOUGH, _OF_TRAILING * self.fitter.traits.trailing)

    def _adding(self, best: Scored, part: str) -> Scored | None:
        return self._improved(best, parts=best.choice.having(part).parts)

    def _improved(self, best: Scored, **changes: Any) -> Scored | None:
        return self._challenger(best.choice._replace(**changes), best, best)

    def _challenger(
        self,
        choice: Choice,
        holder: Scored | None,
        warm: Scored | None = None,
        share: float = _SOME_GAIN,
        at_any_task: bool = False,
    ) -> Scored | None:
        """Most candidates lose, so each is first tried on the fold that the `holder` predicts worst.

        It gets the other folds only if its score there is below this `share` of the holder's.
        """
        if not holder:
            return self._fit(choice, warm)
        fold = self.judge.hardest_fold(holder.score)
        fit = self.fitter.without(choice, warm.candidate if warm else None, fold)
        glimpse = Candidate(choice, [fit] * len(holder.candidate.folds))
        score = self.judge.score({fold: self.fitter.validated(glimpse)[fold]})
        ours, theirs = (self.judge.within(one, fold) for one in (score, holder.score))
        tasks = np.flatnonzero(ours.weights.any(axis=0))[:, None] if at_any_task else [slice(None)]
        if (ratio := min(ours.of(some).value / theirs.of(some).value for some in tasks)) < share:
            return self._fit(choice, warm, {fold: fit})
        self._progress(f"{choice}: dropped, with {ratio:.2f} times the error on one fold")
        self._dropped.append((glimpse, ratio * _value(holder)))
        return None

    def _fit(self, choice: Choice, warm: Scored | None = None, known: Any = None) -> Scored:
        if (key := (choice, warm and id(warm.candidate.folds))) not in self._known:
            self.tried.append(self._scored(self.fitter.fit(choice, warm.candidate if warm else None, known)))
            self._known[key] = self.tried[-1]
        return self._known[key]

    def _scored(self, candidate: Candidate) -> Scored:
        score = self.judge.score(self.fitter.validated(candidate))
        self._progress(f"{candidate.choice}, delay {candidate.delay:.3f} s: held-out score {score.value:.3g}")
        return Scored(candidate, score)


def _value(one: Scored) -> float:
    return one.score.value


def _price(added: Sequence[Part]) -> Price:
    return TEMPTING if any(part.is_tempting for part in added) else FORM


def _priced(one: Scored, added: Part) -> float:
    return float(_value(one) * np.exp(_price([added]).share))


def _winner(from_simple_to_rich: Sequence[Scored]) -> Scored:
    def better(simpler: Scored, richer: Scored) -> Scored:
        # A chain's geometry is first searched for in all the folds, which flatters it.
        is_flattered = richer.choice.shape == "chain" != simpler.choice.shape
        return preferred(simpler, richer, TEMPTING if is_flattered else FORM)

    return functools.reduce(better, from_simple_to_rich)


def _while_better(best: Scored, move: Callable[[Scored], Scored | None]) -> Scored:
    for _ in range(_MOST_MOVES):
        if (found := preferred(best, move(best))) is best:
            break
        best = found
    return best
