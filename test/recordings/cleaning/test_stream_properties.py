"""Properties of alignment, triplets and takes, over seeded random streams."""

import numpy as np
from bag_writing import EPOCH, joint_state, multi_array
from hypothesis import given, settings
from hypothesis import strategies as st
from stream_cases import (
    NAMES,
    SOURCE,
    assert_same_triplets,
    collect,
    collect_in_takes,
    commands,
    input_error,
    merged,
    motion,
    position_error,
    states,
)

from lgp_ros.recordings import Collector, Segment, cut_triplets, held_mean

quick = settings(max_examples=20, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)


def jittered(random, rate, seconds):
    return np.cumsum(random.uniform(0.7, 1.3, int(seconds * rate)) / rate).round(6)


@quick
@given(seeds, st.floats(20, 500), st.floats(2, 500), st.sampled_from([0.0, -1e9, 3600.0]))
def test_streams_of_any_rates_and_clocks_are_aligned(seed, position_rate, command_rate, offset):
    random = np.random.default_rng(seed)
    times, command_times = jittered(random, position_rate, 2), jittered(random, command_rate, 2)
    recording = collect(states(times, stamps=times + EPOCH + offset), commands(command_times))
    (segment,) = recording.segments
    assert len(segment.time) == np.sum(times >= command_times[0])
    assert position_error(recording, EPOCH + offset) < 1e-5
    assert input_error(recording, EPOCH + offset) < 1e-5


@quick
@given(seeds, st.floats(0.01, 0.2), st.floats(0.04, 1.0))
def test_triplets_lie_on_the_path_and_span_no_gap(seed, dt, gap):
    random = np.random.default_rng(seed)
    times = jittered(random, 200, 3)
    start = random.uniform(0.5, 1.5)
    times = times[(times < start) | (times > start + gap)]
    # The first coordinate is the time itself, so each triplet tells when it was cut.
    recording = collect(commands(times), states(times, np.column_stack([times, motion(times)[:, 0]])))
    triplets = cut_triplets(recording.segments, dt).positions
    when = triplets[..., 0]
    np.testing.assert_allclose(np.diff(when), dt, atol=1e-6)
    np.testing.assert_allclose(triplets[..., 1], motion(when)[..., 0], atol=2e-4)
    assert ((when[:, 2] < start) | (when[:, 0] > start + gap)).all()
    assert len(when) >= len(times) - 4 * (dt * 200 / 0.7 + 1)


@quick
@given(seeds, st.floats(0.0, 0.3))
def test_a_triplets_inputs_are_means_of_the_held_commands(seed, delay):
    random = np.random.default_rng(seed)
    time, input_time = np.arange(0, 1, 0.01), np.sort(random.uniform(0, 1, 12))
    inputs = random.normal(size=(12, 2))
    means = cut_triplets([Segment(time, motion(time), input_time, inputs)], 0.1, delay).inputs
    fine = time[10:-10, None, None] + np.linspace([-0.1, 0], [0, 0.1], 2000).T - delay
    expected = inputs[np.maximum(np.searchsorted(input_time, fine) - 1, 0)].mean(2)
    np.testing.assert_allclose(means, expected, atol=0.01)
    np.testing.assert_allclose(held_mean(input_time, inputs, [5, 6]), inputs[-1:])


@settings(quick, max_examples=10)
@given(seeds, st.integers(5, 400), st.booleans())
def test_many_small_takes_give_the_same_data_as_one(seed, every, split):
    random = np.random.default_rng(seed)
    times = jittered(random, 100, 8)
    values = motion(times) + random.normal(0, 1e-4, (len(times), 2))
    for start in random.integers(20, 750, 6):
        rows = slice(start, start + random.choice([1, 3, 30, 150]))
        values[rows] = [np.nan, 0.0, values[start - 1], values[rows] + 2][random.integers(4)]
    parts = [slice(0, 1), slice(1, 2)] if split else [slice(0, 2)]
    positions = [
        ("joint_states", joint_state(time, NAMES[part], row[part]), time)
        for time, row in zip(times + EPOCH, values, strict=True)
        for part in parts
    ]
    messages = merged(commands(jittered(random, 30, 8)), positions)
    small, whole = collect_in_takes(messages, every), collect_in_takes(messages, len(messages) + 1)
    assert [s.time.tolist() for s in small.segments] == [s.time.tolist() for s in whole.segments]
    assert small.faults == whole.faults
    assert_same_triplets(small, whole, 1e-9)


def garbled(seed):
    """Messages with every fault at once, in names, values, stamps and arrival times."""
    random, time, clock, values = np.random.default_rng(seed), 100.0, 0.0, np.zeros(2)
    rarely = random.choice([0.003, 0.03, 0.3])
    for _ in range(400):
        odd = random.random(7) < rarely
        time += random.choice([0, 1e-6, 0.1, 3, -0.02, -5]) if odd[0] else 0.004
        clock += random.choice([-0.004, -0.1, 40, -9]) if odd[1] else 0
        values = (
            random.choice([0, 3.14, -3.14, 1e9], 2)
            if odd[2]
            else values + random.choice([0, 0.01]) * motion(time)
        )
        part = slice(*sorted(random.choice(3, 2, replace=False))) if odd[3] else slice(2)
        sent = values * (random.choice([np.nan, 0, -1]) if odd[4] else 1)
        yield "joint_states", joint_state(0 if odd[5] else time + clock, NAMES[part], sent[part]), time
        yield "commands", multi_array([np.nan if odd[6] else time]), time


@quick
@given(seeds)
def test_whatever_arrives_the_segments_are_well_formed(seed):
    collector, segments = Collector(SOURCE), []
    for count, item in enumerate(garbled(seed)):
        collector.add(*item)
        if count % 37 == 0:
            segments += filter(None, [collector.recent(0.2), *collector.take(flush=count % 2).segments])
    for segment in segments + list(collector.finish().segments):
        assert (np.diff(segment.time) > 0).all() and (np.diff(segment.input_time) > 0).all()
        assert segment.positions.shape == (len(segment.time), 2) and len(segment.time) > 1
        assert np.isfinite(segment.positions).all() and np.isfinite(segment.inputs).all()
