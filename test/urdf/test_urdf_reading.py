"""URDFs as people have them, and files that are none."""

import importlib.util
import shutil

import mujoco
import numpy as np
import pytest
from untidy_arm import NAMES, TEXT, in_mujoco

from lgp_ros import LgpError
from lgp_ros.urdf import Mechanism, joints_named, read_urdf, to_spread

XACRO = (
    TEXT.replace('<link name="world"/>', '<xacro:property name="up" value="0.7"/><link name="world"/>')
    .replace("1 2 0.7", "1 2 ${up}")
    .replace("sensor:camera", "sensor")
)


def test_poses_and_jacobians_are_mujocos():
    (robot, matrix, offsets), mechanism = in_mujoco(), Mechanism(TEXT, NAMES)
    data, q = mujoco.MjData(robot), np.random.default_rng(0).normal(size=(2, 4, 3))
    data.qpos, slopes = matrix @ q[1, 2] + offsets, np.zeros((2, 3, robot.nv))
    mujoco.mj_forward(robot, data)
    for link in ("base", "camera", "hand", "left", "right"):
        pose, body = mechanism.pose(q, link), data.body(link)
        assert pose.shape == (2, 4, 4, 4)
        np.testing.assert_allclose(
            pose[1, 2, :3], np.column_stack([body.xmat.reshape(3, 3), body.xpos]), atol=1e-9
        )
        mujoco.mj_jacBody(robot, data, *slopes, body.id)
        np.testing.assert_allclose(mechanism.jacobian(q, link)[1, 2], np.vstack(slopes) @ matrix, atol=1e-9)
    assert mechanism.held == ["camera_tilt"] and not mechanism.tip
    np.testing.assert_allclose(sorted(mechanism.inertias[:, 3, 3]), [0.1, 0.2, 2.1, 3.3])


def test_a_recorded_mimic_joint_moves_the_one_that_it_follows():
    plain, other = Mechanism(TEXT, NAMES), Mechanism(TEXT, ("finger_right", *NAMES[1:]))
    np.testing.assert_allclose(
        other.pose(np.array([-0.07, 1, 2]), "left"), plain.pose(np.array([0.1, 1, 2]), "left")
    )


@pytest.mark.parametrize(
    ("old", "new", "mass"),
    [
        ('izz="0.002"', 'izz="5"', 2.1),
        ('"1.5"', '"-1"', 0.6),
        ('"1.5"', '"nan"', 0.6),
        ('ixx="0.012"', 'ixx="-1"', 2.1),
    ],
)
def test_an_impossible_inertia_becomes_a_possible_one(old, new, mass):
    mechanism = Mechanism(TEXT.replace(old, new), NAMES)
    found, _, covariance = to_spread(mechanism.inertias[1])
    assert mechanism.robot.repaired == ["lower"]
    assert found == pytest.approx(mass) and np.linalg.eigvalsh(covariance).min() > 0


def test_columns_are_matched_by_the_joint_in_their_name():
    columns = ["j10", "left_j1/position", "j1.pos", "q2", "j10_and_j2"]
    assert joints_named(columns, ["j1", "j2", "j10", "left_j1"]) == ["j10", "left_j1", "j1", "", ""]
    with pytest.raises(LgpError, match=r"\['flange'\] name no moving joint.*'elbow'"):
        Mechanism(TEXT, ["shoulder", "flange"])


LAUGHS = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))
REFUSED = {
    "not well-formed": TEXT[:900],
    "entities": f'<!DOCTYPE robot [<!ENTITY e0 "ha">{LAUGHS}]><robot name="&e9;"/>',
    "nested": "<robot>" + "<a>" * 100_000,
    "elements": "<robot>" + "<a/>" * 200_000,
    "8 MiB": "<robot>" + " " * 2**23,
    "begins with <sdf>": "<sdf/>",
    "no joints": "<robot/>",
    "two parents": TEXT.replace('<child link="right"/>', '<child link="left"/>'),
    "closed loop": TEXT.replace('<parent link="base"/>', '<parent link="hand"/>'),
    "'nowhere', which it lacks": TEXT.replace('<parent link="base"/>', '<parent link="nowhere"/>'),
    "two joints named": TEXT.replace('"camera_tilt"', '"elbow"'),
    "'shoulder' cannot be read: its axis": TEXT.replace("0 0 2", "0 0 0"),
    "'elbow' cannot be read: xyz": TEXT.replace('"0.3 0 0"', '"0,3 0 0"'),
    "circle": TEXT.replace('mimic joint="finger"', 'mimic joint="finger_right"'),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_cannot_be_read_is_refused_with_its_cause(reason, tmp_path):
    (tmp_path / "robot.urdf").write_text(REFUSED[reason])
    with pytest.raises(LgpError, match=reason):
        Mechanism(read_urdf(str(tmp_path / "robot.urdf")), NAMES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_any_usual_encoding_is_read(encoding, tmp_path):
    (tmp_path / "robot.urdf").write_text("\n" + TEXT.replace("elbow", "Höhe"), encoding)
    assert "Höhe" in Mechanism(read_urdf(str(tmp_path / "robot.urdf")), ["shoulder"]).held


def test_xacro_is_run(tmp_path):
    if not importlib.util.find_spec("xacro"):  # importing it would change how all XML is written
        pytest.skip("xacro is not installed")
    (tmp_path / "robot.xacro").write_text(XACRO)
    assert Mechanism(read_urdf(str(tmp_path / "robot.xacro")), NAMES).pose(np.zeros(3), "base")[2, 3] == 0.7
    (tmp_path / "robot.xacro").write_text(XACRO.replace("${up}", "${down}"))
    with pytest.raises(LgpError, match=r"xacro failed.*down"):
        read_urdf(str(tmp_path / "robot.xacro"))


def test_without_xacro_the_user_is_told_how(tmp_path, monkeypatch):
    (tmp_path / "robot.urdf").write_text(XACRO)
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    with pytest.raises(LgpError, match="pip install xacro"):
        read_urdf(str(tmp_path / "robot.urdf"))
