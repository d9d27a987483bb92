"""Robots whose positions or inputs are spread over topics, frames and named elements, live and in a bag."""

import numpy as np
import pytest
from bag_writing import (
    EPOCH,
    define,
    header,
    joint_state,
    make,
    pose_stamped,
    tf_message,
    trajectory,
    transform_stamped,
    write_bag,
)
from stream_cases import (
    NAMES,
    SOURCE,
    TIMES,
    collect,
    commands,
    merged,
    motion,
    position_error,
    spans,
    states,
)

from lgp_ros import LgpError
from lgp_ros.recordings import Source, read_recording, survey_recording

SHORT = TIMES[:300]
SAMPLES = list(zip(SHORT + EPOCH, motion(SHORT), strict=True))
QUARTER = (0.0, 0.0, 0.5**0.5, 0.5**0.5)  # about z
define("control_msgs/MultiDOFCommand", "string[] dof_names\nfloat64[] values\nfloat64[] values_dot")
define("control_msgs/InterfaceValue", "string[] interface_names\nfloat64[] values")
define(
    "control_msgs/DynamicJointState",
    "std_msgs/Header header\nstring[] joint_names\ncontrol_msgs/InterfaceValue[] interface_values",
)
define("mocap4r2_msgs/Marker", "int32 marker_index\nstring marker_name\ngeometry_msgs/Point translation")
define(
    "mocap4r2_msgs/RigidBody",
    "string rigid_body_name\nmocap4r2_msgs/Marker[] markers\ngeometry_msgs/Pose pose",
)
define(
    "mocap4r2_msgs/RigidBodies",
    "std_msgs/Header header\nuint32 frame_number\nmocap4r2_msgs/RigidBody[] rigidbodies",
)


@pytest.fixture(params=["live", "bag"])
def read(request, tmp_path):
    def read(messages, source):
        if request.param == "live":
            return collect(messages, source=source)
        return read_recording(
            write_bag(tmp_path / "run", [("/" + t, *rest) for t, *rest in merged(messages)]), source
        )

    return read


def assert_is_the_motion(recording):
    assert position_error(recording) < 1e-5 and recording.duration > 1.18


def assert_inputs_are_the_motion(recording):
    (segment,) = recording.segments
    np.testing.assert_allclose(segment.inputs[1:], motion(segment.input_time[1:] - EPOCH), atol=1e-5)
    assert len(segment.inputs) > 290


def test_one_topic_for_each_joint(read):
    messages = [
        (f"{name}/{kind}", make("std_msgs/Float64", q[k]), t)
        for t, q in SAMPLES
        for kind in ("command", "angle")
        for k, name in enumerate(NAMES)
    ]
    recording = read(messages, Source(NAMES, ("u", "v"), ["a/angle", "b/angle"], "a/command, b/command"))
    assert_is_the_motion(recording)
    assert_inputs_are_the_motion(recording)


def test_the_names_of_a_multi_dof_command_decide_its_order(read):
    messages = [
        ("commands", make("control_msgs/MultiDOFCommand", ["b", "a"], q[::-1].copy(), np.empty(0)), t)
        for t, q in SAMPLES
    ]
    assert_inputs_are_the_motion(read(messages + states(SHORT), Source(NAMES, NAMES)))


def test_an_older_model_gets_commands_in_the_order_that_it_was_trained_on(read):
    messages = [
        ("commands", make("control_msgs/MultiDOFCommand", ["b", "a"], q, np.empty(0)), t) for t, q in SAMPLES
    ]
    source = Source(NAMES, NAMES, input_field="values", legacy_reading=True)
    assert_inputs_are_the_motion(read(messages + states(SHORT), source))


def test_an_older_model_gets_poses_as_it_was_trained_on_them(read):
    messages = [("base", pose_stamped(t, [1.0, 2.0, 0.0], frame="world"), t) for t, _ in SAMPLES]
    messages += [("tip", pose_stamped(t, [q[0] + 1, q[1] + 2, 0.0], frame="base"), t) for t, q in SAMPLES]
    source = Source(position_topic="tip", base="base", axes=("x", "y"), legacy_reading=True)
    assert_is_the_motion(read(messages, source))


def test_a_dynamic_joint_state_is_read_by_joint_and_interface(read):
    def state(time, q):
        a = make("control_msgs/InterfaceValue", ["position", "current"], np.array([q[0], q[0]]))
        b = make(
            "control_msgs/InterfaceValue", ["temperature", "current", "position"], np.array([40, q[1], q[1]])
        )
        return make("control_msgs/DynamicJointState", header(time), ["b", "a"], [b, a])

    source = Source(NAMES, NAMES, "dynamic", "dynamic", input_field="current")
    recording = read([("dynamic", state(t, q), t) for t, q in SAMPLES], source)
    assert_is_the_motion(recording)
    assert_inputs_are_the_motion(recording)


def test_a_body_is_chosen_by_name_from_an_array(read):
    def bodies(k, time, q):
        places = {"other": [5.0, 5.0, 5.0], "tip": [*q, 0.0]}
        own = [
            make("mocap4r2_msgs/RigidBody", name, [], pose_stamped(0, at).pose) for name, at in places.items()
        ]
        return make("mocap4r2_msgs/RigidBodies", header(time), k, own[:: 1 if k < 99 else -1])

    messages = [("bodies", bodies(k, t, q), t) for k, (t, q) in enumerate(SAMPLES)]
    assert_is_the_motion(read(messages, Source(position_topic="bodies", frames=("tip",), axes=("x", "y"))))


def on_tf(time, *transforms, topic="tf"):
    return topic, tf_message(transform_stamped(time, *parts) for parts in transforms), time


TIP = Source(position_topic="tf", frames=("tip",), base="base", axes=("x", "y"))


def test_tf_through_a_static_link_and_a_turned_base(read):
    static = [([1.0, 2.0, 0.0], QUARTER, "base", "world"), ([0.0, 0.5, 0.0], (0, 0, 0, 1.0), "tip", "plate")]
    messages = [on_tf(t, ([1 - q[1], 1.5 + q[0], 0.0], (0, 0, 0, 1.0), "plate", "world")) for t, q in SAMPLES]
    assert_is_the_motion(read([on_tf(EPOCH - 1, *static, topic="tf_static"), *messages], TIP))


def test_a_tip_in_a_base_that_is_itself_tracked(read):
    messages = [on_tf(t - 1e-4, ([1.0, 2.0, q[0]], QUARTER, "base", "world")) for t, q in SAMPLES]
    messages += [on_tf(t, ([*q, 0.0], (0, 0, 0, 1.0), "tip", "base")) for t, q in SAMPLES]
    assert_is_the_motion(read(messages, TIP))


def test_a_body_that_changes_its_parent_is_named(read):
    parents = ["world"] * 150 + ["camera"] * 150
    messages = [
        on_tf(t, ([*q, 0.0], QUARTER, "tip", own)) for (t, q), own in zip(SAMPLES, parents, strict=True)
    ]
    recording = read(messages, Source(position_topic="tf", frames=("tip",), axes=("x", "y")))
    assert (
        "changes its parent from 'world' to 'camera'" in recording.warnings[0]
        and spans(recording).max() < 0.6
    )


def test_a_pose_that_is_given_in_the_base_is_not_moved_again(read):
    messages = [("mocap/base", pose_stamped(t, [1.0, 2.0, 3.0], QUARTER, "world"), t) for t, _ in SAMPLES]
    messages += [("mocap/tip", pose_stamped(t, [*q, 0.0], frame="base"), t) for t, q in SAMPLES]
    assert_is_the_motion(
        read(messages, Source(position_topic="mocap/tip", base="mocap/base", axes=("x", "y")))
    )


def test_one_field_serves_all_points_of_a_trajectory(read):
    goal = trajectory(0, ["u"], [0.0, 0.01, 0.02], [[1.0], [2.0], [3.0]], "positions")
    goal.points[1].effort = np.array([50.0])
    (segment,) = read([("commands", goal, EPOCH), *states(SHORT)], SOURCE).segments
    assert segment.inputs[:, 0].tolist() == [1.0, 2.0, 3.0]


@pytest.mark.parametrize(("shape", "values"), [("steps", [2.0, 2.0]), ("ramps", [1.5, 2.0])])
def test_a_goal_is_a_step_as_for_a_released_model_or_a_ramp(read, shape, values):
    goals = [
        ("commands", trajectory(0, ["u"], [at], [[u]], "positions"), EPOCH + at)
        for at, u in ((0, 1.0), (0.4, 2.0))
    ]
    recording = read(goals + states(SHORT), Source(NAMES, ("u",), input_trajectory=shape))
    means = recording.segments[0].mean_inputs(EPOCH + np.array([0.4, 0.8, 1.1]))
    np.testing.assert_allclose(means[:, 0], values, atol=0.01)
    assert any("'input_trajectory' to ramps" in warning for warning in recording.warnings) == (
        shape == "steps"
    )


def test_efforts_that_are_only_padding_are_pointed_out(read):
    messages = [("commands", joint_state(t, NAMES, q, [0, 0]), t) for t, q in SAMPLES]
    assert "set 'input_field' to position" in read(messages + states(SHORT), Source(NAMES, NAMES)).warnings[0]


@pytest.mark.parametrize("period", [4096, 1.0])
def test_encoders_that_wrap_at_a_stated_period(read, period):
    true = 0.3 * period * motion(SHORT)
    (segment,) = read(states(SHORT, true % period), Source(NAMES, wrap_period=period)).segments
    np.testing.assert_allclose(segment.positions, true, atol=1e-9)


@pytest.mark.parametrize("rate", [2, 10, 100, 250, 700])
def test_the_zeros_of_a_second_publisher_are_left_out_at_any_rate(read, rate):
    times = np.arange(0.0013, 3, 1 / rate)
    recording = read(
        merged(commands(), states(TIMES[:750]), states(times, np.zeros((len(times), 2)))), SOURCE
    )
    assert "Two publishers" in " ".join(recording.warnings)
    assert position_error(recording) < 1e-5 and recording.duration > 2.3


def test_inspect_lists_what_it_has_no_reason_to_choose(tmp_path):
    others = [
        (topic, message, at)
        for topic in ("/valves", "/motor_temperatures")
        for _, message, at in commands(SHORT)
    ]
    about = survey_recording(write_bag(tmp_path / "one", merged(states(SHORT), others)), Source())
    assert about["inputs"] == () and about["alternatives"] == [{"input_topic": "/valves", "inputs": ("u1",)}]
    two = [(f"/{side}/joint_states", *rest) for _, *rest in states(SHORT) for side in ("left", "right")]
    about = survey_recording(write_bag(tmp_path / "two", two), Source())
    assert "--position-topic" in about["problem"] and len(about["alternatives"]) == 2


def test_poses_in_unrelated_frames_are_refused(tmp_path):
    messages = [
        (f"/{name}", pose_stamped(t, [*q, 0.0], frame=frame), t)
        for t, q in SAMPLES
        for name, frame in (("tip", "camera"), ("base", "map"))
    ]
    with pytest.raises(LgpError, match="different frames"):
        read_recording(write_bag(tmp_path / "run", messages), Source(position_topic="tip", base="base"))
