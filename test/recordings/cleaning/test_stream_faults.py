"""Bad samples are left out, and good ones never are."""

import pickle

import numpy as np
import pytest
from bag_writing import EPOCH
from stream_cases import (
    NAMES,
    TIMES,
    collect,
    collect_in_takes,
    commands,
    feed,
    merged,
    motion,
    position_error,
    spans,
    states,
)

from lgp_ros.recordings import Buffer, Source

UNFORCED = Source(positions=NAMES)
BAD = (TIMES > 2.001) & (TIMES < 2.599)
AROUND_BAD = [[0, 2.0], [2.6, 5.996]]


def cleaned(values, times=TIMES):
    return collect(states(times, values), source=UNFORCED)


def noisy(values, size=1e-4):
    return values + np.random.default_rng(0).normal(0, size, values.shape)


def assert_whole(values, times=TIMES):
    recording = cleaned(values, times)
    assert (recording.faults, recording.warnings, recording.turns) == ({}, (), {})
    np.testing.assert_array_equal(recording.segments[0].positions, values)


def test_a_gap_ends_the_segment():
    recording = collect(commands(), states(TIMES[~BAD]))
    np.testing.assert_allclose(spans(recording), AROUND_BAD, atol=1e-5)
    assert recording.faults == {"gaps": 1}


@pytest.mark.parametrize("columns", [slice(None), slice(1, 2)], ids=["all", "one"])
@pytest.mark.parametrize("fault", ["nan", "inf", "zeros", "frozen"])
def test_faulty_stretches_are_left_out(fault, columns):
    values = noisy(motion(TIMES))
    values[BAD, columns] = {"nan": np.nan, "inf": np.inf, "zeros": 0.0, "frozen": values[500, columns]}[fault]
    recording = cleaned(values)
    np.testing.assert_allclose(spans(recording), AROUND_BAD, atol=1e-5)
    assert position_error(recording) < 1e-3
    assert max(recording.faults.values()) == BAD.sum()


@pytest.mark.parametrize("fault", ["zeros", "frozen"])
@pytest.mark.parametrize("live", [False, True])
def test_one_joint_that_fails_for_seconds_is_left_out_from_the_start(fault, live):
    values = noisy(motion(TIMES))
    values[501:1250, 1] = 0.0 if fault == "zeros" else values[500, 1]
    recording = collect_in_takes(states(TIMES, values), 100, UNFORCED) if live else cleaned(values)
    np.testing.assert_allclose(spans(recording), [[0, 2], [5, 5.996]], atol=1e-5)


@pytest.mark.parametrize("resolution", [1e-9, 4e-4])
def test_a_driver_that_freezes_for_good(resolution):
    recording = cleaned(np.round(motion(np.minimum(TIMES, 2)) / resolution) * resolution)
    np.testing.assert_allclose(spans(recording), [[0, 2]], atol=1e-5)
    assert recording.faults == {"frozen samples dropped": 999}


def test_a_freeze_longer_than_the_patience_never_reaches_the_buffer():
    times = np.arange(0, 50, 0.02)
    recording = collect_in_takes(states(times, motion(np.minimum(times, 2))), 50, UNFORCED)
    np.testing.assert_allclose(spans(recording), [[0, 2]], atol=1e-5)


def test_one_joint_that_stops_dead_for_good_is_kept_and_named():
    values = np.column_stack([motion(TIMES)[:, 0], motion(np.minimum(TIMES, 2))[:, 1]])
    recording = cleaned(values)
    np.testing.assert_array_equal(recording.segments[0].positions, values)
    assert [warning[:16] for warning in recording.warnings] == ["'b' stopped dead"]


@pytest.mark.parametrize("rate", [50, 1000])
@pytest.mark.parametrize("resolution", [1e-9, 4e-4])
def test_a_robot_that_friction_brings_to_rest_is_kept(rate, resolution):
    times = np.arange(0, 6, 1 / rate)
    values = np.outer(np.maximum(2.01 - times, 0) ** 2, [1.0, -4.0]) + 0.3
    assert_whole(np.round(values / resolution) * resolution, times)


@pytest.mark.parametrize(("bad", "kept"), [(TIMES < 2, [2, 5.996]), (TIMES >= 4, [0, 3.996])])
def test_zeros_at_the_start_or_the_end(bad, kept):
    recording = cleaned(np.where(bad[:, None], 0.0, noisy(motion(TIMES))))
    np.testing.assert_allclose(spans(recording), [kept], atol=1e-5)


@pytest.mark.parametrize("size", [0.1, -3.0, 2 * np.pi + 0.5, 1e6])
def test_outliers_are_dropped_without_a_break(size):
    values = noisy(motion(TIMES))
    values[[100, 400, 401, 900, 903, 1200], 1] += size
    recording = cleaned(values)
    assert len(recording.segments) == 1 and position_error(recording) < 1e-3
    assert recording.faults == {"outliers dropped": 6}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rate", [100, 500])
def test_outliers_in_quick_succession(rate, seed):
    times, random = np.arange(0, 6, 1 / rate), np.random.default_rng(seed)
    bad = random.random((len(times), 1)) < 0.05
    bad[[200, 202, 300, 303]] = True
    recording = cleaned(noisy(motion(times)) + bad * random.uniform(1, 3, (len(times), 2)), times)
    assert recording.duration > 5.8 and position_error(recording) < 1e-3


@pytest.mark.parametrize("index", [0, 1, 2, 5, -2, -1])
def test_outliers_at_the_ends(index):
    values = noisy(motion(TIMES))
    values[index, 0] += 50
    values[700, 0] += 0.3
    recording = cleaned(values)
    assert recording.duration > 5.95 and position_error(recording) < 1e-3


@pytest.mark.parametrize("repeats", [2, 5, 25])
def test_only_the_first_of_a_slow_sensors_repeated_readings_is_kept(repeats):
    recording = cleaned(motion(TIMES[np.arange(len(TIMES)) // repeats * repeats]))
    segment = recording.segments[-1].between(EPOCH + 1.5, EPOCH + 6)
    assert segment.duration > 4.3
    np.testing.assert_allclose(segment.positions, motion(segment.time - EPOCH), atol=1e-5)


def test_a_small_lasting_jump_is_kept_and_counted():
    recording = cleaned(motion(TIMES) + [0.2, 0] * (TIMES[:, None] >= 3))
    assert len(recording.segments) == 1 and recording.faults == {"small jumps kept": 1}


def test_a_lasting_jump_ends_the_segment():
    recording = cleaned(motion(TIMES) + 1.5 * (TIMES[:, None] >= 3))
    np.testing.assert_allclose(spans(recording), [[0, 2.996], [3, 5.996]], atol=1e-5)


@pytest.mark.parametrize("resolution", [0, 4e-4, 5e-3])
def test_a_robot_that_rests_at_exactly_zero_is_kept(resolution):
    values = np.outer(np.sin(3 * np.clip(TIMES - 2, 0, np.pi / 1.5)) ** 2, [1.0, -0.3])
    assert_whole(np.round(values / resolution) * resolution if resolution else values)


def test_sudden_stops_and_bounces_are_motion():
    assert_whole(motion(np.minimum(TIMES, 2) + np.maximum(TIMES - 4, 0)))
    assert_whole(np.abs(motion(TIMES)))


@pytest.mark.parametrize("rate", [5, 10, 20])
def test_slow_samples_of_fast_motion_are_kept(rate):
    times = np.arange(0, 30, 1 / rate) + np.random.default_rng(0).uniform(0, 0.2 / rate, 30 * rate).round(4)
    assert_whole(motion(times), times)


@pytest.mark.parametrize("rate", [20, 250])
@pytest.mark.parametrize("scale", [1e-3, 3.1, 30, 180, 1000])
def test_lengths_and_curvatures_are_never_unwrapped(scale, rate):
    times = np.arange(0, 6, 1 / rate)
    assert_whole(scale * noisy(motion(times), 0.003), times)


@pytest.mark.parametrize("rate", [20, 250])
@pytest.mark.parametrize(
    ("turn", "seam"), [(2 * np.pi, np.pi), (2 * np.pi, 2 * np.pi), (2 * np.pi, 1), (360, 180)]
)
def test_wrapped_angles_become_continuous(turn, seam, rate):
    times = np.arange(0, 6, 1 / rate)
    angles = (motion(times) + np.outer(times, [6, -3])) * turn / (2 * np.pi)
    recording = cleaned((angles - seam) % turn + seam - turn, times)
    (segment,) = recording.segments
    np.testing.assert_allclose(segment.positions - segment.positions[0], angles - angles[0], atol=1e-9)
    assert recording.turns == {"a": turn, "b": turn}


def test_a_pendulum_that_hangs_on_the_seam_stays_on_one_turn():
    angles = noisy(np.pi - np.outer(np.maximum(TIMES - 2, 0), [0.2, 0.1]) * motion(TIMES), 1e-3)
    collector, buffer = (
        feed(states(TIMES[~BAD], (angles[~BAD] + np.pi) % (2 * np.pi) - np.pi), UNFORCED),
        Buffer(9999),
    )
    np.testing.assert_allclose(collector.recent(1.0).positions[-1], angles[-1])
    buffer.add(collector.finish())
    recording = buffer.recording()
    np.testing.assert_allclose(np.concatenate([s.positions for s in recording.segments]), angles[~BAD])
    assert not recording.warnings


def test_recent_reaches_the_newest_sample_but_not_across_a_gap():
    collector = feed(merged(commands(), states(TIMES[~BAD])), keep=False)
    segment = collector.recent(0.5)
    assert segment.time[-1] == pytest.approx(EPOCH + TIMES[-1], abs=1e-6) == collector.last_arrival
    assert 0.5 <= segment.duration < 0.51
    assert collector.recent(5.0).time[0] == pytest.approx(EPOCH + 2.6, abs=1e-6)


def test_unusable_positions_do_not_count_as_fresh():
    collector = feed(states(values=np.where(TIMES[:, None] > 3.001, np.nan, motion(TIMES))))
    assert collector.last_arrival == EPOCH + 3
    np.testing.assert_array_equal(collector.recent(0.1).inputs, [[0.0]])


@pytest.mark.parametrize("positions_stop", [False, True])
def test_memory_stays_bounded_without_takes(positions_stop):
    times = np.arange(0, 3000, 0.2)
    messages = merged(
        commands(times),
        states(
            times[: 100 if positions_stop else None], motion(times / 20)[: 100 if positions_stop else None]
        ),
    )
    collector = feed(messages, keep=False)
    assert len(pickle.dumps(collector)) < 200_000  # the 15,000 commands alone would take 360,000 bytes
