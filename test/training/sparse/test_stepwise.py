"""Stepwise selection, in a contest whose scores are made up."""

from types import SimpleNamespace

import numpy as np
import pytest

from lgp_ros.training._rule import Score
from lgp_ros.training.sparse._candidate import Candidate
from lgp_ros.training.sparse._choice import Choice
from lgp_ros.training.sparse._contest import Glimpse, Scored
from lgp_ros.training.sparse._stepwise import grown, pruned

PLAIN = Choice(0.02, 4.0, "springs", False, 3.0, (1.0,), 0.0, False)
NAMES = ["lag", "backlash", "vibration", "creep"]


class MadeUp:
    """`errors` has those of each set of parts, as their names in the order of `PARTS`. Others score one."""

    judge = SimpleNamespace(long_run=lambda score: score.of([-1]))

    def __init__(self, errors):
        self.errors, self.tried = errors, []

    def fit(self, choice):
        errors = np.full((12, 6), self.errors.get(" ".join(choice.parts), 1.0))
        return Scored(Candidate(choice, []), Score(errors, np.ones_like(errors)))

    def glimpses(self, starts, holder):
        fits = [self.fit(choice) for choice, _ in starts]
        return [Glimpse(one.candidate, None, 0, one.score, holder.score) for one in fits]

    def completed(self, glimpse):
        return self.fit(glimpse.candidate.choice)

    def challenger(self, choice, holder):
        return None

    def is_enough(self, best):
        return False


@pytest.mark.parametrize("names", [NAMES, NAMES[::-1]])
@pytest.mark.parametrize(
    ("errors", "parts"),
    [
        ({"lag": 0.99, "creep": 0.985}, ()),
        ({"lag": 0.9, "backlash": 0.85, "lag backlash": 0.845}, ("backlash",)),
        ({"lag": 0.9, "creep": 0.92, "lag creep": 0.83}, ("lag", "creep")),
        ({"vibration": 0.88}, ()),
        ({"vibration": 0.8, "lag": 0.85, "lag vibration": 0.8}, ("lag",)),
        ({"vibration": 0.5, "lag": 0.85, "lag vibration": 0.5}, ("vibration",)),
        ({"backlash": 0.5, "backlash creep": 0.4}, ("backlash", "creep")),
    ],
    ids=["too little", "rivals", "both", "tempting", "tempting rival", "clear mode", "uncovered"],
)
def test_the_parts_that_pay_most_are_added_in_whatever_order_they_are_named(errors, parts, names):
    contest = MadeUp(errors)
    assert grown(contest, contest.fit(PLAIN), names).choice.parts == parts


@pytest.mark.parametrize(("kept", "parts"), [((), ("creep",)), (("lag",), ("lag", "creep"))])
def test_a_part_that_stood_in_for_a_later_one_goes_unless_it_was_asked_for(kept, parts):
    contest = MadeUp({"lag": 0.7, "creep": 0.505, "lag creep": 0.5})
    assert pruned(contest, contest.fit(PLAIN.having("lag", "creep")), kept).choice.parts == parts


def test_small_losses_do_not_add_up_unseen():
    contest = MadeUp({"lag backlash creep": 0.5, "backlash creep": 0.508, "creep": 0.516, "backlash": 0.516})
    whole = contest.fit(PLAIN.having("lag", "backlash", "creep"))
    assert pruned(contest, whole, ()).choice.parts == ("backlash", "creep")
