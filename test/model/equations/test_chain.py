"""The chain's equations against MuJoCo, on random mechanisms whose true numbers are put in as weights."""

import mujoco
import numpy as np
import pytest
from random_sparse import MEMORY, random_model
from scipy.spatial.transform import Rotation
from shared_data import ROOT

import lgp_ros
from lgp_ros import LgpError, Model
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.planning import export_urdf
from testbed import mechanisms

CASES = [(3, 0), (3, 1), (6, 2), (7, 3)]


def true_model(robot, dt=0.002):
    model, data = random_model(robot.nv, robot.nu, chain=True), mujoco.MjData(robot)
    frame, layout, scale = model.frame, model.dynamics.layout, model.frame.position_scale
    frame.input_centre[:] = 0
    data.qpos = frame.position_centre[:] = 0
    mujoco.mj_forward(robot, data)
    upright = Rotation.align_vectors([[0, 0, -1]], [robot.opt.gravity])[0].as_matrix()
    attitudes, masses = upright @ data.ximat[1:].reshape(-1, 3, 3), robot.body_mass[1:]
    variances = (robot.body_inertia[1:].sum(axis=1, keepdims=True) / 2 - robot.body_inertia[1:]) / masses[
        :, None
    ]
    weights = np.zeros(layout.size)
    named = layout.split(weights)
    for name, values in {
        "axes": data.xaxis @ upright.T,
        "offsets": np.diff(data.xanchor @ upright.T, axis=0, prepend=0),
        "sliding": robot.jnt_type == mujoco.mjtJoint.mjJNT_SLIDE,
        "travel": scale,
        "log_link_mass": np.log(masses),
        "centres": (data.xipos[1:] - data.xanchor) @ upright.T,
        "spreads": (attitudes * np.sqrt(variances)[:, None]).reshape(-1, 9),
        "spring": np.eye(robot.nv),
        "log_stiffness": np.log(robot.jnt_stiffness * scale**2 + 1e-30),
        "log_softening": -10,
        "log_drag": -60,
    }.items():
        named[name][:] = values
    named["mass"][:, 0] = np.log(robot.dof_armature * scale**2)
    named["damping"][: robot.nv, 0], named["friction"][:, 0] = np.log(robot.dof_damping * scale**2), -60
    named["input"][:, 0] = (
        np.outer(scale, frame.input_scale) * np.eye(robot.nv)[:, robot.actuator_trnid[:, 0]]
    ).ravel()
    return Model(SparseDynamics(layout, True, model.dynamics.basis, weights, None), frame, dt)


def inverse(robot, q, v, a):
    data = mujoco.MjData(robot)
    data.qpos, data.qvel, data.qacc = q, v, a
    mujoco.mj_inverse(robot, data)
    return data.qfrc_inverse.copy()


@pytest.mark.parametrize("case", CASES)
def test_mass_gravity_and_inverse_dynamics_are_mujocos(case):
    robot = mechanisms.mechanism(*case, sliding=0.3)
    model, (q, v, a) = true_model(robot), np.random.default_rng(0).normal(size=(3, 5, robot.nv))
    scale, equations = model.frame.position_scale, model.dynamics.equations
    mass, _, curvature = equations.mechanics((q / scale).T, (v / scale).T).matrices()
    np.testing.assert_allclose(
        mass.T / np.outer(scale, scale), [mechanisms.mass_matrix(robot, x) for x in q], atol=1e-9
    )
    for motion in ((q, 0 * v, 0 * a), (q, v, a)):
        expected = [inverse(robot, *row) for row in zip(*motion, strict=True)]
        np.testing.assert_allclose(model.inputs_for(*motion), expected, atol=1e-4)
    rest, nudges = 0 * q[0], 1e-5 * np.diag(scale)
    slopes = [
        inverse(robot, q[0] + nudge, rest, rest) - inverse(robot, q[0] - nudge, rest, rest)
        for nudge in nudges
    ]
    np.testing.assert_allclose(curvature[..., 0], scale * np.array(slopes) / 2e-5, atol=1e-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_rollouts_are_mujocos(seed):
    robot = mechanisms.mechanism(3, seed, sliding=0.3)
    segment = mechanisms.record(robot, 4, seed, noise=0)[0].segments[0]
    q, u = segment.positions[500:], segment.inputs[500:-1]
    out = true_model(robot, 1 / mechanisms.RATE).rollout(q[0], q[1], u[1:], past_inputs=u[:1])
    assert np.abs(out.positions - q[2:]).max() < 0.002 * np.ptp(q, axis=0).max()


def test_an_under_actuated_robot_gets_the_inputs_of_a_motion_that_it_can_make():
    robot = mechanisms.mechanism(3, 1, passive=(1,))
    recording, truth = mechanisms.record(robot, 3, 0)
    found = true_model(robot).inputs_for(*truth.reshape(3, 5, -1, 3))
    np.testing.assert_allclose(found, recording.segments[0].inputs.reshape(5, -1, 2), atol=1e-4)


def test_inverse_dynamics_undoes_curves_and_drives():
    model = random_model(
        2, 2, parts=tuple(part for part in MEMORY if part != "sticking"), spread=0.05, dt=1e-4
    )
    weights = model.dynamics.weights.copy()
    model.dynamics.layout.split(weights)["input"][:, 0] = np.eye(2).ravel()
    old, q, u = model.dynamics, model.frame.position_centre, model.frame.input_centre + np.array([0.7, -1.1])
    model = Model(SparseDynamics(old.layout, False, old.basis, weights, None), model.frame, 1e-4)
    following = model.rollout(q - 1e-4, q, [u]).positions[0]
    motion = q, (following - q + 1e-4) / 2e-4, (following - q - 1e-4) / 1e-8
    np.testing.assert_allclose(model.inputs_for(*motion), u, atol=0.02)


def test_inverse_dynamics_refuses_what_it_cannot_do():
    with pytest.raises(LgpError, match="needs a sparse model"):
        lgp_ros.load(ROOT / "test" / "samples" / "model_v1_discrete.lgp").inputs_for([0], [0], [0])
    with pytest.raises(LgpError, match="a has shape"):
        random_model(2, 2).inputs_for([0, 0], [0, 0], [0])


def test_without_a_urdf_an_equivalent_chain_is_exported(tmp_path):
    robot = mechanisms.mechanism(3, 1, sliding=0.3)
    robot.jnt_stiffness, robot.dof_armature[1:] = 0, 1e-12
    model, motion = true_model(robot), np.random.default_rng(0).normal(size=(5, 3, 3))
    model.frame.position_centre[:] = 0.2, -0.4, 0.1
    assert "equivalent" in export_urdf(model, tmp_path / "chain.urdf")
    loaded = mujoco.MjModel.from_xml_path(str(tmp_path / "chain.urdf"))
    loaded.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    for q, v, a in motion:
        expected = inverse(robot, q - model.frame.position_centre, v, a)
        np.testing.assert_allclose(inverse(loaded, q, v, a), expected, atol=1e-4)
    with pytest.raises(LgpError, match="not known in SI units"):
        export_urdf(random_model(3, 3, chain=True), tmp_path / "other.urdf")


@pytest.mark.parametrize("backend", ["native", "jax"])
def test_a_force_beyond_the_drive_asks_for_an_input_of_the_usual_size(backend, monkeypatch):
    monkeypatch.setenv("LGP_BACKEND", backend)
    model = random_model(1, 1, parts=("drive",), spread=0)
    named = model.dynamics.layout.split(model.dynamics.weights)
    named["input"][:, 0], named["log_inverse_limit"][:], named["log_stiffness"][:] = 1, 0, -60
    forces = np.array([[0.3], [1.0], [2.0], [-3.0]])  # the limit is 1, and so are the mass and the gain
    found = model.inputs_for(model.frame.position_centre, [0], forces * model.frame.position_scale)
    np.testing.assert_allclose(model.frame.standard_inputs(found), [[0.3], [1.5], [2.5], [-3.5]], atol=0.02)
