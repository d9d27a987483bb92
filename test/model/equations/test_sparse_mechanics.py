"""The closed forms against autodiff and finite differences, and the physics that holds by construction."""

import dataclasses

import numpy as np
import pytest
from random_sparse import random_model, with_weights

from lgp_ros.model.equations._fields import local_values

CASES = [(1, 0, (), False), (2, 2, ("q1",), True), (3, 1, ("q0",), False), (3, 2, (), True)]


@pytest.mark.parametrize("case", CASES)
def test_momenta_are_the_derivatives_of_the_discrete_lagrangian(case):
    equations, h = random_model(*case).dynamics.equations, 0.05
    random = np.random.default_rng(1)
    start, u = random.normal(size=(case[0], 1)), random.normal(size=(case[1], 1))
    end = start + 0.1 * random.normal(size=start.shape)

    def action(a, b):
        return h * equations.mechanics((a + b) / 2, (b - a) / h).lagrangian()

    nudge = 1e-5 * np.eye(case[0])
    first = (action(start + nudge, end) - action(start - nudge, end)) / 2e-5
    second = (action(start, end + nudge) - action(start, end - nudge)) / 2e-5
    impulse = h / 2 * equations.mechanics((start + end) / 2, (end - start) / h, u).force[:, 0]
    momenta = np.array(equations.momenta(start, end, u, h))[..., 0]
    np.testing.assert_allclose(momenta, [-first - impulse, second + impulse], atol=1e-6)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(3))
def test_mass_is_positive_and_friction_dissipates_far_from_any_data(case, seed):
    equations, n_q = random_model(*case, spread=1.0, seed=seed).dynamics.equations, case[0]
    random = np.random.default_rng(seed)
    q, v = random.normal(size=(2, n_q, 2000)) * 10 ** random.uniform(-2, 2, size=(2, 1, 2000))
    columns = [equations.mechanics(q, 0 * v + unit[:, None]).momentum for unit in np.eye(n_q)]
    assert np.linalg.eigvalsh(np.array(columns).T).min() > 0
    friction = equations.mechanics(q, v).force - equations.mechanics(q, 0 * v).force
    assert ((friction * v).sum(axis=0) < 0).all()


def test_a_whole_turn_changes_nothing():
    model = random_model(*CASES[1])
    q, turn, inputs = np.array([0.3, 3.1]), np.array([0, 2 * np.pi]), np.ones((30, 2))
    plain = model.rollout(q - 0.02, q, inputs).positions
    np.testing.assert_allclose(
        model.rollout(q - 0.02 + turn, q + turn, inputs).positions - turn, plain, atol=1e-9
    )
    np.testing.assert_allclose(model.rollout(q - 0.02 - turn, q, inputs).positions, plain, atol=1e-9)


def test_friction_and_gains_fade_to_their_means_beyond_the_data():
    dynamics = random_model(2, 2).dynamics
    fields = local_values(np, dynamics.layout, dynamics.equations.folded, np.array([[0.0, 9.0], [0.0, 0.0]]))
    for name in ("input", "friction"):
        near, far = np.abs(fields[name] - dynamics.layout.split(dynamics.weights)[name][:, :1]).max(axis=0)
        assert far < 0.01 * near


@pytest.mark.parametrize("parts", [(), ("lag", "backlash", "creep", "offset", "curve", "drive")])
def test_the_posterior_of_a_rollout_is_its_response_to_the_weights(parts):
    model = random_model(*CASES[1], parts=parts, chain=bool(parts))
    arguments = np.array([0.3, 1.0]), np.array([0.33, 0.97]), np.random.default_rng(0).normal(size=(15, 2))
    weights, responses = model.dynamics.weights, []
    for direction in 1e-3 * model.dynamics.factor[:-1].T:
        plus, minus = (with_weights(model, weights + sign * direction) for sign in (1, -1))
        positions = plus.rollout(*arguments).positions - minus.rollout(*arguments).positions
        energy = plus.energy(*arguments[:2]).mean - minus.energy(*arguments[:2]).mean
        responses.append(np.append(positions, energy) / 2e-3)
    expected = np.linalg.norm(responses, axis=0)
    found = np.append(model.rollout(*arguments).std, model.energy(*arguments[:2]).std)
    np.testing.assert_allclose(found, expected, rtol=2e-3)


def test_the_band_holds_the_doubt_about_the_delay():
    model, inputs = random_model(2, 2, parts=("lag",), delay=0.03), np.sin(np.arange(80).reshape(40, 2) / 8)
    factor, q, past = 1e-4 * np.eye(model.dynamics.layout.size + 1)[:, -1:], np.zeros(2), inputs[:1]
    model = dataclasses.replace(model, dynamics=dataclasses.replace(model.dynamics, factor=factor))
    now, later = (
        dataclasses.replace(model, delay=delay).rollout(q, q, inputs, past_inputs=past)
        for delay in (0.03, 0.0301)
    )
    moved = np.abs(later.positions - now.positions)
    np.testing.assert_allclose(now.std, moved, atol=0.1 * moved.max())
