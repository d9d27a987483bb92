"""What is held out is unseen: neither a repeat nor a rest stands in for it."""

import numpy as np
import pytest

from lgp_ros import Recording, Segment, Settings, train
from lgp_ros.simulation import Pendulum, record
from lgp_ros.training import summary
from lgp_ros.training._folds import make_folds
from lgp_ros.training._held_out import HeldOut

PACE = 0.04


def waves(time, seed, period=1000):
    random = np.random.default_rng(seed)
    hertz = np.round(random.uniform(0.2, 1.2, (8, 2)) * period) / period
    return np.sin(2 * np.pi * (hertz * time[:, None, None] + random.uniform(size=(8, 2)))).sum(axis=1) / 2


def run(seconds, seed=0, period=1000, moving=np.inf):
    time = np.arange(0, seconds, 0.01)
    positions = waves(np.minimum(time, moving), seed, period) + 1e-3 * np.random.default_rng(1).normal(
        size=(len(time), 2)
    )
    return Segment(1e4 * seed + time, positions, time[:1], np.zeros((1, 0)))


def folded(*segments):
    return make_folds(segments, PACE, PACE, np.ones(2))


@pytest.mark.parametrize("lengths", [[4], [80], [10] * 8, [1.0] * 30, [60, 0.5, 0.1, 3], [3000]])
def test_no_fold_is_fitted_to_what_judges_it(lengths):
    folds = folded(*(run(length, seed) for seed, length in enumerate(lengths)))
    held_out = HeldOut(folds, 1.0, 60, 3 * PACE)
    assert folds.count == 3 and np.bincount(held_out.folds).min() >= 0.15 * len(held_out.folds)
    for fold in range(3):
        seen = np.concatenate([segment.time for segment in folds.without(fold)])
        for (_, start), own in zip(held_out.starts, held_out.folds, strict=True):
            assert ((seen > start + PACE) & (seen < start + held_out.horizon - PACE)).any() == (own != fold)


def test_short_runs_stay_whole():
    folds = folded(*(run(10, seed) for seed in range(6)))
    assert [len(set(marks.fold)) for marks in folds.marks.values()] == [1] * 6
    assert folds.distinct == pytest.approx(60, rel=0.02)


def test_the_repeats_of_a_period_share_their_folds():
    folds = folded(run(100, period=20))
    (marks,), times = folds.marks.values(), np.arange(0, 20, 0.1)
    assert 20 <= folds.distinct < 26
    same = [marks.at(times + 20 * repeat).fold == marks.at(times).fold for repeat in range(1, 5)]
    assert np.mean(same) > 0.95 and folds.count == 3


def test_a_run_that_was_done_again_is_in_the_fold_of_the_first():
    first = run(10)
    again = Segment(first.time + 50, 1.03 * first.positions, first.input_time, first.inputs)
    folds = folded(first, run(10, 1), run(10, 2), run(10, 3), again)
    assert set(folds.marks[again].fold) == set(folds.marks[first].fold)
    assert folds.distinct == pytest.approx(40, rel=0.03)


def test_a_long_rest_is_hardly_counted_or_tested():
    folds = folded(run(200, moving=30))
    held_out = HeldOut(folds, 1.0, 60, 3 * PACE)
    assert folds.distinct < 35 and np.mean([start < 31 for _, start in held_out.starts]) > 0.85
    assert {fold for (_, start), fold in zip(held_out.starts, held_out.folds, strict=True) if start < 30} == {
        0,
        1,
        2,
    }


def test_repeats_and_rest_neither_flatter_the_error_nor_narrow_the_band():
    (once,) = record(Pendulum(links=2), 12, noise=1e-3).segments
    time = np.arange(0, 60, 0.01)
    rest = Segment(time, 1e-3 * np.random.default_rng(0).normal(size=(6000, 2)), time[:1], np.zeros((1, 2)))
    copies = [Segment(*vars(once).values()) for _ in range(5)]
    settings = Settings(
        dt=0.04,
        delay=0,
        shape="springs",
        force_model="flexible",
        memory="none",
        regularization=0.3,
        length_scale=1,
    )
    plain, padded = (
        train([Recording("", ("q1", "q2"), ("u1", "u2"), segments)], settings)
        for segments in ((once,), (*copies, rest))
    )
    assert padded.info["held_out"]["error"] > 0.6 * plain.info["held_out"]["error"]
    widths = [
        model.rollout([0.2, 0.1], [0.2, 0.1], np.zeros((25, 2))).std.mean() for model in (plain, padded)
    ]
    assert widths[1] > 0.6 * widths[0]
    assert "120.0 s of data, of which 1" in summary(padded) and padded.info["data"]["distinct_seconds"] < 14
