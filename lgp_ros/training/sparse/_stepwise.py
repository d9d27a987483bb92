"""Stepwise selection: the best addition is made while one pays, and each part must still pay at the end."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from lgp_ros.model.parts import PARTS
from lgp_ros.training._rule import FORM, TEMPTING, TUNING, Price, Score
from lgp_ros.training.sparse._contest import LARGE_GAIN, SOME_GAIN, Contest, Scored, least, preferred

MOST_MOVES = 3


def grown(
    contest: Contest, best: Scored, names: Sequence[str], mend: Callable[[Scored], Scored] = lambda one: one
) -> Scored:
    """With those of these parts and fields that pay. `mend` may change the rest after a large gain."""
    hopeful = () if contest.is_enough(best) else names
    while hopeful := [name for name in hopeful if best.choice.admits(name)]:
        found, hopeful = _best_addition(contest, best, hopeful)
        if not found:
            break
        if found.value < LARGE_GAIN * best.value:
            # A large gain can uncover smaller ones.
            found, hopeful = mend(found), names
        best = converged(contest, found)
    return best


def pruned(contest: Contest, whole: Scored, kept: Collection[str]) -> Scored:
    """Without the parts that stood in for something that came later."""
    best = whole
    for name in (name for name in whole.choice.parts if name not in kept and name in best.choice.parts):
        without = _without(contest, best, name)
        # Against the whole, or many small losses would add up unseen.
        if without and not _pays(contest, whole, without):
            best = without
    return best


def converged(contest: Contest, best: Scored) -> Scored:
    """Fitted further while that pays, or those iterations would count as the gain of the next change."""
    for _ in range(MOST_MOVES):
        further = contest.challenger(best.choice, best) or best
        if not further.score.beats(best.score):
            return least(best, further)
        best = further
    return best


def while_better(best: Scored, move: Callable[[Scored], Scored | None]) -> Scored:
    for _ in range(MOST_MOVES):
        if (found := preferred(best, move(best))) is best:
            break
        best = found
    return best


def _best_addition(contest: Contest, best: Scored, names: Sequence[str]) -> tuple[Scored | None, list[str]]:
    """The one that pays and gains most beyond its price, and the names of all that gained something."""
    glimpses = contest.glimpses([(best.choice.having(name), best) for name in names], best)
    costs = {name: float(np.exp(_price([name]).share)) for name in names}
    found, to_beat, hopeful = None, np.inf, []
    for name, glimpse in sorted(zip(names, glimpses, strict=True), key=lambda x: x[1].ratio() * costs[x[0]]):
        ours, theirs = (_deciding(contest, score, [name]).value for score in (glimpse.ours, glimpse.theirs))
        if not ours / theirs < min(SOME_GAIN, costs[name] ** -0.5):
            continue
        if glimpse.ratio() * best.value * costs[name] < to_beat:
            richer = contest.completed(glimpse)
            if richer.value * costs[name] < to_beat and _pays(contest, richer, best):
                found, to_beat = richer, richer.value * costs[name]
            if richer.value > SOME_GAIN * best.value:
                continue
        hopeful.append(name)
    return found, hopeful


def _without(contest: Contest, best: Scored, name: str) -> Scored | None:
    """The best fit that lacks this part, unless a glimpse shows that much is lost."""
    choice = best.choice.lacking(name)
    if known := [one for one in contest.tried if one.choice == choice]:
        return least(*known)
    # A fit may not recover from losing a part, and a fresh one may end in a poor valley.
    glimpse = min(contest.glimpses([(choice, best), (choice, None)], best), key=lambda one: one.ratio())
    return contest.completed(glimpse) if glimpse.ratio() < LARGE_GAIN**-2 else None


def _pays(contest: Contest, richer: Scored, simpler: Scored) -> bool:
    added = [name for name in richer.choice.parts if name not in simpler.choice.parts]
    ours, theirs = (_deciding(contest, one.score, added) for one in (richer, simpler))
    return ours.beats(theirs, _price(added))


def _deciding(contest: Contest, score: Score, added: Sequence[str]) -> Score:
    """A part that follows the unexplained force helps any model at first, so the long run judges it."""
    follows_forces = any(PARTS[name].follows == "forces" for name in added if name in PARTS)
    return contest.judge.long_run(score) if follows_forces else score


def _price(added: Sequence[str]) -> Price:
    parts = [PARTS[name] for name in added if name in PARTS]
    return TEMPTING if any(part.is_tempting for part in parts) else FORM if parts else TUNING
