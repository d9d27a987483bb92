"""The score and the rule of acceptance, on made-up errors of 12 blocks in 6 tasks."""

import numpy as np
import pytest

from lgp_ros.training._rule import FORM, TUNING, Score

RANDOM = np.random.default_rng(0)
ERRORS = np.exp(RANDOM.normal(size=(12, 1))) * 2.0 ** np.arange(6)  # blocks differ, and errors grow with time


def score(factors=1.0, weights=1.0):
    return Score(ERRORS * factors, np.ones((12, 6)) * weights)


def test_the_first_steps_count_as_much_as_the_long_run():
    first, last = (score(np.where(np.arange(6) == task, 0.5, 1)) for task in (0, 5))
    assert first.value == pytest.approx(last.value) == pytest.approx(score().value * 0.5 ** (1 / 6))


def test_a_small_steady_gain_wins_however_much_the_blocks_differ():
    assert score(0.98).beats(score()) and not score().beats(score(0.98))


def test_a_tie_goes_to_the_simpler():
    assert not score().beats(score()) and not score(1 - TUNING.share / 2).beats(score())


def test_a_change_of_form_must_gain_more_and_more_surely():
    small, unsure = score(1 - FORM.share / 2), score(np.exp(-0.09 + 0.18 * (-1) ** np.arange(12))[:, None])
    assert all(one.beats(score()) and not one.beats(score(), FORM) for one in (small, unsure))
    assert score(1 - 2 * FORM.share).beats(score(), FORM)


def test_one_lucky_block_decides_nothing():
    lucky = score(np.where(np.arange(12) == 3, 0.01, 1)[:, None])
    assert lucky.value < 0.7 * score().value and not lucky.beats(score())


def test_noise_seldom_wins_and_a_true_gain_mostly_does():
    noises = np.exp(0.2 * RANDOM.normal(size=(500, 12, 1)))
    assert np.mean([score(noise).beats(score()) for noise in noises]) < 0.2
    assert np.mean([score(noise).beats(score(), FORM) for noise in noises]) < 0.05
    assert np.mean([score(0.85 * noise).beats(score()) for noise in noises]) > 0.9


def test_the_standard_error_is_that_of_the_blocks_mean():
    gains = RANDOM.normal(size=12)
    assert score(np.exp(-gains)[:, None]).gain(score()) == pytest.approx(
        (gains.mean(), gains.std(ddof=1) / 12**0.5)
    )


def test_a_block_without_a_task_has_no_say_in_it():
    weights = np.arange(12)[:, None] >= 4
    garbled = score(np.where(weights, 0.9, np.nan), weights)
    assert garbled.gain(score(1, weights)) == pytest.approx((-np.log(0.9), 0), abs=1e-9)
