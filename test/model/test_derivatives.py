import shutil
import subprocess
import sys

import casadi
import jax
import numpy as np
import pytest
from random_sparse import MEMORY, random_model

from lgp_ros import LgpError
from lgp_ros.model.parts import PARTS
from lgp_ros.planning import export_casadi

RANDOM = np.random.default_rng(0)
Q, INPUTS = np.array([0.3, 1.0]), RANDOM.normal(size=(100, 2))


@pytest.fixture(scope="module", params=[(), MEMORY], ids=["plain", "a chain with memory"])
def model(request):
    """With dry friction, a periodic joint, and a delay that is no whole number of steps."""
    parts = request.param
    return random_model(2, 2, ("q1",), linked=True, delay=0.05, parts=parts, chain=bool(parts))


def test_steps_make_a_rollout(model):
    x, path = model.state(Q - 0.01, Q, INPUTS[:4]), []
    assert len(x) == len(model.state_names) == 4 + 2 * 4 + model.dynamics.memory.size
    for u in INPUTS[4:20]:
        x = model.step(x, u)
        path.append(x[:2])
    np.testing.assert_allclose(
        path, model.rollout(Q - 0.01, Q, INPUTS[4:20], past_inputs=INPUTS[:4]).positions, atol=1e-7
    )


def test_jacobians_match_finite_differences(model):
    x, u = model.state(Q - 0.01, Q, INPUTS[:4]), INPUTS[4]
    x_next, by_x, by_u = model.linearize(x, u)
    np.testing.assert_allclose(x_next, model.step(x, u))
    dx, du = 1e-5 * np.eye(len(x)), 1e-5 * np.eye(2)
    np.testing.assert_allclose(by_x.T, (model.step(x + dx, u) - model.step(x - dx, u)) / 2e-5, atol=1e-5)
    np.testing.assert_allclose(by_u.T, (model.step(x, u + du) - model.step(x, u - du)) / 2e-5, atol=1e-5)
    assert np.abs(by_x[2:4, 4:]).max() > 1e-3
    assert model.linearize(np.tile(x, (3, 1)), u)[1].shape == (3, len(x), len(x))


def test_rollouts_work_under_jit_vmap_and_grad(model):
    def cost(inputs):
        out = model.rollout(Q - 0.01, Q, inputs)
        return (out.positions**2).sum() + out.energy[-1]

    batch = INPUTS[:24].reshape(3, 8, 2)
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(cost)))(batch)
    np.testing.assert_allclose(values, [cost(inputs) for inputs in batch], rtol=1e-4)
    direction = RANDOM.normal(size=(8, 2))
    expected = (cost(batch[1] + 1e-5 * direction) - cost(batch[1] - 1e-5 * direction)) / 2e-5
    assert np.sum(slopes[1] * direction) == pytest.approx(expected, rel=2e-3)


def test_uncertainty_under_jit_is_refused_clearly(model):
    with pytest.raises(LgpError, match="outside"):
        jax.eval_shape(lambda inputs: model.rollout(Q, Q, inputs).std, INPUTS[:3])


@pytest.fixture(scope="module")
def exported(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("casadi") / "step.casadi"
    export_casadi(model, path)
    return path


def largest_difference(model, function):
    x = ours = model.state(Q - 0.01, Q, INPUTS[:4])
    differences = []
    for u in 3 * INPUTS:
        x, ours = np.array(function(x, u)).ravel(), model.step(ours, u)
        differences.append(np.abs(x - ours).max())
    return np.max(differences)


def test_the_casadi_step_matches_over_a_rollout(model, exported):
    function = casadi.Function.load(str(exported))
    assert function.is_a("SXFunction")
    assert largest_difference(model, function) < 1e-6


def test_the_export_loads_with_casadi_alone(exported):
    script = "import sys, casadi; casadi.Function.load(sys.argv[1]); assert 'lgp_ros' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, exported], check=True)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_generated_c_compiles_and_agrees(model, exported, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    casadi.Function.load(str(exported)).generate("step.c")
    subprocess.run(["cc", "-shared", "-fPIC", "step.c", "-o", "step.so", "-lm"], check=True)
    assert largest_difference(model, casadi.external("step", str(tmp_path / "step.so"))) < 1e-6


def test_an_unforced_model_exports(tmp_path):
    model = random_model(1, 0)
    export_casadi(model, tmp_path / "step.casadi")
    x = model.state([0.1], [0.12])
    found = casadi.Function.load(str(tmp_path / "step.casadi"))(x, [])
    np.testing.assert_allclose(found.full().ravel(), model.step(x, []), atol=1e-7)


def test_a_forked_worker_linearizes_hidden_states_without_jax(tmp_path):
    random_model(2, 2, parts=tuple(PARTS)).save(tmp_path / "model.lgp")
    script = """
import multiprocessing, sys, lgp_ros
model = lgp_ros.load(sys.argv[1])
def size(_):
    return abs(model.linearize(model.state([0, 0], [0, 0]), [1, 1])[1]).sum(), "jax" in sys.modules
here = size(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map(size, [0]) == [here] and here[0] > 0 and not here[1]
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "model.lgp"], check=True, timeout=120)
