import dataclasses

import numpy as np
import pytest
from quick_model import quick_model
from shared_data import shared

from lgp_ros import LgpError, Recording, Segment, Settings, Source, evaluate, read_recording, train
from lgp_ros.simulation import Pendulum, record
from lgp_ros.training import compare, summary

PLANT = Pendulum(links=1)
FIXED = {"dt": 0.05, "length_scale": 4, "regularization": 1, "shape": "joints", "force_model": "plain"}
FIXED["memory"] = "none"


def changed(recording, **fields):
    return dataclasses.replace(recording, segments=(dataclasses.replace(recording.segments[0], **fields),))


def late(recording, delay):
    """As if each command had been sent `delay` before it acted."""
    return changed(recording, input_time=recording.segments[0].input_time - delay)


@pytest.fixture(scope="module")
def recording():
    return late(record(PLANT, 40, noise=1e-3, seed=1), 0.07)


@pytest.fixture(scope="module")
def model(recording):
    return train([recording])


def test_default_settings_find_the_delay_and_predict(model):
    assert model.delay == pytest.approx(0.07, abs=0.01)
    result = evaluate(model, [late(record(PLANT, 20, noise=1e-3, seed=2), 0.07)])
    assert not result.failed.any()
    assert result.score < 0.03 * result.baseline_errors.mean()
    assert "held-out error" in summary(model).splitlines()[-1]


def test_the_same_input_gives_the_same_file(model, recording):
    assert train([recording]).to_bytes() == model.to_bytes()


def test_retraining_keeps_the_settings_and_the_quality(model):
    messages, recording = [], late(record(PLANT, 40, noise=1e-3, seed=3), 0.07)
    again = train([recording], like=model, progress=messages.append)
    assert (again.dt, again.delay, again.info["chosen"]) == (model.dt, model.delay, model.info["chosen"])
    assert not any("length scale" in message for message in messages)
    assert compare(again, model, [recording]).accept


def test_a_clearly_worse_model_is_not_accepted(model, recording):
    worse = train([recording], Settings(delay=0.6, **FIXED))
    assert (worse.delay, worse.dt) == (0.6, 0.05)
    verdict = compare(worse, model, [recording])
    assert not verdict.accept and "Kept the previous" in verdict.message


def test_a_model_is_not_kept_only_because_it_has_seen_the_data():
    source = Source(positions=["q1", "q2"], inputs=["u1", "u2"])
    runs = [read_recording(path, source) for path in sorted(shared("double_pendulum").glob("sine_*.csv"))]
    model = train(runs, Settings(**FIXED | {"dt": 0.02, "force_model": "flexible"}))
    assert compare(model, model, runs).accept
    without_trace = {name: value for name, value in model.info.items() if name != "fingerprint"}
    assert not compare(model, dataclasses.replace(model, info=without_trace), runs).accept


def test_known_forces_give_energy_in_joules():
    model, plant = quick_model(), Pendulum(links=2)
    states = np.random.default_rng(0).normal(size=(200, 4)) * [0.2, 0.2, 0.6, 0.6]
    truth = plant.energy(states) - plant.energy(np.append(model.frame.position_centre, [0, 0]))
    assert model.energy_unit == "J"
    assert np.abs(model.energy(states[:, :2], states[:, 2:]).mean - truth).max() < 0.05 * np.ptp(truth)


def test_energy_falls_without_input(model):
    energy = model.rollout([0.5], [0.5], np.zeros((200, 1))).energy
    assert (np.diff(energy) < 1e-4 * energy[0]).all() and energy[-1] < 0.5 * energy[0]


def test_a_periodic_joint_that_swings_over_the_top():
    spinning = record(PLANT, 40, amplitude=3.0, noise=1e-3, seed=4)
    assert np.ptp(spinning.segments[0].positions) > 2 * np.pi
    model = train([spinning], Settings(periodic=("q1",), delay=0, **FIXED))
    assert evaluate(model, [record(PLANT, 12, amplitude=3.0, seed=5)], horizon=1).score < 0.05
    paths = [model.rollout([q], [q + 0.1], np.ones((40, 1))).positions - q for q in (3.0, 3.0 + 6 * np.pi)]
    np.testing.assert_allclose(*paths, atol=1e-8)


def test_a_poor_model_is_called_poor(recording):
    unrelated = changed(recording, inputs=record(PLANT, 40, seed=9).segments[0].inputs)
    assert "little better than a trivial guess" in summary(train([unrelated], Settings(delay=0, **FIXED)))


def still(noise, columns):
    time = np.arange(3000) / 100
    positions = 0.7 + noise * np.random.default_rng(0).standard_normal((3000, 2))
    positions[:, columns:] = np.sin(time)[:, None]
    return Recording("still", ("a", "b"), (), (Segment(time, positions, time[:1], np.zeros((1, 0))),))


@pytest.mark.parametrize(
    ("recordings", "options", "message"),
    [
        ([], {}, "no recording"),
        ([still(0, 2)], {}, "robot never moved.*a stays within 0 of 0.7"),
        ([still(1e-3, 2)], {}, "robot never moved"),
        ([still(1e-3, 1)], {"method": "discrete"}, "a stays within.*leave it out"),
        ([still(0.5, 1)], {}, "a stays within.*leave it out"),
        ([record(PLANT, 0.1)], {}, "Too little data: 11"),
        ([record(PLANT, 1)], {"dt": 0.05}, "Too little data: 1 s.*needs 3 s"),
        ([record(PLANT, 5)], {"dt": 0.001}, "between samples"),
        ([record(PLANT, 5)], {"periodic": ("elbow",)}, "elbow.*q1"),
        ([record(PLANT, 5)], {"inputs_are_forces": ("elbow",)}, "u1.*q1"),
        ([record(PLANT, 5), still(0, 1)], {}, "one robot"),
    ],
)
def test_unusable_data_is_refused_with_its_cause(recordings, options, message):
    with pytest.raises(LgpError, match=message):
        train(recordings, Settings(**options))


def test_forces_of_the_wrong_sign_are_refused():
    recording = record(PLANT, 10)
    with pytest.raises(LgpError, match="sign"):
        train([changed(recording, inputs=-recording.segments[0].inputs)], Settings(inputs_are_forces=True))


def test_a_pendulum_that_goes_over_the_top_trains_with_known_forces():
    recording = record(Pendulum(), 26, rate=200, amplitude=2.5, noise=1e-3)
    settings = Settings(
        periodic=("q1",), inputs_are_forces=("q1",), memory="none", length_scale=4, regularization=1
    )
    held_out = train([recording], settings).info["held_out"]
    assert held_out["error"] < 0.3 * held_out["baseline_error"]
