"""What must hold of a model whose positions follow from fewer coordinates, whatever training finds."""

import ctypes
import subprocess

import casadi
import jax
import numpy as np
import pytest
from random_sparse import SERVO, random_model, with_followers

import lgp_ros
from lgp_ros import Segment
from lgp_ros.planning import Tracker, export_c, export_casadi


@pytest.fixture(scope="module", params=["markers", "circle"])
def model(request):
    if request.param == "circle":
        return with_followers(random_model(1, 1, ("q0",), linked=True), circle=True)
    return with_followers(random_model(2, 2, parts=SERVO, delay=0.03, spread=0.1))


def start(model):
    """A state in motion and a little off the shape, and inputs."""
    frame, random = model.frame, np.random.default_rng(1)
    standard = random.normal(size=len(frame.inner.position_names))
    q = frame.own_positions(standard) + 0.01 * random.normal(size=len(frame.position_names))
    inputs = frame.input_centre + random.normal(size=(12, len(frame.input_names)))
    return model.state(frame.own_positions(standard - 0.01), q, inputs[:1]), inputs


def test_results_are_in_the_given_coordinates_and_survive_the_file(model):
    (x, inputs), count = start(model), len(model.position_names)
    out, again = (one.rollout_from(x, inputs) for one in (model, lgp_ros.loads(model.to_bytes())))
    assert model.state_names[:count] == model.position_names
    assert out.positions.shape == out.velocities.shape == out.std.shape == (12, count)
    np.testing.assert_array_equal([out.positions, out.std], [again.positions, again.std])
    np.testing.assert_allclose(out.sample(4000, seed=0).std(axis=0), out.std, rtol=0.1)
    assert model.force(x[:count], x[count : 2 * count], inputs[0]).std.shape == (count,)


def test_steps_add_up_to_a_rollout_and_have_its_jacobians(model):
    (x, inputs), count = start(model), len(model.position_names)
    states = [x]
    for u in inputs:
        states.append(model.step(states[-1], u))
    np.testing.assert_allclose(
        np.array(states)[1:, :count], model.rollout_from(x, inputs).positions, atol=1e-7
    )
    changes = 1e-5 * np.eye(len(x) + len(u))
    plus, minus = (
        model.step(*np.split(np.append(x, u) + side, [len(x)], axis=1)) for side in (changes, -changes)
    )
    np.testing.assert_allclose(
        np.hstack(model.linearize(x, u)[1:]), (plus - minus).T / 2e-5, rtol=1e-3, atol=1e-3
    )


def test_the_exports_and_jax_take_the_same_step(model, tmp_path):
    x, (u, *_) = start(model)
    expected = model.linearize(x, u)
    export_casadi(model, path := str(tmp_path / "step.casadi"))
    np.testing.assert_allclose(np.ravel(casadi.Function.load(path)(x, u)), expected[0], atol=1e-6)
    np.testing.assert_allclose(jax.jit(model.step)(x, u), expected[0], atol=1e-3)
    q = x[: len(model.position_names)]
    np.testing.assert_allclose(jax.jit(model.state)(q, q), model.state(q, q), atol=1e-3)
    export_c(model, tmp_path)
    subprocess.run(
        ["cc", "-shared", "-fPIC", "lgp_model.c", "-lm", "-o", "model.so"], cwd=tmp_path, check=True
    )
    found = [np.zeros(part.shape) for part in expected]
    addresses = (ctypes.c_void_p(array.ctypes.data) for array in (x, u, *found))
    assert ctypes.CDLL(str(tmp_path / "model.so")).lgp_linearize(*addresses) == 0
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6)


def test_the_past_gives_the_state_that_led_to_it(model):
    x, inputs = start(model)
    inputs = np.repeat(inputs, 15, axis=0)
    path, time = model.rollout_from(x, inputs).positions, model.dt * np.arange(150)
    past = Segment(time, path[:150], time[:-1], inputs[1:150])
    observed = model.observe(past)
    assert np.abs(model.rollout_from(observed, inputs[150:]).positions - path[150:]).max() < 0.02
    if size := model.dynamics.memory.size:
        np.testing.assert_allclose(Tracker(model).start(past).hidden, observed[-size:], atol=0.05)


def test_a_circle_has_no_seam():
    model = with_followers(random_model(1, 1, ("q0",), linked=True), circle=True)
    inner = lgp_ros.Model(model.dynamics, model.frame.inner, model.dt)
    angles, inputs = np.array([[np.pi - 0.02], [np.pi + 0.02]]), np.zeros((20, 1))
    on_circle = lambda angles: model.frame.own_positions(inner.frame.standard_positions(angles))  # noqa: E731
    expected = on_circle(inner.rollout(*angles, inputs).positions)
    np.testing.assert_allclose(model.rollout(*on_circle(angles), inputs).positions, expected, atol=1e-8)
