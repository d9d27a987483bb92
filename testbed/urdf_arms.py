"""Seeded arms with a URDF, simulated in MuJoCo under feedback, with friction and rotor inertia."""

import mujoco
import numpy as np

from lgp_ros import Recording, Segment
from testbed import servo_arm

RATE, _SUBSTEPS = 250, 4
QUARTER = np.pi / 2


def urdf(joints, seed=0, off=0.0, arms=1, inertias=True):
    """The XML of `arms` arms on one base. With `off`, each mass, centre and inertia is off by that share."""
    random, wrong = np.random.default_rng([joints, seed]), np.random.default_rng([seed, 1])
    parts = ['<link name="base"/>']
    for arm in "abcd"[:arms]:
        parent, at = "base", np.array([0, 0.4 * "abcd".index(arm), 0.2])
        for index in range(joints):
            name, size = f"{arm}{index + 1}", 0.4 * 0.8**index
            twist = QUARTER * (0 if not index else 1 if index == 1 else random.choice([0, 1, -1, 1, -1]))
            reach = size * random.uniform(0.3, 1, 3) * random.permutation([1, 0.3, 0])
            factors = 1 + off * wrong.choice([-1, 1], 5)
            mass, centre = 6 * 0.7**index * random.uniform(0.7, 1.3), reach / 2 + 0.02 * random.normal(size=3)
            spread = reach**2 / 12 + 0.03**2
            xx, yy, zz = factors[4] * mass * (spread.sum() - spread)
            inertial = (
                f'<inertial><origin xyz="{_text(centre * factors[1:4])}"/><mass value="{mass * factors[0]}"/>'
                f'<inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="0" ixz="0" iyz="0"/></inertial>'
            )
            parts += [
                f'<link name="link_{name}">{inertial * inertias}</link>',
                f'<joint name="{name}" type="revolute"><parent link="{parent}"/><child link="link_{name}"/>'
                f'<origin xyz="{_text(at)}" rpy="{twist} 0 0"/><axis xyz="0 0 1"/>'
                '<limit lower="-6" upper="6" effort="900" velocity="9"/></joint>',
            ]
            parent, at = f"link_{name}", reach
    return "\n  ".join(['<robot name="arm">', *parts]) + "\n</robot>"


def plant(text, friction=1.0, rotors=1.0):
    """Friction is 5 to 15% of each joint's typical load."""
    robot, random = mujoco.MjModel.from_xml_string(text), np.random.default_rng(0)
    robot.opt.timestep, robot.opt.integrator = 1 / RATE / _SUBSTEPS, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    robot.jnt_actfrclimited = 0
    inertia = robot.dof_M0.copy()
    load = 3 * np.sqrt(inertia * robot.body_subtreemass[robot.dof_bodyid])
    robot.dof_armature = rotors * (random.uniform(0.1, 0.3, robot.nv) * inertia + 0.02)
    robot.dof_damping, robot.dof_frictionloss = friction * random.uniform(0.15, 0.45, (2, robot.nv)) * load
    robot.dof_solimp[:, :2], robot.dof_solref[:, 0] = 0.999, 0.004
    mujoco.mj_setConst(robot, mujoco.MjData(robot))
    return robot


def record(robot, seconds, seed, gains=1.0, spring=lambda q: 0.0):
    """The recording of waves around one pose, and the true positions, velocities, accelerations and inputs.

    The inputs are the torques over `gains`, measured with 1% of noise.
    """
    random, time = np.random.default_rng(seed), np.arange(round(seconds * RATE)) / RATE
    bands = np.geomspace(0.08, 0.8, 6)
    rates = 2 * np.pi * random.uniform(bands[:-1], bands[1:], (robot.nv, 5))
    waves = (
        0.35 / np.maximum(rates, 1) * np.sin(time[:, None, None] * rates + random.uniform(0, 7, rates.shape))
    )
    wanted = np.random.default_rng(0).uniform(-1, 1, robot.nv) + waves.sum(axis=-1)
    speeds, data, rows = np.gradient(wanted, time, axis=0), mujoco.MjData(robot), []
    data.qpos, data.qvel, torque = wanted[0], speeds[0], np.zeros(robot.nv)
    mujoco.mj_forward(robot, data)
    for position, speed in zip(wanted, speeds, strict=True):
        mujoco.mj_mulM(robot, data, torque, 1600 * (position - data.qpos) + 80 * (speed - data.qvel))
        before = data.qpos.copy(), data.qvel.copy(), torque + data.qfrc_bias
        data.qfrc_applied = before[2] + spring(data.qpos)
        mujoco.mj_step(robot, data, _SUBSTEPS)
        rows.append(
            (before[0], (before[1] + data.qvel) / 2, (data.qvel - before[1]) * RATE, before[2] / gains)
        )
    q, _, _, u = truth = np.swapaxes(rows, 0, 1)
    q, u = q + 1e-5 * random.normal(size=q.shape), u + 0.01 * u.std(axis=0) * random.normal(size=u.shape)
    names = tuple(robot.joint(index).name for index in range(robot.nv))
    inputs = tuple(f"u{index + 1}" for index in range(robot.nv))
    return Recording(f"arm {seed}", names, inputs, (Segment(time, q, time, u),)), truth


def true_inputs(robot):
    """`inputs_for` from the plant's own numbers. It too misses where a filter blurs a reversal."""
    data = mujoco.MjData(robot)

    def inputs_for(q, v, a):
        forces = np.empty_like(q)
        for force, data.qpos, data.qvel, data.qacc in zip(forces, q, v, a, strict=True):
            mujoco.mj_inverse(robot, data)
            force[:] = data.qfrc_inverse + data.qfrc_constraint
        return forces + robot.dof_frictionloss * np.sign(v)

    return inputs_for


def _text(values):
    return " ".join(map(str, values))


def of_servo_arm():
    """The URDF of `ServoArm`, whose last link is `tool`."""
    parts, limit = ['<link name="link0"/>'], '<limit lower="-6" upper="6" effort="150" velocity="3"/>'
    for index, (origin, turn, axis, mass, centre, moments) in enumerate(servo_arm.LINKS):
        (xx, yy, zz), pitch = moments.split(), QUARTER * (turn != "1 0 0 0")
        parts += [
            f'<link name="link{index + 1}"><inertial><origin xyz="{centre}"/><mass value="{mass}"/>'
            f'<inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="0" ixz="0" iyz="0"/></inertial></link>',
            f'<joint name="{servo_arm.POSITION_NAMES[index]}" type="revolute"><parent link="link{index}"/>'
            f'<child link="link{index + 1}"/><origin xyz="{origin}" rpy="0 {pitch} 0"/><axis xyz="{axis}"/>'
            f"{limit}</joint>",
        ]
    parts += [
        '<link name="tool"/>',
        '<joint name="flange" type="fixed"><parent link="link6"/><child link="tool"/>'
        '<origin xyz="0 .2 0"/></joint>',
    ]
    return "\n  ".join(['<robot name="servo_arm">', *parts]) + "\n</robot>"
