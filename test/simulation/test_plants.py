import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from lgp_ros._errors import LgpError
from lgp_ros.simulation import excitation, make_plant, record

EVERY_PLANT = [
    make_plant("pendulum"),
    make_plant("pendulum", links=3),
    make_plant("pendulum", links=2, angles="absolute"),
    make_plant("oscillator"),
    make_plant("soft_segment"),
]


def path(plant, state, inputs, dt):
    states = [state]
    for u in inputs:
        states.append(plant.step(states[-1], u, dt))
    return np.array(states)


@pytest.mark.parametrize("links", [1, 2, 3])
def test_pendulum_energy_is_that_of_its_point_masses(links):
    q, v = np.random.default_rng(0).normal(size=(2, links))
    masses, lengths = np.linspace(2, 1, links), np.linspace(1, 0.8, links)
    arms = lengths * np.exp(1j * np.cumsum(q))
    speeds, heights = np.abs(np.cumsum(arms * np.cumsum(v))), np.cumsum(lengths - arms.real)
    energy = make_plant("pendulum", links=links).energy(np.concatenate([q, v]))
    assert energy == pytest.approx(masses @ (speeds**2 / 2 + 9.81 * heights))


@pytest.mark.parametrize(
    ("name", "options"), [("oscillator", {}), *[("pendulum", {"links": n}) for n in (1, 2, 3)]]
)
def test_energy_changes_by_the_work_of_inputs_and_friction(name, options):
    plant, dt = make_plant(name, **options), 0.002
    inputs = excitation(plant, 1.0)(dt * np.arange(1000))
    states = path(plant, plant.rest(), inputs, dt)
    moves = np.diff(plant.positions(states), axis=0)
    work = np.cumsum(np.sum((inputs - plant.damping * moves / dt) * moves, axis=1))
    np.testing.assert_allclose(plant.energy(states)[1:], work, atol=1e-3 * work.max())


def test_absolute_angles_describe_the_same_motion():
    relative, absolute = (
        record(make_plant("pendulum", links=3, angles=angles), 2.0).segments[0].positions
        for angles in ("relative", "absolute")
    )
    np.testing.assert_allclose(np.cumsum(relative, axis=1), absolute, atol=1e-10)


@pytest.mark.parametrize("plant", EVERY_PLANT, ids=repr)
def test_a_long_step_agrees_with_an_adaptive_solver(plant):
    u = excitation(plant, 1.0)(0.3)
    exact = solve_ivp(lambda _, x: plant.rate(x, u), (0, 0.5), plant.rest(), rtol=1e-10, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(
        plant.positions(plant.step(plant.rest(), u, 0.5)), plant.positions(exact), atol=1e-6
    )


@pytest.mark.parametrize("plant", EVERY_PLANT, ids=repr)
def test_rest_is_an_equilibrium_and_batches_match_single_steps(plant):
    rest = plant.rest()
    np.testing.assert_allclose(plant.step(rest, 0 * plant.input_range[0], 1.0), rest, atol=1e-12)
    assert plant.energy(rest) == pytest.approx(0)
    inputs = excitation(plant)(np.arange(4.0))
    np.testing.assert_allclose(
        plant.step(rest, inputs, 0.05), [plant.step(rest, u, 0.05) for u in inputs], atol=1e-12
    )


@pytest.mark.parametrize("shape", [(0.0, 0.0, 0.01), (0.012, -0.02, 0.02)])
def test_tip_pose_is_the_end_of_a_circular_arc(shape):
    plant = make_plant("soft_segment")
    turn = np.array([-shape[1], shape[0], 0]) / plant.radius
    tangents = Rotation.from_rotvec(np.outer((np.arange(2000) + 0.5) / 2000, turn)).apply([0, 0, 1])
    position, quaternion = plant.tip_pose(np.concatenate([shape, np.zeros(6)]))
    np.testing.assert_allclose(position, (plant.length + shape[2]) * tangents.mean(axis=0), atol=1e-8)
    np.testing.assert_allclose(quaternion, Rotation.from_rotvec(turn).as_quat(), atol=1e-12)


def test_the_segment_remembers_where_it_came_from():
    def gap(plant):
        ramps = np.linspace([0, 50e3], 25e3, 40)[..., None] * np.ones(3)
        start = plant.step(plant.rest(), ramps[0], 1.0)
        from_below, from_above = plant.step(path(plant, start, ramps, 0.02)[-1], ramps[-1], 1.0)[:, 2]
        return from_above - from_below

    assert gap(make_plant("soft_segment")) > 5e-4
    assert abs(gap(make_plant("soft_segment", hysteresis=0.0))) < 1e-6


def test_pressure_raises_the_segments_damping():
    plant, moving = make_plant("soft_segment"), np.eye(9)[3]
    assert plant.rate(moving, plant.input_range[1])[3] < 2 * plant.rate(moving, plant.input_range[0])[3] < 0


def test_recordings_are_seeded_noisy_and_within_the_amplitude():
    plant = make_plant("pendulum", links=2)
    clean, noisy, again = (record(plant, 5.0, 50.0, 0.3, noise, 4).segments[0] for noise in (0, 0.01, 0.01))
    np.testing.assert_array_equal(noisy.positions, again.positions)
    assert np.std(noisy.positions - clean.positions) == pytest.approx(0.01, rel=0.15)
    assert 0.2 < np.max(np.abs(clean.inputs) / plant.input_range[1]) <= 0.3


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cart", {}, "pendulum, oscillator"),
        ("oscillator", {"links": 2}, "damping"),
        ("pendulum", {"links": 4}, "at most 3"),
    ],
)
def test_bad_requests_name_what_exists(name, options, message):
    with pytest.raises(LgpError, match=message):
        make_plant(name, **options)
