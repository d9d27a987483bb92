"""What must hold of hidden states, sticking and drives, whatever training finds."""

import dataclasses

import numpy as np
import pytest
from random_sparse import MEMORY, random_model, with_weights

import lgp_ros
from lgp_ros import LgpError, Segment
from lgp_ros.planning import Tracker, start_from


@pytest.fixture(scope="module")
def model():
    return random_model(2, 2, parts=MEMORY, spread=0.2, delay=0.03)


def commands(model, steps, seed=0):
    levels = np.random.default_rng(seed).normal(size=(steps // 20 + 1, 2))
    return model.frame.input_centre + model.frame.input_scale * np.repeat(levels, 20, axis=0)[:steps]


@pytest.fixture(scope="module")
def run(model):
    """Twelve seconds of the model's own motion, as a segment and as its true states."""
    inputs, q = commands(model, 600), model.frame.position_centre
    states = [model.state(q, q, inputs[:1])]
    for u in inputs:
        states.append(model.step(states[-1], u))
    time, states = model.dt * np.arange(601), np.array(states)
    return Segment(time, states[:, :2], time[:-1], inputs), states


def test_hidden_entries_come_last_and_survive_the_file(model, run):
    names = model.state_names
    assert names[:4] == ["q0", "q1", "q0_velocity", "q1_velocity"]
    assert {"u0_lagged", "u1_backlash2", "q0_creep1", "q1_offset", "q0_drift"} <= set(
        names[4 + 2 * model.history :]
    )
    loaded, x, inputs = lgp_ros.loads(model.to_bytes()), run[1][-1], commands(model, 30)
    np.testing.assert_array_equal(*(one.rollout_from(x, inputs).positions for one in (model, loaded)))


def test_the_past_gives_the_state_that_led_to_it(model, run):
    segment, states = run
    inputs = commands(model, 100, seed=1)
    truth = model.rollout_from(states[-1], inputs).positions
    observed = model.rollout_from(model.observe(segment), inputs).positions
    default = model.rollout(*segment.positions[-2:], inputs, past_inputs=segment.inputs).positions
    assert np.abs(observed - truth).max() < 0.2 * np.abs(default - truth).max()


def test_a_short_past_a_gap_or_a_nan_leaves_what_came_after(model, run):
    segment = run[0]
    after = model.observe(segment.between(11.5 - 1e-6, 13))
    kept = (segment.time < 10) | (segment.time > 11.5 - 1e-6)
    gapped = dataclasses.replace(segment, time=segment.time[kept], positions=segment.positions[kept])
    unknown = dataclasses.replace(segment, positions=np.where(kept[:, None], segment.positions, np.nan))
    assert np.isfinite(after).all()
    for past in (gapped, unknown):
        np.testing.assert_allclose(model.observe(past), after, atol=1e-9)

    one_lost = segment.positions.copy()
    one_lost[550] = np.nan
    found = model.observe(dataclasses.replace(segment, positions=one_lost))
    np.testing.assert_allclose(found, model.observe(segment), atol=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"positions": np.vstack([s.positions[:-1], [np.nan, 0]])}, "last position is NaN"),
        (lambda s: {"inputs": np.vstack([s.inputs[:-1], [np.nan, 0]])}, "command that is NaN"),
        (lambda s: {"time": np.append(s.time[:-1], 20)}, "after a gap"),
        (lambda s: {"time": s.time[-1:], "positions": s.positions[-1:]}, "past covers 0 s"),
        (lambda s: {"positions": s.positions[:, :1]}, "column for each of.*q1"),
    ],
)
def test_a_past_without_a_sound_state_is_refused(model, run, change, message):
    with pytest.raises(LgpError, match=message):
        model.observe(dataclasses.replace(run[0], **change(run[0])))


@pytest.mark.parametrize("seed", range(3))
def test_under_constant_inputs_rollouts_come_to_rest(seed):
    model = random_model(2, 2, parts=MEMORY, spread=0.2, seed=seed)
    random, q = np.random.default_rng(seed), model.frame.position_centre
    x = np.tile(model.state(q, q), (8, 1))
    x[:, -model.dynamics.memory.size :] += random.normal(size=(8, model.dynamics.memory.size))
    inputs = model.frame.input_centre + random.normal(size=(8, 1, 2))
    out = model.rollout_from(x, np.repeat(inputs, 3000, axis=1))
    assert out.converged.all()
    assert np.ptp(out.positions[:, -200:], axis=1).max() < 0.01


def test_creep_stores_energy_and_only_ever_loses_it():
    model = random_model(2, 0, parts=("creep",), spread=0.2)
    weights = model.dynamics.weights.copy()
    named = model.dynamics.layout.split(weights)
    named["log_creep"][:], named["damping"][:2, 0], named["friction"][:, 0], named["log_drag"][:] = (
        1,
        *[-9] * 3,
    )
    model, q = with_weights(model, weights), model.frame.position_centre
    out = model.rollout(q + 0.5, q + 0.5, steps=300)
    body = model.energy(out.positions, out.velocities).mean
    assert np.diff(body).max() > 0.002 * np.ptp(body)
    assert np.diff(out.energy).max() < 1e-4 * np.ptp(out.energy)


def test_a_joint_that_sticks_stands_still_and_keeps_its_slopes():
    model = random_model(1, 1, parts=("sticking",), spread=0.1)
    weights = model.dynamics.weights.copy()
    named = model.dynamics.layout.split(weights)
    named["input"][:], named["friction"][:, 0] = np.eye(1, named["input"].shape[1]), 1
    model, q, u = with_weights(model, weights), model.frame.position_centre, model.frame.input_centre
    held, freed = (model.rollout(q, q, np.tile(u + push, (100, 1))).positions for push in (1, 20))
    assert np.ptp(held) < 1e-3 * np.ptp(freed)
    by_state, by_input = model.linearize(model.state(q, q, [u + 1]), u + 1)[1:]
    assert np.isfinite(by_state).all() and by_input[0, 0] > 0


def test_play_widens_with_the_load_and_seeps_shut():
    radius, widening, seeping, h = 0.5, 0.2, 2.0, 1e-3

    def held(u, seconds, rate):
        model, steps = random_model(1, 1, parts=("backlash",)), round(seconds / h) + 1
        named = model.dynamics.layout.split(weights := model.dynamics.weights.copy())
        named["log_play"][:], named["log_seeping"][:] = np.log(radius), np.log(rate + 1e-300)
        named["play_widening"][:] = np.log(widening / (1 - widening))
        along = with_weights(model, weights).dynamics.along
        return along(np.zeros((1, 2)), np.zeros((1, steps, 1)), np.full((1, steps, 1), u), h)[0, -1, 0]

    assert held(0.4, 1, 0) == pytest.approx(0, abs=1e-12)
    assert held(3, 1, 0) == pytest.approx((3 - radius) * (1 - widening)) == -held(-3, 1, 0)
    assert held(0.4, 1, seeping) == pytest.approx(0.4 * (1 - np.exp(-seeping)), rel=1e-2)


def test_a_tracker_agrees_with_the_whole_past_and_starts_afresh(model, run):
    segment, tracker = run[0], Tracker(model)
    scale = model.dynamics.memory.units(model.frame)[1]

    def difference(whole, end):
        recent = whole.between(end - max(tracker.reach(end), 0.3), end)
        expected = start_from(model, whole.between(end - 20, end)).hidden
        return np.abs((tracker.start(recent).hidden - expected) / scale).max()

    assert max(difference(segment, end) for end in np.arange(1.001, 9, 0.06)) < 0.1
    assert tracker.reach(9.0) < 0.3
    # A clock that jumps back, and then another run under the same stamps.
    assert difference(segment, 3.001) < 0.1
    mirrored = dataclasses.replace(segment, positions=-segment.positions).between(2.5, 3.101)
    np.testing.assert_array_equal(tracker.start(mirrored).hidden, Tracker(model).start(mirrored).hidden)


def test_a_short_past_shows_how_far_creep_has_come():
    model = random_model(2, 2, parts=("creep",), spread=0.2)
    q, inputs = model.frame.position_centre, commands(model, 100)
    x = model.state(q, q, inputs[:1])
    x[-4:] += 0.5
    path, time = model.rollout_from(x, inputs).positions, model.dt * np.arange(26)
    observed = model.observe(Segment(time, path[:26], time[:-1], inputs[1:26]))
    settled = model.state(path[24], path[25], inputs[:26])
    errors = [
        np.abs(model.rollout_from(x, inputs[26:]).positions - path[26:]).max() for x in (observed, settled)
    ]
    assert errors[0] < 0.5 * errors[1]
