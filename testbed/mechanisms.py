"""Seeded random serial mechanisms in MuJoCo, and recordings of them."""

import mujoco
import numpy as np

from lgp_ros import Recording, Segment

STEP, RATE = 0.002, 250


def mechanism(joints, seed, sliding=0.15, passive=()):
    """Axes are mostly at right angles or parallel, gravity is tilted, and a sliding joint has a spring."""
    random, bodies = np.random.default_rng([joints, seed]), ""
    for index in reversed(range(joints)):
        size, slides = 0.35 * 0.8**index, random.uniform() < sliding
        mass, moments = 3 * 0.65**index * random.uniform(0.6, 1.4), random.uniform(0.02, 0.1, 3) * size**2
        axis = np.eye(3)[random.integers(3)] + random.normal(size=3) * random.choice([0, 0.4])
        attributes = {
            "pos": size * random.normal(size=3) / 1.7 * bool(index),
            "axis": axis,
            "centre": size * random.normal(size=3) / 3,
            "quat": random.normal(size=4),
            "moments": mass * (moments.sum() - moments),
        }
        text = {name: " ".join(map(str, values)) for name, values in attributes.items()}
        bodies = (
            f'<body pos="{text["pos"]}"><joint name="q{index + 1}" axis="{text["axis"]}" '
            f'type="{"slide" if slides else "hinge"}"/><inertial pos="{text["centre"]}" mass="{mass}" '
            f'quat="{text["quat"]}" diaginertia="{text["moments"]}"/>{bodies}</body>'
        )
    motors = "".join(f'<motor joint="q{index + 1}"/>' for index in range(joints) if index not in passive)
    model = mujoco.MjModel.from_xml_string(
        f'<mujoco><option timestep="{STEP}" integrator="RK4"><flag contact="disable"/></option>'
        f"<worldbody>{bodies}</worldbody><actuator>{motors}</actuator></mujoco>"
    )
    down = np.array([0, 0, -1]) + 0.3 * random.normal(size=3)
    model.opt.gravity = 9.81 * down / np.linalg.norm(down)
    inertia = mass_matrix(model, np.zeros(joints)).diagonal()
    model.dof_armature = random.uniform(0.05, 0.3, joints) * inertia
    model.dof_damping = random.uniform(3, 6, joints) * inertia
    model.jnt_stiffness = 60 * inertia * (model.jnt_type == mujoco.mjtJoint.mjJNT_SLIDE)
    return model


def mass_matrix(model, q):
    data, columns = mujoco.MjData(model), np.zeros((model.nv, model.nv))
    data.qpos = q
    mujoco.mj_forward(model, data)
    for column, unit in zip(columns, np.eye(model.nv), strict=True):
        mujoco.mj_mulM(model, data, column, unit)
    return columns


def _waves(random, time, count, highest):
    bands = np.geomspace(0.1, highest, 9)
    rates, phases = (
        2 * np.pi * random.uniform(bands[:-1], bands[1:], (count, 8)),
        random.uniform(0, 7, (count, 8)),
    )
    return np.sin(time[:, None, None] * rates + phases).sum(axis=-1) / 2


def record(model, seconds, seed, strength=1.0, noise=1e-4, gains=1.0, feedback=False):
    """The recording, and the true positions, velocities and accelerations at its samples.

    The inputs are the forces over `gains`. With `feedback` they make the joints follow a slow reference.
    """
    random, time = np.random.default_rng(seed), np.arange(seconds * RATE) / RATE
    driven, slides = model.actuator_trnid[:, 0], model.jnt_type == mujoco.mjtJoint.mjJNT_SLIDE
    inertia = mass_matrix(model, np.zeros(model.nv)).diagonal()[driven]
    waves = (
        strength
        * _waves(random, time, model.nu, 0.5 if feedback else 2.0)
        * np.where(slides, 0.25, 1)[driven]
    )
    data, states, inputs = mujoco.MjData(model), [], []
    mujoco.mj_step(model, data, round(4 / STEP) * (not feedback))
    for wave in waves * np.minimum(time / 2, 1)[:, None]:
        error = 0.6 * wave - data.qpos[driven] - 0.1 * data.qvel[driven]
        data.ctrl = inertia * (200 * error if feedback else 8 * wave)
        mujoco.mj_forward(model, data)
        states.append([data.qpos.copy(), data.qvel.copy(), data.qacc.copy()])
        inputs.append(data.ctrl / gains)
        mujoco.mj_step(model, data, round(1 / RATE / STEP))
    truth = np.array(states).swapaxes(0, 1)
    segment = Segment(time, truth[0] + noise * random.normal(size=truth[0].shape), time, np.array(inputs))
    names = tuple(f"q{k + 1}" for k in range(model.nv)), tuple(f"u{k + 1}" for k in range(model.nu))
    return Recording(f"mechanism {seed}", *names, (segment,)), truth
