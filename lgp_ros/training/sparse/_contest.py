"""Candidates fitted and scored on held-out data. Most lose, so each is first seen on one fold."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lgp_ros.training._judge import Judge
from lgp_ros.training._problem import Progress
from lgp_ros.training._rule import TUNING, Price, Score
from lgp_ros.training.sparse._candidate import Candidate, Fitter
from lgp_ros.training.sparse._choice import Choice

# Shares of a score. They decide what is worth the time to try; what is accepted, the rule alone decides.
LARGE_GAIN, CLEAR_GAIN, SOME_GAIN = 0.8, 0.88, 0.99
# An error at the longest horizon that leaves nothing to search for: of the motion, and of a servo's miss.
_ENOUGH, _OF_TRAILING = 0.01, 0.1


class Scored(NamedTuple):
    candidate: Candidate
    score: Score

    @property
    def choice(self) -> Choice:
        return self.candidate.choice

    @property
    def value(self) -> float:
        return self.score.value


class Glimpse(NamedTuple):
    """A candidate on the fold that the best model so far predicts worst."""

    candidate: Candidate  # with that one fit in the place of each
    warm: Scored | None
    fold: int
    ours: Score
    theirs: Score

    def ratio(self, tasks: Any = slice(None)) -> float:
        return self.ours.of(tasks).value / self.theirs.of(tasks).value


def preferred(simpler: Scored, richer: Scored | None, price: Price = TUNING) -> Scored:
    return richer if richer and richer.score.beats(simpler.score, price) else simpler


def least(*candidates: Scored) -> Scored:
    return min(candidates, key=lambda one: one.value)


class Contest:
    """A fit begins afresh, or goes on from `warm`. `tried` are those that got every fold."""

    def __init__(self, fitter: Fitter, progress: Progress) -> None:
        self.fitter, self._progress, self.judge = fitter, progress, Judge(fitter.problem)
        self.tried: list[Scored] = []
        self._glimpsed: dict[int, tuple[Candidate, float]] = {}  # with an estimate of each one's score
        self._known: dict[tuple[Choice, Any], Scored] = {}

    def fit(self, choice: Choice, warm: Scored | None = None, known: Any = None) -> Scored:
        if (key := (choice, warm and id(warm.candidate.folds))) not in self._known:
            self.tried.append(self.scored(self.fitter.fit(choice, warm.candidate if warm else None, known)))
            self._known[key] = self.tried[-1]
        return self._known[key]

    def scored(self, candidate: Candidate) -> Scored:
        score = self.judge.score(self.fitter.validated(candidate))
        self._progress(f"{candidate.choice}, delay {candidate.delay:.3f} s: held-out score {score.value:.3g}")
        return Scored(candidate, score)

    def glimpses(self, starts: Sequence[tuple[Choice, Scored | None]], holder: Scored) -> list[Glimpse]:
        """Of each choice from its `warm`."""
        fold, found = self.judge.hardest_fold(holder.score), []
        fits = self.fitter.each_without([(one, warm and warm.candidate) for one, warm in starts], fold)
        for (choice, warm), fit in zip(starts, fits, strict=True):
            candidate = Candidate(choice, [fit] * len(holder.candidate.folds))
            score = self.judge.score({fold: self.fitter.validated(candidate)[fold]})
            ours, theirs = (self.judge.within(one, fold) for one in (score, holder.score))
            found.append(glimpse := Glimpse(candidate, warm, fold, ours, theirs))
            self._glimpsed[id(candidate)] = candidate, glimpse.ratio() * holder.value
            self._progress(f"{choice}: {glimpse.ratio():.2f} times the error on one fold")
        return found

    def completed(self, glimpse: Glimpse) -> Scored:
        candidate, _ = self._glimpsed.pop(id(glimpse.candidate))
        return self.fit(candidate.choice, glimpse.warm, {glimpse.fold: candidate.folds[0]})

    def challenger(
        self, choice: Choice, holder: Scored, afresh: bool = False, share: float = SOME_GAIN
    ) -> Scored | None:
        """Nothing if its glimpse has more than this `share` of the holder's error."""
        (glimpse,) = self.glimpses([(choice, None if afresh else holder)], holder)
        return self.completed(glimpse) if glimpse.ratio() < share else None

    def settle(self, shapes: Sequence[Scored]) -> list[Scored]:
        """These decide which horizons count. Earlier scores no longer compare with theirs."""
        scores = self.judge.settle([one.score for one in shapes])
        self.tried = [one._replace(score=score) for one, score in zip(shapes, scores, strict=True)]
        self._known.clear()
        self._glimpsed.clear()
        return list(self.tried)

    def long_run(self, one: Scored) -> float:
        return self.judge.long_run(one.score).value

    def is_enough(self, best: Scored) -> bool:
        return self.long_run(best) < min(_ENOUGH, _OF_TRAILING * self.fitter.traits.trailing)

    def rivals(self, best: Scored) -> list[Candidate]:
        """The candidates that it does not beat."""
        near = [candidate for candidate, value in self._glimpsed.values() if SOME_GAIN * value < best.value]
        return near + [one.candidate for one in self.tried if not best.score.beats(one.score)]
