"""The robot of `untidy.urdf`, with MuJoCo for its truth."""

import re
from pathlib import Path

import mujoco
import numpy as np

from lgp_ros import Recording, Segment

TEXT = Path(__file__).with_name("untidy.urdf").read_text()
NAMES = ("finger", "shoulder", "elbow")  # not in the tree's order
JOINTS = {"finger": (0, 1, 0), "finger_right": (0, -0.8, 0.01), "shoulder": (1, 1, 0), "elbow": (2, 1, 0)}


def in_mujoco(text=TEXT):
    """The robot, and the matrix and offsets from the three positions to its five joints."""
    text = re.sub(r"<(visual|gazebo)\b.*?</\1>|<mimic [^>]*>", "", text, flags=re.DOTALL)
    robot = mujoco.MjModel.from_xml_string(
        text.replace("</robot>", '<mujoco><compiler fusestatic="false"/></mujoco></robot>')
    )
    robot.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    matrix, offsets = np.zeros((robot.nv, 3)), np.zeros(robot.nv)
    for name, (coordinate, factor, offset) in JOINTS.items():
        matrix[robot.joint(name).id, coordinate], offsets[robot.joint(name).id] = factor, offset
    return robot, matrix, offsets


def torques(robot, q, v, a, matrix=None, offsets=0.0):
    """Of the links and the viscous friction."""
    data, rows, matrix = mujoco.MjData(robot), [], np.eye(robot.nv) if matrix is None else matrix
    for position, velocity, acceleration in zip(q, v, a, strict=True):
        data.qpos, data.qvel, data.qacc = (
            matrix @ position + offsets,
            matrix @ velocity,
            matrix @ acceleration,
        )
        mujoco.mj_inverse(robot, data)
        rows.append(data.qfrc_inverse @ matrix)
    return np.array(rows)


def motion(seed, seconds=12):
    """The recording of a robot whose hand holds 0.5 kg more than its URDF says, and its true q, v and a."""
    time, random = np.arange(0, seconds, 0.01), np.random.default_rng(seed)
    rates = random.uniform([1, 2, 4], [2, 4, 6], (3, 3))
    waves = (
        np.array([[0.03], [0.9], [0.9]])
        / np.sqrt(rates)
        * np.exp(1j * (time[:, None, None] * rates + rates**3))
    )
    q, v, a = ((waves * (1j * rates) ** order).sum(axis=-1).real for order in range(3))
    robot, matrix, offsets = in_mujoco(TEXT.replace('"0.6"', '"1.1"').replace('damping="7"', 'damping="0.4"'))
    u = (
        torques(robot, q, v, a, matrix, offsets)
        + [2, 0.3, 0] * v
        + [0.1, 0.5, 0.3] * np.tanh(30 * v / v.std(axis=0))
    )
    segment = Segment(time, q, time - 0.005, u + 0.003 * u.std(axis=0) * random.normal(size=u.shape))
    return Recording("untidy", NAMES, tuple(f"{name}/effort" for name in NAMES), (segment,)), (q, v, a, u)
