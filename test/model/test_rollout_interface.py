import dataclasses
import subprocess
import sys

import jax
import numpy as np
import pytest
from quick_model import quick_model

import lgp_ros
from lgp_ros import LgpError
from lgp_ros.simulation import Pendulum

RANDOM = np.random.default_rng(0)
Q = np.array([0.3, -0.2])
INPUTS = RANDOM.normal(size=(40, 2))


def test_a_rollout_follows_the_true_pendulum():
    model, plant = quick_model(), Pendulum(links=2)
    states = [np.array([0.3, -0.2, 0.5, 0.0])]
    for u in [INPUTS[0], *INPUTS]:
        states.append(plant.step(plant.step(states[-1], u, model.dt / 2), u, model.dt / 2))
    states = np.array(states)
    out = model.rollout(states[0, :2], states[1, :2], INPUTS)
    assert out.converged
    np.testing.assert_allclose(out.positions, states[2:, :2], atol=0.02)
    np.testing.assert_allclose(
        out.velocities[:-1], (states[3:, :2] - states[1:-2, :2]) / (2 * model.dt), atol=0.1
    )


def test_leading_axes_are_a_batch_and_broadcast():
    model, inputs = quick_model(), RANDOM.normal(size=(3, 30, 35, 2))
    out = model.rollout(Q, Q, inputs)
    assert out.positions.shape == out.velocities.shape == (3, 30, 35, 2)
    assert out.converged.shape == (3, 30) and out.energy.shape == (3, 30, 35)
    np.testing.assert_allclose(out.positions[2, 17], model.rollout(Q, Q, inputs[2, 17]).positions, atol=1e-7)


def test_a_long_rollout_equals_its_continuation():
    model = quick_model()
    whole = model.rollout(Q, Q, INPUTS).positions
    rest = model.rollout(whole[8], whole[9], INPUTS[10:], past_inputs=INPUTS[:10]).positions
    np.testing.assert_allclose(rest, whole[10:], atol=1e-7)


def test_earlier_inputs_default_to_the_first():
    model = dataclasses.replace(quick_model(), delay=0.12)
    given = model.rollout(Q, Q, INPUTS, past_inputs=np.tile(INPUTS[0], (7, 1))).positions
    np.testing.assert_array_equal(model.rollout(Q, Q, INPUTS).positions, given)


def test_a_delay_shifts_the_commands():
    prompt = quick_model()
    late = dataclasses.replace(prompt, delay=2 * prompt.dt)
    np.testing.assert_allclose(
        late.rollout(Q, Q, INPUTS[3:], past_inputs=INPUTS[:3]).positions,
        prompt.rollout(Q, Q, INPUTS[1:-2], past_inputs=INPUTS[:1]).positions,
    )


def test_a_step_that_cannot_be_solved_is_reported_and_spares_the_batch():
    inputs = np.zeros((8, 20, 2))
    inputs[3, 5:] = 1e12
    out = quick_model().rollout(Q, Q, inputs)
    assert list(np.flatnonzero(~out.converged)) == [3]
    assert np.isfinite(out.positions[3, :5]).all() and np.isnan(out.positions[3, -1]).all()
    assert np.isfinite(out.std[out.converged]).all()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((Q, [0, 0, 0], INPUTS), {}, r"q_now has shape \(3,\).*q1"),
        ((Q, Q, INPUTS[0]), {}, "steps, 2"),
        ((Q, [np.nan, 0], INPUTS), {}, "NaN"),
        ((Q, Q), {"steps": 5}, "Pass inputs"),
        ((Q, Q, np.zeros((100_001, 2))), {}, "100000"),
        ((np.zeros((3, 2)), np.zeros((4, 2)), INPUTS), {}, "broadcast"),
        ((Q, Q, INPUTS), {"dt": 0.0}, "dt must be"),
    ],
)
def test_bad_arguments_are_named(arguments, options, message):
    with pytest.raises(LgpError, match=message):
        quick_model().rollout(*arguments, **options)


def test_the_state_estimate_beats_the_raw_samples():
    model, time = quick_model(), np.arange(0, 0.5, 0.002)
    truth = np.sin(3 * time[:, None] + [0, 1])
    step = round(model.dt / 0.002)
    errors = []
    for _ in range(50):
        noisy = truth + 0.01 * RANDOM.standard_normal(truth.shape)
        estimate = np.array(model.estimate_state(time, noisy))
        errors.append([estimate - truth[[-1 - step, -1]], (noisy - truth)[[-1 - step, -1]]])
    smoothed, raw = np.std(errors, axis=(0, 2, 3))
    assert smoothed < 0.75 * raw
    with pytest.raises(LgpError, match="measured past"):
        model.estimate_state(time[:3], truth[:3])


def test_in_jax_too_horizons_batch_sizes_and_new_weights_compile_nothing(monkeypatch):
    content, lowered = quick_model().to_bytes(), []
    monkeypatch.setenv("LGP_BACKEND", "jax")
    model = lgp_ros.loads(content)
    model.compile(), model.compile(batch=100)

    def count(event, *_, **__):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            lowered.append(event)

    jax.monitoring.register_event_duration_secs_listener(count)
    retrained = dataclasses.replace(model.dynamics, weights=model.dynamics.weights * 1.001)
    for other in (model, dataclasses.replace(model, dynamics=retrained, dt=0.03, delay=0.04)):
        for batch, steps in [((), 1), ((), 77), ((2,), 5), ((9,), 33), ((5, 30), 12)]:
            out = other.rollout(Q, Q, np.zeros((*batch, steps, 2)))
            assert np.isfinite(out.std).all() and np.isfinite(out.energy_std).all()
    assert not lowered
    jax.jit(lambda x: x + 1)(1.0)
    assert lowered, "the counter must see a real compilation"


def test_results_are_float64_and_jax_settings_stay(tmp_path):
    quick_model().save(tmp_path / "m.lgp")
    script = (
        "import jax, sys; before = dict(jax.config.values); import lgp_ros;"
        "out = lgp_ros.load(sys.argv[1]).rollout([.3, .1], [.3, .1], [[1., 2.]] * 3);"
        "assert dict(jax.config.values) == before and jax.numpy.ones(1).dtype == 'float32';"
        "assert 'rclpy' not in sys.modules; print(out.positions.dtype, repr(float(out.positions[-1, 0])))"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "m.lgp"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    kind, value = result.stdout.split()
    expected = quick_model().rollout([0.3, 0.1], [0.3, 0.1], [[1.0, 2.0]] * 3).positions[-1, 0]
    assert kind == "float64" and float(value) == pytest.approx(expected, abs=1e-12)
