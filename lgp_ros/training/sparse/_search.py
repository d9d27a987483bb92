"""Choosing the sparse engine's settings: from simple to rich, one change at a time, all by one rule."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lgp_ros.model.parts import PARTS
from lgp_ros.training._problem import Progress
from lgp_ros.training._rule import FORM, TEMPTING
from lgp_ros.training._settings import Settings
from lgp_ros.training._step import input_period, sample_period
from lgp_ros.training.sparse._candidate import Fitter
from lgp_ros.training.sparse._choice import Choice
from lgp_ros.training.sparse._contest import CLEAR_GAIN, LARGE_GAIN, Contest, Scored, least, preferred
from lgp_ros.training.sparse._shapes import first_choices, horizons
from lgp_ros.training.sparse._stepwise import MOST_MOVES, converged, grown, pruned, while_better


class NoServos(Exception):
    """The inputs that were taken for set-points only resemble them."""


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
        self._settings, self._fitter, self._progress = settings, fitter, progress
        self._named, self._open = parts * (settings.memory != "auto"), parts * (settings.memory == "auto")
        shown = {"servo": fitter.traits.servos.any(), "delays": fitter.traits.lateness.any()}
        self._given = (*self._named, *(name for name in shown if shown[name]))
        self._step_pays, self._seek_chain = False, seek_chain
        self.contest = Contest(fitter, progress)
        self._judge = self.contest.judge

    def run(self) -> Scored:
        shapes = self._shapes()
        # Fits to the inputs stay as they are. The best fit to rollouts is developed, and must then beat them.
        starts = [one for one in shapes if self._fitter.is_start(one.choice)]
        shapes = [one for one in shapes if not self._fitter.is_start(one.choice)]
        best = _winner([*starts, *shapes])
        # Where no rollout means anything, more of them are worth fitting only if the first ones paid.
        if shapes and (self._judge.horizon or not self._fitter.is_start(best.choice)):
            best = _winner([*starts, self._developed(shapes)])
        self._progress("refitting to all the data")
        return self._with_observers(best._replace(candidate=self._fitter.finish(best.candidate)))

    def _shapes(self) -> list[Scored]:
        """They also settle which horizons count."""
        shapes: list[Scored] = []
        first: Scored | None = None  # to be fitted to rollouts
        for choice in self._first_choices():
            if choice.shape in ("joints", "links") and shapes and _winner(shapes).choice.shape == "chain":
                continue  # a chain holds them
            if not choice.horizons:
                shapes.append(self.contest.fit(choice))
                continue
            if not first:
                # What the recording hints at changes a fit so much that no shapes compare without it.
                hinted = [name for name in self._open if PARTS[name].is_hinted(self._fitter.traits)]
                first = pruned(
                    self.contest, grown(self.contest, self.contest.fit(choice), hinted), self._given
                )
                shapes.append(first)
            elif found := self._contender(choice.having(*first.choice.parts), _winner(shapes)):
                shapes.append(found)
            if self.contest.is_enough(shapes[-1]):
                break
        self._doubt_servos(shapes)
        # Free positions win a tie, and what they lose shows only in the long run, which may be dropped next.
        return self.contest.settle(
            [one for one in shapes if not one.choice.free or CLEAR_GAIN * one.value < least(*shapes).value]
        )

    def _contender(self, choice: Choice, leader: Scored) -> Scored | None:
        """Which horizons count is still open, so a shape is dropped only if it is behind at each."""
        if choice.shape in self._fitter.starts:
            return self.contest.fit(choice)
        (glimpse,) = self.contest.glimpses([(choice, None)], leader)
        nearest = min(glimpse.ratio([task]) for task in np.flatnonzero(glimpse.ours.weights.any(axis=0)))
        return self.contest.completed(glimpse) if CLEAR_GAIN * nearest < 1 else None

    def _first_choices(self) -> Iterator[Choice]:
        """A robot with free positions is the simplest."""
        choices = functools.partial(
            first_choices, self._fitter, self._settings, self._judge.tick, self._given
        )
        free = self._fitter.problem.free
        for one in (one for one in choices() if free and one.shape == "springs" and not one.static):
            yield from (one._replace(free=free, loaded=loaded) for loaded in (False, True))
        yield from (one for one in choices() if one.shape == "separate")
        self._seek_chain()
        yield from (one for one in choices() if one.shape != "separate")

    def _doubt_servos(self, shapes: Sequence[Scored]) -> None:
        """A torque can happen to be as large as the angle that it holds. Then a shape does better without."""
        own = [one for one in shapes if one.choice.shape not in self._fitter.starts]
        if not own or "servo" not in own[0].choice.parts:
            return
        if "servo" in self._named or self._settings.inputs_are_positions:
            return
        # Without `drive` too, whose own gain would stand in for the servo's.
        if self.contest.fit(own[0].choice.lacking("servo", "drive")).score.beats(own[0].score, FORM):
            raise NoServos

    def _developed(self, shapes: Sequence[Scored]) -> Scored:
        contest = self.contest
        best, steadiest = _winner(shapes), min(shapes, key=contest.long_run)
        # A shape that is far ahead in the long run has more to gain from what follows, so a tie goes to it.
        finalists = [steadiest] * (contest.long_run(steadiest) < LARGE_GAIN * contest.long_run(best)) + [best]
        best = _winner([self._lengthened(one) for one in finalists])
        # The body comes first, so that no part is taken to make up for a long step or a stiff shape.
        best = self._with_step(self._with_lead(best))
        best = grown(contest, best, self._fields(best))
        best = best if contest.is_enough(best) else converged(contest, best)
        best = self._tuned(pruned(contest, self._with_parts(best), self._given))
        coarse = best
        while self._step_pays and (finer := self._halved(best)) is not best:
            best = finer
        return best if best is coarse else pruned(contest, best, self._given)

    def _lengthened(self, best: Scored) -> Scored:
        """Only long windows show slow effects, so the search runs on the longest that do no great harm."""
        ladder = horizons(self._fitter.problem, self._settings.refine_horizon)
        for count in range(2, len(ladder) + 1):
            longer = self.contest.fit(best.choice._replace(horizons=ladder[:count]), best)
            if self._settings.refine_horizon < 0 and best.value < CLEAR_GAIN * longer.value:
                break
            best = longer
        return best

    def _with_lead(self, best: Scored) -> Scored:
        """A fit that finds no delay at all may want less than none.

        Samples of a smooth signal act half a sample early, and actions that were logged beside the next
        observation a whole one.
        """
        half = input_period(self._fitter.problem.folds.segments) / 2
        for _ in range(MOST_MOVES) if best.choice.fit_delay and 1 / 10 < half / best.choice.dt < 0.6 else ():
            before = best
            if best.candidate.delay < half / 4:
                best = preferred(best, self._changed(best, lead=round(best.choice.lead + half, 9)), TEMPTING)
            if best is before:
                break
        return best

    def _with_step(self, best: Scored) -> Scored:
        # A shorter step makes every later fit dearer, so a small gain from it waits until the end.
        while (finer := self._halved(best)).value < CLEAR_GAIN * best.value:
            best = finer
        self._step_pays = finer is not best
        return best

    def _halved(self, best: Scored) -> Scored:
        """With half the step, if that pays."""
        tick = self._judge.tick / (1 if self.contest.is_enough(best) else 2)
        shortest = max(sample_period(self._fitter.problem.folds.segments), tick)
        if self._settings.dt or best.choice.dt < 1.8 * shortest:
            return best
        choice = best.choice._replace(dt=best.choice.dt / 2)
        # A static robot's mass is as small as the step allows, so each step starts afresh.
        finer = self.contest.fit(choice, None if choice.static else best)
        # The step also sets how much of the past gives the starting state. Each is offered the other's.
        coarse, finer = self._smoothed(best, 1 / 2), self._smoothed(finer, 2)
        # A long step can bend a light joint's inputs while its rollouts stay as good.
        is_truer = self._judge.has_inverse and finer.score.of([-1]).beats(coarse.score.of([-1]), TEMPTING)
        is_tie = not coarse.score.beats(finer.score, FORM)
        return finer if finer.score.beats(coarse.score, FORM) or (is_truer and is_tie) else best

    def _smoothed(self, one: Scored, factor: float) -> Scored:
        choice = one.choice._replace(smoothing=max(factor * one.choice.smoothing, 1))
        other = one.candidate._replace(choice=choice)
        return least(one, Scored(other, self._judge.score(self._fitter.validated(other))))

    def _fields(self, best: Scored) -> list[str]:
        names = ["curved", *["flexible"] * (self._settings.force_model == "auto")]
        return names * (best.choice.shape != "separate")

    def _with_parts(self, plain: Scored) -> Scored:
        contest, names = self.contest, [name for name in self._open if not PARTS[name].comes_last]

        def mended(one: Scored) -> Scored:
            # The body was bent to stand in for what it lacked, which a fit does not undo.
            return self._with_step(least(one, contest.fit(one.choice)))

        best = grown(contest, plain, names, mended)
        best = best if best is plain else grown(contest, best, self._fields(best))
        names = [name for name in names if best.choice.admits(name) and not PARTS[name].is_tempting]
        names = [name for name in names if name != "delays"]
        # Some parts pay only beside each other, and without some a robot passes for one that has no mass.
        for static in dict.fromkeys((False, best.choice.static)):
            if names and not contest.is_enough(best):
                choice = best.choice.having(*names)._replace(static=static)
                together = contest.challenger(choice, best, afresh=True, share=CLEAR_GAIN)
                if together and (together := converged(contest, together)).value < CLEAR_GAIN * best.value:
                    best = preferred(best, together)
        return best

    def _tuned(self, best: Scored) -> Scored:
        if self.contest.is_enough(best):
            return best
        if not self._settings.regularization:
            best = self._walk(best, "regularization", 3.0)
        if best.choice.has_fields and not self._settings.length_scale:
            best = self._walk(best, "length_scale", 2.0)
        return while_better(best, self._shortened)

    def _walk(self, start: Scored, name: str, factor: float) -> Scored:
        """Looser for as long as that pays, or else firmer."""

        def moved(best: Scored, factor: float) -> Scored | None:
            return self._changed(best, **{name: getattr(best.choice, name) * factor})

        looser = while_better(start, lambda best: moved(best, 1 / factor))
        return while_better(start, lambda best: moved(best, factor)) if looser is start else looser

    def _shortened(self, best: Scored) -> Scored | None:
        if self._settings.refine_horizon >= 0 or len(best.choice.horizons) < 2:
            return best
        return self._changed(best, horizons=best.choice.horizons[:-1])

    def _with_observers(self, best: Scored) -> Scored:
        def observing(*names: str) -> Scored:
            return self.contest.scored(self._fitter.observing(best.candidate, names))

        if named := best.choice.having(*self._named).observers:
            return observing(*named)
        if not self._judge.horizon or self.contest.is_enough(best):
            return best
        parts = [PARTS[name] for name in best.choice.having(*self._open).observers]
        for part in sorted(parts, key=lambda part: not part.presumed_with):
            if not part.presumed_with:
                best = preferred(best, observing(part.name), FORM)
            elif set(part.presumed_with) & set(best.choice.parts):
                best = preferred(observing(part.name), best, FORM)
        return best

    def _changed(self, best: Scored, **changes: Any) -> Scored | None:
        return self.contest.challenger(best.choice._replace(**changes), best)


def _winner(from_simple_to_rich: Sequence[Scored]) -> Scored:
    def better(simpler: Scored, richer: Scored) -> Scored:
        # A chain's geometry is first searched for in all the folds, which flatters it.
        is_flattered = richer.choice.shape == "chain" != simpler.choice.shape
        return preferred(simpler, richer, TEMPTING if is_flattered else FORM)

    return functools.reduce(better, from_simple_to_rich)
