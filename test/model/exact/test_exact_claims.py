"""What the paper claims on simulated pendulums, by the protocol of the studies."""

import numpy as np
import pytest

from lgp_ros.simulation import make_plant
from testbed.experiment import Experiment

FRICTIONLESS = Experiment(make_plant("pendulum", damping=0.0), forced=False)
STARTS = np.stack([np.linspace(0.4, 1.3, 4), np.zeros(4)], axis=1)


@pytest.fixture(scope="module")
def conservative():
    return FRICTIONLESS.learn("continuous", 60)


def test_a_conservative_pendulums_energy_does_not_drift_in_30_seconds(conservative):
    predicted = FRICTIONLESS.follow(STARTS, np.zeros((4, 601, 1))).predicted_by(conservative)
    share = FRICTIONLESS.true_energy(predicted) / FRICTIONLESS.plant.energy(STARTS)[:, None]
    np.testing.assert_allclose(share[:, -150:].mean(axis=1), share[:, :150].mean(axis=1), atol=3e-3)
    np.testing.assert_allclose(share, 1, atol=0.02)


def test_the_integrator_converges_at_second_order(conservative):
    def after_a_second(steps):
        # Two equal positions are a turning point, half a step before `q_now`, whatever the step.
        path = conservative.rollout(STARTS[:, :1], STARTS[:, :1], steps=steps, dt=1 / steps).positions
        return path[:, -2:].mean(axis=1)

    coarse, medium, fine = map(after_a_second, (25, 50, 100))
    assert np.log2(np.linalg.norm(coarse - medium) / np.linalg.norm(medium - fine)) == pytest.approx(
        2, abs=0.1
    )


def test_the_learned_energy_is_the_true_one_up_to_a_positive_factor(conservative):
    states = np.random.default_rng(0).uniform(-3, 3, (50, 2))
    ratios = conservative.energy(states[:, :1], states[:, 1:]).mean / FRICTIONLESS.plant.energy(states)
    assert ratios.min() > 0.97 * ratios.max() > 0


@pytest.mark.slow
def test_100_triplets_do_as_well_as_the_standard_gps_300_on_a_double_pendulum():
    experiment = Experiment(make_plant("pendulum", links=2, angles="absolute"))
    test = experiment.paths()
    standard = test.figures(experiment.learn("standard GP", 300))["mean"]
    for method in ("continuous", "discrete"):
        assert test.figures(experiment.learn(method, 100))["mean"] <= standard
