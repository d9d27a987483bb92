"""Stamps that cannot be trusted, other clocks, and replayed bags."""

import numpy as np
import pytest
from bag_writing import EPOCH, joint_state
from stream_cases import (
    TIMES,
    collect,
    commands,
    feed,
    input_error,
    merged,
    motion,
    position_error,
    spans,
    states,
    torque,
)

from lgp_ros.recordings._log import Log
from lgp_ros.recordings.cleaning import Hindsight
from lgp_ros.recordings.cleaning._clock import Clock

STAMPS = TIMES + EPOCH
INDEX = np.arange(len(TIMES))


def has_warning(recording, words):
    return any(words in warning for warning in recording.warnings)


def test_zero_stamps_fall_back_to_arrival():
    recording = collect(commands(), states(stamps=0 * TIMES))
    assert position_error(recording) < 1e-5 and recording.duration > 5.99
    assert has_warning(recording, "no stamps")


def test_a_stamp_that_never_advances_falls_back_to_arrival():
    recording = collect(commands(), states(stamps=0 * TIMES + 100))
    assert position_error(recording, 100) < 1e-5 and recording.duration > 5.99
    assert input_error(recording, 100) < 1e-5
    assert has_warning(recording, "do not advance")


def test_duplicates_are_dropped():
    recording = collect(commands(), states(), states()[::3])
    np.testing.assert_array_equal(recording.segments[0].positions, motion(TIMES))
    assert recording.faults == {"duplicate samples dropped": 500}


@pytest.mark.parametrize("arrivals_too", [False, True])
def test_stamps_from_a_coarse_clock(arrivals_too):
    ticks = STAMPS[INDEX // 5 * 5]
    recording = collect(commands(), states(stamps=ticks, arrivals=ticks if arrivals_too else None))
    assert len(recording.segments) == 1 and recording.duration > 5.95
    assert position_error(recording) < 1e-5


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("size", [2, 5, 15])
def test_bursts_stamped_on_receipt_are_spaced_evenly(size, stamped):
    received = STAMPS[INDEX // size * size + size - 1] - 2e-5 * (size - 1 - INDEX % size)
    recording = collect(commands(), states(stamps=received * stamped, arrivals=received))
    assert recording.duration > 5.85
    assert position_error(recording) < 1e-4
    assert recording.faults["samples in bursts spaced evenly"] > 700


def test_bursts_with_true_stamps_need_no_repair():
    recording = collect(commands(), states(arrivals=STAMPS[INDEX // 10 * 10 + 9]))
    np.testing.assert_array_equal(recording.segments[0].positions, motion(TIMES))
    assert position_error(recording) < 1e-5 and input_error(recording, after=0.3) < 1e-5


def test_commands_held_up_with_the_positions_are_timed_by_their_order():
    sent = merged(states(), commands(TIMES + 0.002))
    # Every 25th position releases all that a stalled network has held back, at 20 microseconds each.
    held = [(*item[:2], sent[k // 50 * 50 + 49][2] - 2e-5 * (49 - k % 50)) for k, item in enumerate(sent)]
    recording = feed(held).finish()
    assert position_error(recording) < 1e-5
    assert input_error(recording, after=0.3) < 0.009  # two samples, where the stall lasts 25
    assert recording.faults["commands held up with the positions, timed by their order"] > 1200


def test_true_stamps_at_random_times_are_not_respaced():
    times = np.cumsum(np.random.default_rng(1).exponential(0.004, 1500) + 1e-5).round(6)
    recording = collect(commands(), states(times))
    assert position_error(recording) < 1e-5
    assert sum(len(segment.time) for segment in recording.segments) > 1490


def test_late_samples_are_dropped_without_a_break():
    delays = 0.01 * (np.random.default_rng(2).random(len(TIMES)) < 0.05)
    recording = collect(commands(), states(arrivals=STAMPS + delays))
    assert len(recording.segments) == 1 and position_error(recording) < 1e-5
    assert recording.faults["samples out of order dropped"] > 50


@pytest.mark.parametrize("origin", [50.0, EPOCH - 0.3, EPOCH + 0.03, EPOCH + 37])
def test_stamps_on_another_clock_than_the_commands(origin):
    latency = np.random.default_rng(3).exponential(0.001, len(TIMES)).clip(0, 0.0035)
    recording = collect(commands(), states(stamps=TIMES + origin, arrivals=STAMPS + latency))
    assert position_error(recording, origin) < 1e-5 and recording.duration > 5.98
    assert input_error(recording, origin, after=0.2) < 3e-4
    assert has_warning(recording, "receiver's clock")


def test_latency_on_one_clock_does_not_move_the_commands():
    recording = collect(commands(), states(arrivals=STAMPS + 0.015))
    assert input_error(recording) < 1e-5 and not recording.warnings


@pytest.mark.parametrize("origin", [EPOCH, 1000.0])
def test_stamped_commands_count_by_their_stamps_if_the_clock_is_the_same(origin):
    lag = 0.1 if origin == EPOCH else 0.0
    efforts = [("commands", joint_state(t + origin, ["u"], effort=torque(t)), t + EPOCH + lag) for t in TIMES]
    recording = collect(efforts, states())
    assert input_error(recording) < 1e-5
    assert has_warning(recording, "another clock") == (origin != EPOCH)


def replayed(clock):
    """The messages in their order, arriving when the receiver's `clock` says."""
    in_order = merged(states(), commands(TIMES[::2] + 0.002))
    return [(topic, message, clock(arrival - EPOCH)) for topic, message, arrival in in_order]


@pytest.mark.parametrize("tick", [0.025, 0.25])  # a 40 Hz /clock at real time, and ten times faster
def test_commands_under_a_coarse_clock_are_placed_between_the_positions(tick):
    recording = feed(replayed(lambda time: EPOCH + time // tick * tick)).finish()
    (segment,) = recording.segments
    assert len(segment.inputs) == 750 and position_error(recording) < 1e-5
    assert input_error(recording, after=0.02) < 1e-4
    assert not recording.warnings


@pytest.mark.parametrize("speed", [0.5, 2.0])
def test_a_replay_without_sim_time_says_so(speed):
    times = np.arange(0, 10, 0.004)
    in_order = merged(states(times), commands(times[::2] + 0.002))
    recording = feed([(topic, message, (at - EPOCH) / speed) for topic, message, at in in_order]).finish()
    assert has_warning(recording, "use_sim_time")
    assert input_error(recording, after=5.0) < 1e-4


def test_a_pause_leaves_no_trace():
    recording = feed(replayed(lambda time: time + 7.0 * (time > 2.9999))).finish()
    assert len(recording.segments) == 1
    assert position_error(recording) < 1e-5 and input_error(recording) < 1e-5


@pytest.mark.parametrize("sim_time", [True, False])
def test_a_looping_bag_gives_separate_segments(sim_time):
    once = replayed(lambda time: EPOCH + time)
    again = replayed(lambda time: EPOCH + time + (0 if sim_time else 6))
    recording = feed(once + again).finish()
    np.testing.assert_allclose(spans(recording), [[0, 6], [0, 6]], atol=0.01)
    assert position_error(recording) < 1e-5 and input_error(recording, after=0.01) < 1e-5
    assert recording.faults["jumps back in time"] == 1


def test_publishers_on_different_clocks_are_named():
    other = TIMES[::25] + 0.001
    recording = collect(commands(), states(stamps=TIMES + 50), states(other, 0 * motion(other)))
    assert has_warning(recording, "two publishers on different clocks")
    assert position_error(recording, 50) < 1e-5


def test_a_clock_set_back_a_little_ends_the_segment():
    recording = collect(commands(), states(stamps=STAMPS - 0.1 * (TIMES >= 3)))
    first, second = recording.segments
    np.testing.assert_allclose(first.positions, motion(first.time - EPOCH), atol=1e-5)
    np.testing.assert_allclose(second.positions, motion(second.time - EPOCH + 0.1), atol=1e-5)


def test_one_stamp_far_in_the_future_costs_one_sample():
    recording = collect(commands(), states(stamps=STAMPS + 1000 * (INDEX == 700)))
    assert position_error(recording) < 1e-5 and input_error(recording) < 0.005
    assert recording.duration > 5.98


def test_one_late_message_is_not_taken_for_a_clock_of_another_rate():
    clock = Clock(Log(), Hindsight())
    placed = []
    for index in [*range(361), *range(430, 1200)]:
        arrival = 0.005 * index + (0.35 if index == 360 else 0.001)
        clock.observe(0.005 * index, arrival)
        placed.append(clock.place(arrival + 1e-4) - arrival)
    np.testing.assert_allclose(placed[361:], 1e-4, atol=1e-9)
