"""Each misleading recording gets a warning that names its cause, and no sound one gets any."""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest
from shared_data import shared

from lgp_ros.training.checks import check_recordings
from testbed import misleading, real_data
from testbed.misleading import excite, feedback, pendulum, servo, simulate, waves


@functools.cache
def swung(seed=1):
    return excite(pendulum, seed, 0.6, seconds=20)


@functools.cache
def servoed():
    return excite(servo, 1, 0.4, 2, seconds=20)


def pushed(command):
    """Under feedback, against pushes that are not logged."""
    push = waves(9, 0.6)
    return simulate(pendulum, command, 3, seconds=10, applied=lambda t, u: u + push(t))


def saturated(command):
    return lambda t, y: np.clip(command(t, y), -0.5, 0.5).round(3)


def switched(factor, start=6, end=13):
    return excite(pendulum, 2, 0.6, seconds=20, applied=lambda t, u: u * (factor if start < t < end else 1))


def with_sign_bit(values, bit):
    return np.abs(counts := np.round(500 * values)) + 2**bit * (counts < 0)


def steps(t, y):
    return np.random.default_rng(round(20 * t)).uniform(-0.5, 0.5, 1)


MISLEADING = {
    "u1 follows from the positions.*feedback": lambda: [pushed(feedback(5, 0.8))],
    "u1 follows": lambda: [pushed(saturated(feedback(5, 0.8)))],
    "u1 follows from": lambda: [pushed(feedback(3, 0))],
    "u1 is a copy of the position q1,": lambda: [replace(swung(), u=np.degrees(swung().q).round(3))],
    "u1 is a copy of the position q1 0.06 s later": lambda: [
        replace(swung().rows(slice(-3)), u=swung().q[3:])
    ],
    "u1 and u2 move together": lambda: [replace(servoed(), u=1 + servoed().u[:, [0, 0]] * [1, -2])],
    r"single frequency in u1 \(0.64 Hz": lambda: [
        simulate(servo, lambda t, y: 0.3 * np.sin(4 * t), 1, seconds=20)
    ],
    r"u1 has no effect from (5|6)\.\d to 1[23]\.\d s of run0": lambda: [switched(0)],
    "u1 has the opposite of its usual effect in all of run2": lambda: [
        swung(),
        swung(2),
        switched(-1, -1, 99),
    ],
    r"zero of q1 differs.* run1 \(\+0.05": lambda: [
        swung(),
        replace(swung(2), q=swung(2).q + 0.052),
        swung(3),
    ],
    "position q1 .* bit 15 is a sign bit": lambda: [replace(swung(), q=with_sign_bit(swung().q + 0.1, 15))],
    "input u1 .* bit 10 is a sign bit": lambda: [replace(swung(), u=with_sign_bit(swung().u, 10))],
}
SOUND = {
    "several runs": lambda: [swung(), swung(2), swung(3)],
    "set-points": lambda: [servoed()],
    "ticks across a power of two": lambda: [
        replace(servoed(), q=np.round(2048 + 652 * servoed().q), u=np.round(2048 + 652 * servoed().u))
    ],
    "feedback with excitation": lambda: [pushed(feedback(5, 0.8, excitation=waves(1, 0.6)))],
    "random actions beside the next observation": lambda: [
        replace(run.rows(slice(-1)), q=run.q[1:]) for run in [simulate(servo, steps, 1, seconds=15, rate=20)]
    ],
    "a rest": lambda: [simulate(pendulum, lambda t, y: swung().u[round(50 * t)] * (t < 10), 1, seconds=20)],
}


def warnings_for(runs, periodic=()):
    return check_recordings([run.recording(f"run{number}") for number, run in enumerate(runs)], periodic)


@pytest.mark.parametrize("words", MISLEADING)
def test_a_misleading_recording_gets_one_warning_with_its_cause(words):
    (warning,) = warnings_for(MISLEADING[words]())
    assert re.search(words, warning), warning


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_recording_gets_none(case):
    assert warnings_for(SOUND[case]()) == []


def test_periodic_needs_radians():
    (warning,) = warnings_for([replace(swung(), q=np.degrees(swung().q))], ["q1"])
    assert "'periodic' needs radians, but q1" in warning
    assert warnings_for([excite(misleading.wheel, 1, 3, mean=6, seconds=15)], ["q1"]) == []


@pytest.mark.parametrize("name", sorted(set(real_data.SETS) - {"soft_trunk", "soft_trunk_six"}))
def test_real_recordings_get_none(name):
    shared(real_data.SETS[name][0])
    training, _ = real_data.folds(name)[0]
    assert check_recordings(training) == []
    if name == "kr300":  # it rests for a third of each run, which is no jump
        assert [(len(one.segments), one.faults) for one in training + _] == [(1, {})] * 3


def test_a_real_robot_that_stands_still_under_its_commands():
    shared("soft_trunk")
    (recording,) = real_data.read("soft_trunk", "train.csv")
    assert check_recordings([recording]) == []
    (segment,) = recording.segments
    segment.positions[4000:6000] = segment.positions[4000]
    (warning,) = check_recordings([recording])
    assert re.search(r"from 4\d\.\d to 5\d\.\d s of train.csv.*motor was off", warning)
