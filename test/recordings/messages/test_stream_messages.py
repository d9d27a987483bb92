"""Joints by name, commands of every type, and messages that cannot be used."""

from dataclasses import replace

import numpy as np
import pytest
from bag_writing import EPOCH, define, header, joint_state, make, multi_array, trajectory
from stream_cases import (
    NAMES,
    SOURCE,
    TIMES,
    assert_same_triplets,
    collect,
    commands,
    feed,
    merged,
    motion,
    position_error,
    spans,
    states,
    torque,
)

from lgp_ros import LgpError
from lgp_ros.recordings import Source

CLEAN = collect(commands(), states())
SAMPLES = list(zip(TIMES + EPOCH, motion(TIMES), strict=True))


def test_clean_messages_come_through_untouched():
    (segment,) = CLEAN.segments
    np.testing.assert_array_equal(segment.positions, motion(TIMES))
    np.testing.assert_array_equal(segment.inputs, torque(TIMES[::2]))
    np.testing.assert_allclose(segment.time - EPOCH, TIMES, atol=1e-6)
    assert (CLEAN.faults, CLEAN.warnings) == ({}, ())


def test_changing_order_extra_joints_and_nan_in_unused_fields():
    random, messages = np.random.default_rng(0), []
    for time, (a, b) in SAMPLES:
        joints = {"a": a, "b": b, "gripper": np.nan}
        names = random.permutation(list(joints)).tolist()
        message = joint_state(time, names, [joints[name] for name in names], velocity=[np.nan] * 3)
        messages.append(("joint_states", message, time))
    assert_same_triplets(collect(commands(), messages), CLEAN)


@pytest.mark.parametrize("first", ["a", "b"])
def test_robot_split_over_messages(first):
    order = sorted(enumerate(NAMES), key=lambda item: item[1] != first)
    messages = [("joint_states", joint_state(t, [name], [q[k]]), t) for t, q in SAMPLES for k, name in order]
    assert_same_triplets(collect(commands(), messages), CLEAN)


def test_parts_at_different_rates_are_aligned():
    fast = [("joint_states", joint_state(t, ["a"], q[:1]), t) for t, q in SAMPLES]
    times = np.arange(0.0013, 6, 0.01)
    slow = [("joint_states", joint_state(t + EPOCH, ["b"], motion(t)[1:]), t + EPOCH) for t in times]
    recording = collect(commands(), fast, slow)
    assert recording.duration > 5.97
    assert position_error(recording) < 5e-4


def test_whole_and_partial_messages_mixed():
    messages = []
    for count, (t, q) in enumerate(SAMPLES):
        parts = [slice(0, 2)] if count < 500 or count % 2 else [slice(0, 1), slice(1, 2)]
        messages += [("joint_states", joint_state(t, NAMES[part], q[part]), t) for part in parts]
    recording = collect(commands(), messages)
    assert recording.duration > 5.98
    assert position_error(recording) < 1e-5


def test_unnamed_positions_mean_every_joint_of_every_message():
    messages = [("joint_states", joint_state(t, [NAMES[k]], [q[k]]), t) for t, q in SAMPLES for k in (0, 1)]
    recording = collect(commands(), messages, source=Source(inputs=("u",)))
    assert recording.position_names == NAMES
    assert_same_triplets(recording, CLEAN)


def test_publishers_of_equal_rate_that_disagree_give_no_data():
    other = states(TIMES + 0.002, motion(TIMES) * [1, 0] + [0, -0.5])
    collector = feed(merged(commands(), states(), other))
    assert any("Two publishers" in problem and "'b'" in problem for problem in collector.problems)
    assert not any("'a'" in problem for problem in collector.problems)
    assert collector.finish().duration == 0


def test_slow_second_publisher_is_named_and_left_out():
    times = np.arange(0.051, 6, 0.1)
    recording = collect(commands(), states(values=motion(TIMES) + 2), states(times, np.zeros((60, 2))))
    assert any("Two publishers" in warning for warning in recording.warnings)
    assert recording.duration > 5.9
    assert position_error(recording, truth=lambda time: motion(time) + 2) < 1e-5


@pytest.mark.parametrize("period", [0.008, 0.1])
def test_a_second_publisher_of_commands_is_named_and_kept(period):
    other = [("commands", multi_array([3.0]), EPOCH + time) for time in np.arange(0.001, 5.99, period)]
    recording = collect(commands(), states(), other)
    assert any("Two publishers seem to disagree on 'u'" in warning for warning in recording.warnings)
    assert recording.duration > 5.99
    assert np.sum(recording.segments[0].inputs == 3.0) == len(other)


def test_one_controller_that_chatters_is_no_conflict():
    random = np.random.default_rng(0)
    values = np.sin(3 * TIMES) + random.choice([-1, 1], len(TIMES))
    arrivals = EPOCH + TIMES + random.exponential(3e-4, len(TIMES))
    chatter = [("commands", multi_array([value]), at) for value, at in zip(values, arrivals, strict=True)]
    assert not collect(chatter, states()).warnings


def test_efforts_on_the_position_topic_are_matched_by_name():
    messages = [
        ("joint_states", joint_state(t, ["b", "a"], q[::-1], [7.0, t - EPOCH]), t) for t, q in SAMPLES
    ]
    source = Source(positions=NAMES, inputs=NAMES, input_topic="joint_states")
    assert source.topics == ("joint_states",)
    (segment,) = collect(messages, source=source).segments
    np.testing.assert_allclose(segment.inputs, np.column_stack([TIMES, 7 + 0 * TIMES]), atol=1e-6)
    np.testing.assert_array_equal(segment.positions, motion(TIMES))


def test_commands_sent_on_change_are_held():
    recording = collect(commands(np.array([1.0, 4.0])), states())
    np.testing.assert_allclose(spans(recording), [[1.0, 5.996]], atol=1e-5)
    held = recording.segments[0].mean_inputs(EPOCH + np.array([1.0, 4.0, 5.9]))
    np.testing.assert_allclose(held, torque([1.0, 4.0]))
    assert recording.faults == {"samples without a valid command dropped": 250}


def test_a_steady_stream_of_commands_that_pauses_gets_a_warning():
    recording = collect(commands(TIMES[(TIMES < 2) | (TIMES > 4)]), states())
    assert recording.duration > 5.99 and "input_timeout" in recording.warnings[0]


def test_a_pause_of_the_whole_robot_is_only_a_gap():
    times = TIMES[(TIMES < 2) | (TIMES > 4)]
    recording = collect(commands(times), states(times))
    assert (recording.faults, recording.warnings) == ({"gaps": 1}, ())


def test_commands_time_out():
    recording = collect(commands(np.array([1.0, 4.0])), states(), source=replace(SOURCE, input_timeout=0.502))
    np.testing.assert_allclose(spans(recording), [[1.0, 1.5], [4.0, 4.5]], atol=1e-5)


def test_nan_commands_cut_the_data_unless_brief():
    messages = commands()
    for index in (100, *range(250, 375)):
        messages[index] = ("commands", multi_array([np.nan]), messages[index][2])
    recording = collect(messages, states())
    np.testing.assert_allclose(spans(recording), [[0, 2.0], [3.0, 5.996]], atol=0.04)
    assert all(np.isfinite(segment.inputs).all() for segment in recording.segments)


@pytest.mark.parametrize("field", ["effort", "positions"])
def test_a_trajectory_holds_each_point_until_replaced(field):
    first = trajectory(0, ["x", "u"], [0, 1, 2, 3], [[9, 1], [9, 2], [9, 3], [9, 4]], field)
    second = trajectory(EPOCH + 2.5, ["u"], [0.1, 1], [[5], [6]], field)
    (segment,) = collect([("commands", first, EPOCH), ("commands", second, EPOCH + 2.2)], states()).segments
    np.testing.assert_allclose(segment.input_time - EPOCH, [0, 1, 2, 2.5, 3.5], atol=1e-6)
    np.testing.assert_array_equal(segment.inputs[:, 0], [1, 2, 3, 5, 6])


def test_a_drivers_own_type_is_read_through_field_paths():
    define("own_msgs/Motor", "string name\nfloat32 current\nfloat64 angle")
    define("own_msgs/Output", "float64[] effort")
    define("own_msgs/State", "std_msgs/Header header\nstring[] joint_names\nMotor[] motors\nOutput output")

    def state(t, q):
        motors = [make("own_msgs/Motor", NAMES[k], 0.0, q[k]) for k in (1, 0)]
        return make(
            "own_msgs/State", header(t), ["x", "u"], motors, make("own_msgs/Output", np.array([9, q[0]]))
        )

    messages = [("joint_states", state(t, q), t) for t, q in SAMPLES]
    source = replace(SOURCE, input_topic="joint_states", position_field="motors.angle")
    for path in ("output.effort", "output.effort[1]", "motors[1].angle"):
        (segment,) = collect(messages, source=replace(source, input_field=path)).segments
        np.testing.assert_array_equal(segment.positions, motion(TIMES))
        np.testing.assert_array_equal(segment.inputs, motion(TIMES)[:, :1])
    (problem,) = feed(messages[:9], replace(source, input_field="output.torque")).problems
    assert "no field 'torque'" in problem and "effort" in problem
    (problem,) = feed(messages[:9], source).problems
    assert "input_field" in problem and "output" in problem


@pytest.mark.parametrize(
    ("topic", "message", "words"),
    [
        ("joint_states", joint_state(EPOCH, ["a", "elbow"], [1, 2]), ["named b", "a, elbow"]),
        ("joint_states", joint_state(EPOCH, NAMES, [1]), ["2 names but 1 values"]),
        ("commands", multi_array([1, 2, 3]), ["3 values", "names 1", "data[0:1]"]),
        ("commands", joint_state(EPOCH, ["motor"], effort=[1]), ["named u", "motor"]),
        ("commands", make("std_msgs/String", "go"), ["no numbers"]),
    ],
)
def test_unusable_messages_are_explained_not_raised(topic, message, words):
    before = states()[:1] if topic == "commands" else []
    (problem,) = feed([*before, (topic, message, EPOCH)]).problems
    assert all(word in problem for word in words), problem


def test_a_problem_passes_but_its_count_stays():
    collector = feed([("commands", multi_array([]), EPOCH), *merged(commands(), states())])
    assert collector.problems == ()
    assert collector.faults == {"messages without usable inputs": 1}


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"positions": ("a", "a")}, "twice"),
        ({"positions": tuple(f"q{index}" for index in range(65))}, "at most 64"),
        ({"axes": ("w",)}, "among x, y, z"),
        ({"coordinates": "curvature"}, "segment_length"),
        ({"axes": ("x", "z"), "positions": ("a", "b", "c")}, "give 2 coordinates"),
    ],
)
def test_contradictory_sources_are_refused(settings, word):
    with pytest.raises(LgpError, match=word):
        Source(**settings)
