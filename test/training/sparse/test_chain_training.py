"""Finding the geometry of MuJoCo's mechanisms from positions and inputs alone."""

import dataclasses
import re

import mujoco
import numpy as np
import pytest
from shared_data import shared
from threadpoolctl import threadpool_limits

from lgp_ros import LgpError, Settings, Source, evaluate, load, read_recording, train
from lgp_ros.model.export._urdf import urdf_text
from lgp_ros.report import write_report
from lgp_ros.simulation import SoftSegment, record
from lgp_ros.training import summary
from lgp_ros.training._folds import make_folds
from lgp_ros.training._problem import Problem
from lgp_ros.training._scaling import make_frame
from lgp_ros.training.sparse._samples import draw_samples, wired_samples
from lgp_ros.training.sparse.chain import NoChain, find_chain
from testbed import mechanisms

GAINS = np.array([2.0, -0.5, 7.0])


@threadpool_limits.wrap(limits=1)
def search(recording):
    frame = make_frame(recording, recording.segments, (), False)
    problem = Problem(
        frame, make_folds(recording.segments, 0.02, 0.02, frame.position_scale), 0.02, 0.0, 0.02
    )
    wired = wired_samples(frame, draw_samples(problem, 0.0), None)
    return find_chain(frame, wired, False, insist=False)[None]


def with_columns(recording, order):
    segments = [
        dataclasses.replace(one, positions=one.positions[:, order], inputs=one.inputs[:, order])
        for one in recording.segments
    ]
    return dataclasses.replace(
        recording,
        position_names=tuple(recording.position_names[column] for column in order),
        input_names=tuple(recording.input_names[column] for column in order),
        segments=tuple(segments),
    )


def cosines(axes):
    return np.abs(np.sum(axes[1:] * axes[:-1], axis=1))


@pytest.mark.slow
def test_default_training_learns_an_arm_from_currents_of_unknown_gain(tmp_path):
    robot = mechanisms.mechanism(3, 0)
    model = train([mechanisms.record(robot, 60, 0, gains=GAINS)[0]])
    test, truth = mechanisms.record(robot, 12, 1, gains=GAINS)
    result, inputs = evaluate(model, [test]), test.segments[0].inputs
    assert model.info["chosen"]["shape"] == "chain"
    assert result.score < 0.01 and not result.failed.any()
    assert ((model.inputs_for(*truth) - inputs).std(axis=0) < 0.05 * inputs.std(axis=0)).all()
    assert list(result.as_dict()["input_errors"]) == ["u1", "u2", "u3"]
    assert max(result.input_errors.values()) < 0.1
    write_report(model, [test], result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "q3 slides along an axis" in summary(model) and "q3 slides" in page and "Inverse dynamics" in page


@pytest.mark.slow
def test_a_step_that_bends_the_inverse_dynamics_is_halved():
    """Rollouts of this arm are as good at 0.04 s, where its light last joint's torque is 13% off."""
    robot = mechanisms.mechanism(6, 122)
    model, (test, truth) = train([mechanisms.record(robot, 60, 0)[0]]), mechanisms.record(robot, 12, 1)
    inputs = test.segments[0].inputs
    assert ((model.inputs_for(*truth) - inputs).std(axis=0) < 0.05 * inputs.std(axis=0)).all()


@pytest.mark.parametrize(("joints", "seed", "passive"), [(7, 0, ()), (3, 1, (2,))])
def test_the_axes_are_found(joints, seed, passive):
    robot = mechanisms.mechanism(joints, seed, passive=passive)
    geometry = search(mechanisms.record(robot, 60, 0)[0]).geometry
    np.testing.assert_array_equal(geometry.sliding, robot.jnt_type == mujoco.mjtJoint.mjJNT_SLIDE)
    np.testing.assert_allclose(cosines(geometry.axes), cosines(robot.jnt_axis), atol=0.05)


@pytest.mark.parametrize(("seed", "columns"), [(3, [2, 1, 0]), (0, [2, 0, 1]), (1, [1, 3, 0, 2])])
def test_the_order_of_the_joints_is_found(seed, columns):
    robot = mechanisms.mechanism(len(columns), seed)
    start = search(with_columns(mechanisms.record(robot, 60, 0)[0], columns))
    assert [columns[link] for link in start.geometry.order] == sorted(columns)
    np.testing.assert_allclose(cosines(start.geometry.axes), cosines(robot.jnt_axis), atol=0.05)
    assert start.errors.max() < 0.06


@pytest.mark.slow
def test_an_arm_whose_columns_are_shuffled_is_learned_described_stored_and_exported(tmp_path):
    robot, columns = mechanisms.mechanism(3, 0), [2, 0, 1]
    training = with_columns(mechanisms.record(robot, 60, 0)[0], columns)
    train([training], Settings(inputs_are_forces=True)).save(tmp_path / "arm.npz")
    model, (test, truth) = load(tmp_path / "arm.npz"), mechanisms.record(robot, 12, 1)
    assert evaluate(model, [with_columns(test, columns)]).score < 0.01
    assert re.findall(r"(q\d) (turns|slides)", summary(model)) == [
        ("q1", "turns"),
        ("q2", "turns"),
        ("q3", "slides"),
    ]
    exported = mujoco.MjModel.from_xml_string(urdf_text(model)[0])
    assert [exported.joint(index).name for index in range(3)] == ["q1", "q2", "q3"]
    for q in truth[0][::200]:
        ours, theirs = (mechanisms.mass_matrix(one, q) for one in (exported, robot))
        scale = np.sqrt(np.outer(theirs.diagonal(), theirs.diagonal()))
        assert (np.abs(ours - theirs) / scale)[np.triu_indices(3, 1)].max() < 0.05


def test_the_same_data_gives_the_same_chain():
    recording = mechanisms.record(mechanisms.mechanism(3, 4), 30, 0)[0]
    np.testing.assert_array_equal(search(recording).links, search(recording).links)


def test_what_is_no_chain_in_space_says_why():
    arm = mechanisms.record(mechanisms.mechanism(3, 4), 30, 0)[0]
    (segment,) = arm.segments
    source = Source(positions=("q1", "q2"), inputs=("u1", "u2"))
    runs = [read_recording(path, source) for path in sorted(shared("double_pendulum").glob("sine_*.csv"))]
    pendulum = dataclasses.replace(runs[0], segments=tuple(run.segments[0] for run in runs))
    for recording, reason in (
        (pendulum, "in a plane"),
        (dataclasses.replace(arm, segments=(segment.between(3, 4.25),)), "too little motion"),
        (
            dataclasses.replace(arm, segments=(dataclasses.replace(segment, inputs=segment.inputs[::-1]),)),
            "each joint alone",
        ),
        (
            dataclasses.replace(
                arm, segments=(dataclasses.replace(segment, positions=1e4 * segment.positions),)
            ),
            "radians",
        ),
    ):
        with pytest.raises(NoChain, match=reason):
            search(recording)


def test_a_chain_that_was_asked_for_and_cannot_be_is_refused():
    recording = record(SoftSegment(), 10)
    (segment,) = recording.segments
    bends = dataclasses.replace(segment, positions=segment.positions[:, :2])
    with pytest.raises(LgpError, match="more inputs than joints"):
        train(
            [dataclasses.replace(recording, position_names=("dx", "dy"), segments=(bends,))],
            Settings(shape="chain"),
        )


@pytest.mark.slow
def test_bodies_that_can_exist_explain_the_forces_of_an_arm_with_a_slide():
    """The search may leave a slide's origin metres away from its body."""
    start = search(mechanisms.record(mechanisms.mechanism(6, 104), 60, 0)[0])
    assert np.sqrt(np.mean(start.errors**2)) < 0.1
    assert np.abs(start.geometry.offsets).max() < 0.5


@pytest.mark.slow
def test_an_arm_under_feedback_with_a_coupled_wrist_gives_its_inputs():
    robot, motors = mechanisms.mechanism(3, 2, sliding=0), np.array([[1, 0, 0], [0, 1, 0], [0, -1, 1]])

    def with_friction(seconds, seed):
        recording, truth = mechanisms.record(robot, seconds, seed, feedback=True)
        (segment,), speeds = recording.segments, truth[1] @ motors.T
        friction = 0.3 * robot.dof_damping * (speeds + 2 * np.tanh(30 * speeds)) @ motors
        segment = dataclasses.replace(segment, inputs=segment.inputs + 5 * friction)
        return dataclasses.replace(recording, segments=(segment,)), truth

    model, (test, truth) = train([with_friction(60, 0)[0]]), with_friction(20, 1)
    inputs = test.segments[0].inputs
    assert "its motor turns with q2 too" in summary(model)
    assert ((model.inputs_for(*truth) - inputs).std(axis=0) < 0.12 * inputs.std(axis=0)).all()
