"""Training from a URDF, and what such a model gives back."""

import dataclasses
import re
import subprocess

import numpy as np
import pytest
from random_sparse import random_model
from shared_data import ROOT
from untidy_arm import JOINTS, NAMES, TEXT, in_mujoco, motion, torques

import lgp_ros
from lgp_ros import LgpError, Settings
from lgp_ros.cli import main
from lgp_ros.planning import export_c, export_urdf, inverse_kinematics
from lgp_ros.training import summary

AS_FITTED = Settings(urdf=TEXT, inputs_are_forces=True, refine_horizon=0, memory="none")
*MOTION, INPUTS = (part[::20] for part in motion(1)[1])


@pytest.fixture(scope="module")
def model():
    return lgp_ros.loads(lgp_ros.train([motion(0)[0]], AS_FITTED).to_bytes())


def errors(found, true=INPUTS):
    return np.sqrt(np.mean((found - true) ** 2, axis=0)) / true.std(axis=0)


def test_a_tree_with_a_mimic_joint_and_an_undeclared_payload_is_learned(model):
    assert errors(model.inputs_for(*MOTION)).max() < 0.04
    assert "held at zero: camera_tilt" in summary(model) and "contradicts" not in summary(model)
    test = motion(1)[0]
    assert lgp_ros.evaluate(model, [test], 0.3).score < 0.02


def test_a_joint_of_the_wrong_sign_is_named(tmp_path):
    reversed_ = TEXT.replace('rpy="0 1.2 0.3"/>', 'rpy="0 1.2 0.3"/><axis xyz="-1 0 0"/>')
    model = lgp_ros.train([motion(0)[0]], dataclasses.replace(AS_FITTED, urdf=reversed_))
    assert "warning: the data contradicts the URDF: elbow seems to have the opposite sign." in summary(model)
    assert errors(model.inputs_for(*MOTION)).max() < 0.04
    with pytest.raises(LgpError, match="contradicted"):
        export_urdf(model, tmp_path / "out.urdf")
    with pytest.raises(LgpError, match="would go elsewhere"):
        inverse_kinematics(model, "hand", [model.pose(MOTION[0][0], "hand")], MOTION[0][0])


def test_the_gaussian_process_takes_a_cable_across_two_joints():
    def pull(q):
        return np.sin(2 * (q[:, 1:2] - q[:, 2:])) * [0, 1.5, -1.5]

    recording = motion(0)[0]
    (segment,) = recording.segments
    segment = dataclasses.replace(segment, inputs=segment.inputs + pull(segment.positions))
    model = lgp_ros.train([dataclasses.replace(recording, segments=(segment,))], AS_FITTED)
    assert model.info["chosen"]["curved"]
    assert errors(model.inputs_for(*MOTION), INPUTS + pull(MOTION[0])).max() < 0.1


def test_positions_in_degrees_are_refused():
    recording = motion(0)[0]
    segment = dataclasses.replace(
        recording.segments[0], positions=recording.segments[0].positions * [1, 57, 57]
    )
    with pytest.raises(LgpError, match=r"elbow has a standard deviation.*radians"):
        lgp_ros.train([dataclasses.replace(recording, segments=(segment,))], AS_FITTED)


def test_poses_need_a_urdf_and_lead_back_to_their_positions(model):
    q = MOTION[0][:3] * [0, 1, 1]
    poses = model.pose(q, "hand")
    np.testing.assert_allclose(inverse_kinematics(model, "hand", poses, q[0] + [0, 0.3, -0.3]), q, atol=1e-6)
    with pytest.raises(LgpError, match="cannot reach"):
        inverse_kinematics(model, "hand", [poses[0, :3, 3] + 1], q[0])
    with pytest.raises(LgpError, match="no link 'tool0'"):
        model.pose(q, "tool0")
    with pytest.raises(LgpError, match="not known from its motion alone"):
        random_model(3, 3, chain=True).pose(q, "hand")


@pytest.fixture(scope="module")
def exported(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("urdf") / "identified.urdf"
    return export_urdf(model, path), path.read_text()


def test_the_export_keeps_all_else(exported):
    def rest(text):
        return re.sub(
            r"<\?xml.*?>|<!-- Inertias.*?-->|<inertial>.*?</inertial>|<dynamics.*?>|\s",
            "",
            text,
            flags=re.DOTALL,
        )

    assert rest(exported[1]) == rest(TEXT) and 'K="7000"' in exported[1]


def test_mujoco_gives_the_torques_from_the_export(model, exported):
    robot, matrix, offsets = in_mujoco(exported[1])
    found = torques(robot, *MOTION, matrix, offsets) + np.sign(MOTION[1]) * (robot.dof_frictionloss @ matrix)
    assert errors(found).max() < 0.06
    reported = float(re.search(r"in all: ([\d.]+)%", exported[0])[1]) / 100
    assert errors(found, model.inputs_for(*MOTION)).max() == pytest.approx(reported, rel=0.6)
    assert robot.body_subtreemass[robot.body("lower").id] == pytest.approx(2.9, rel=0.1)


def test_pinocchio_gives_the_torques_from_the_export(exported):
    pinocchio = pytest.importorskip("pinocchio")
    robot = pinocchio.buildModelFromXML(
        exported[1]
        .replace("continuous", "revolute")
        .replace('<axis xyz="0 0 2"/>', '<axis xyz="0 0 1"/><limit effort="1" velocity="1"/>')
    )
    matrix, offsets, data = np.zeros((robot.nv, 3)), np.zeros(robot.nv), robot.createData()
    for name, (coordinate, factor, offset) in JOINTS.items():
        matrix[robot.getJointId(name) - 1, coordinate], offsets[robot.getJointId(name) - 1] = factor, offset
    q, v, a = (part @ matrix.T for part in MOTION)
    found = [pinocchio.rnea(robot, data, *row).copy() for row in zip(q + offsets, v, a, strict=True)]
    assert errors((found + robot.damping * v + robot.friction * np.sign(v)) @ matrix).max() < 0.06


def test_two_models_link_into_the_gravity_compensation_example(model, tmp_path):
    model.save(tmp_path / "arm.lgp")
    assert main(["export", str(tmp_path / "arm.lgp"), "--c", str(tmp_path), "--name", "arm"]) == 0
    export_c(random_model(1, 1), tmp_path, "gripper")
    sources = [ROOT / "examples" / "gravity_compensation.cpp", "-x", "c++", "arm_model.c", "gripper_model.c"]
    flags = ["-std=c++11", "-pedantic", "-Wall", "-Wextra", "-Werror", "-I.", "-include", "gripper_model.h"]
    subprocess.run(["c++", *flags, *sources, "-o", "hold"], cwd=tmp_path, check=True)
    lines = subprocess.check_output([tmp_path / "hold", "0.02", "1", "-0.5"], text=True).splitlines()
    names, values = zip(*map(str.split, lines), strict=True)
    assert list(names) == [f"{name}/effort" for name in NAMES]
    expected = model.inputs_for([0.02, 1, -0.5], np.zeros(3), np.zeros(3))
    np.testing.assert_allclose(np.array(values, float), expected, rtol=1e-6)
    assert subprocess.run([tmp_path / "hold", "nan", "1", "0"], capture_output=True).returncode == 1
    with pytest.raises(LgpError, match="must be a letter"):
        export_c(model, tmp_path, "my-arm")
