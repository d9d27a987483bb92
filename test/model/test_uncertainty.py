import numpy as np
from quick_model import quick_model

from lgp_ros.simulation import Pendulum, record
from lgp_ros.training import evaluate

Q, IDLE = np.array([0.2, -0.1]), np.zeros((60, 2))


def test_the_band_holds_a_new_recording_without_being_wide():
    result = evaluate(quick_model(), [record(Pendulum(links=2), 30, noise=1e-4, seed=11)])
    assert result.coverage > 0.8
    assert np.sqrt(np.mean(result.std**2)) < 3 * result.score
    first = np.abs(result.predicted - result.measured)[:, :3] / result.std[:, :3]
    assert 0.5 < np.sqrt(np.mean(first**2)) < 2


def test_it_grows_with_the_horizon_and_away_from_the_data():
    near, far = (quick_model().rollout(q, q, IDLE) for q in (Q, 10 * Q))
    assert near.std[-15:].mean() > 1.5 * near.std[:3].mean()
    assert far.std[:20].mean() > 3 * near.std[:20].mean()
    assert far.energy_std.mean() > 3 * near.energy_std.mean()


def test_samples_have_the_stated_spread():
    model = quick_model()
    out = model.rollout(Q, Q, IDLE)
    samples = out.sample(4000, seed=1)
    assert samples.shape == (4000, 60, 2)
    measurement = model.noise.measurement * model.frame.position_scale**2
    np.testing.assert_allclose(np.sqrt(samples.var(axis=0) + measurement), out.std, rtol=0.06)
    np.testing.assert_array_equal(out.sample(3, seed=2), out.sample(3, seed=2))


def test_a_state_beyond_the_data_is_called_so():
    model, segment = quick_model(), record(Pendulum(links=2), 20, amplitude=0.4, seed=11).segments[0]
    q, v = segment.positions, np.gradient(segment.positions, segment.time, axis=0)
    assert (model.novelty(q, v) <= 1).mean() > 0.97
    extent = {kind: np.array(values["high"]) for kind, values in model.info["data"]["extent"].items()}
    assert model.novelty(1.3 * extent["positions"] * [1, 0], [0, 0]) > 1
    # Each coordinate has been there, but never all at once.
    assert model.novelty(extent["positions"], extent["velocities"]) > 1
