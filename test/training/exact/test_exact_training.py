import dataclasses

import numpy as np
import pytest
from shared_data import ROOT, shared

import lgp_ros
from lgp_ros import LgpError, Settings, Source
from lgp_ros.recordings import Triplets
from lgp_ros.simulation import make_plant, record
from lgp_ros.training.exact import _fit, spread_sample

PLANT = make_plant("pendulum")
RECORDING, TEST = ([record(PLANT, 12.0, 50.0, 0.8, 1e-4, seed)] for seed in (1, 0))
DISCRETE = Settings(method="discrete", kernel="physics", dt=0.06, max_triplets=10**9)


@pytest.fixture(scope="module")
def discrete():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_fit, "MAX_ROWS", 50)
        return lgp_ros.train(RECORDING, DISCRETE)


def test_the_real_pendulum_is_predicted_and_loses_energy_without_torque():
    source = Source(positions=("q1", "q2"), inputs=("u1", "u2"))
    *training, test = (
        lgp_ros.read_recording(path, source) for path in sorted(shared("double_pendulum").glob("sine_*"))
    )
    model = lgp_ros.train(
        training, Settings(method="continuous", kernel="friction", dt=0.06, max_triplets=100)
    )
    result = lgp_ros.evaluate(model, [test])
    assert result.score <= 0.2
    assert not result.failed.any()
    energy = model.rollout([0.6, 0.3], [0.6, 0.3], np.zeros((60, 2))).energy
    assert energy[0] > energy[20] > energy[40] > -0.05 * energy[0]


def test_more_triplets_than_a_model_holds_give_a_stated_subsample(discrete):
    assert "an exact model holds 50" in lgp_ros.training.summary(discrete)
    assert len(discrete.dynamics.posterior.positions) == 50
    assert lgp_ros.evaluate(discrete, TEST).score < 0.02


def test_a_discrete_model_survives_its_file_and_refuses_another_step(discrete):
    again = lgp_ros.loads(discrete.to_bytes())
    before, after = (lgp_ros.evaluate(model, TEST) for model in (discrete, again))
    np.testing.assert_allclose(after.predicted, before.predicted, atol=1e-9)
    np.testing.assert_allclose(after.std, before.std, rtol=1e-4)
    with pytest.raises(LgpError, match=r"only at its training step of 0\.06"):
        again.rollout([0.1], [0.1], [[0.0]], dt=0.03)


def test_retraining_keeps_the_hyperparameters_and_takes_the_new_data(discrete, monkeypatch):
    monkeypatch.setattr(_fit, "MAX_ROWS", 50)
    heavier = make_plant("pendulum", damping=3.0)
    training, test = ([record(heavier, 12.0, 50.0, 0.8, 1e-4, seed)] for seed in (1, 0))
    retrained = lgp_ros.train(training, DISCRETE, like=discrete)
    assert retrained.info["chosen"]["log_hyperparameters"] == discrete.info["chosen"]["log_hyperparameters"]
    assert lgp_ros.evaluate(retrained, test).score < 0.3 * lgp_ros.evaluate(discrete, test).score


def test_a_version_1_file_still_predicts_the_pendulum():
    assert lgp_ros.evaluate(lgp_ros.load(ROOT / "test/samples/exact_v1.lgp"), TEST).score < 0.02


@pytest.mark.parametrize("option", [{"periodic": ("q1",)}, {"inputs_are_forces": True}])
def test_options_of_the_sparse_method_are_refused_rather_than_ignored(option):
    with pytest.raises(LgpError, match="use the method sparse"):
        lgp_ros.train(RECORDING, dataclasses.replace(DISCRETE, **option))


def test_too_many_positions_are_refused():
    segment = RECORDING[0].segments[0]
    wide = dataclasses.replace(segment, positions=np.sin(segment.positions * np.arange(1, 10)))
    recording = dataclasses.replace(RECORDING[0], position_names=tuple("abcdefghi"), segments=(wide,))
    with pytest.raises(LgpError, match="at most 8 positions"):
        lgp_ros.train([recording], DISCRETE)


def test_a_long_rest_takes_few_of_the_triplets():
    moving = np.sin(0.1 * (np.arange(500)[:, None] + np.arange(3)))[..., None]
    positions = np.concatenate([np.full((50_000, 3, 1), 2.0), moving])
    sample = spread_sample(Triplets(positions, np.zeros((len(positions), 2, 0))), 100).positions
    assert 1 <= np.sum(sample[:, 0] == 2.0) <= 15
    assert len(np.unique(sample[sample[:, 0, 0] < 2], axis=0)) >= 85
