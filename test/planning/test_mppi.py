"""The sampling planner in simulated time, so that nothing depends on the machine's speed."""

from types import SimpleNamespace

import numpy as np
import pytest

from lgp_ros import LgpError
from lgp_ros.planning import Mppi, MppiSettings, Plan, Reference, Start
from lgp_ros.simulation import Pendulum
from testbed.control_loop import PERIOD, control
from testbed.true_model import TrueModel

DOUBLE = Pendulum(links=2)
LIMITS = dict(zip(("input_min", "input_max"), DOUBLE.input_range, strict=True))
TIMES = np.arange(0, 6, 0.02)
SINES = Reference(TIMES, np.column_stack([0.3 * np.sin(1.3 * TIMES), 0.4 * np.sin(2.1 * TIMES)]))
REST = Start(1.8e9, np.zeros(1), np.zeros(1), np.zeros((1, 1)))


def tracking_error(planner_model, model, **loop):
    planner = Mppi(planner_model, MppiSettings(**LIMITS), seed=0)
    times, positions, _ = control(DOUBLE, model, planner, SINES, 3.5, noise=1e-4, **loop)
    return np.sqrt(np.mean((positions - SINES.at(times))[times > 1.5] ** 2))


class Integrator:
    """The position moves at the commanded speed, and the rollout fails where that is above `fastest`."""

    dt, position_names, input_names = 0.1, ("q",), ("u",)

    def __init__(self, fastest=np.inf, periodic=()):
        self.fastest, self.periodic = fastest, periodic

    def rollout(self, q_previous, q_now, inputs, *, past_inputs):
        moves = np.where(inputs > self.fastest, np.nan, self.dt * inputs)
        return SimpleNamespace(positions=q_now + np.cumsum(moves, axis=1))


def settled_plan(model, goal, lead=0.0, plan=None, **settings):
    planner = Mppi(model, MppiSettings(**{"input_min": -1, "input_max": 1} | settings), seed=0)
    for _ in range(20):
        plan = planner.plan(REST, Reference.fixed([goal]), plan, lead)
    return plan


@pytest.mark.parametrize("links", [1, 2])
def test_the_true_model_is_the_plant(links):
    plant, random = Pendulum(links=links), np.random.default_rng(0)
    inputs, states = random.uniform(*plant.input_range, (21, links)), [random.uniform(-1, 1, 2 * links)]
    for u in inputs:
        states.append(plant.step(states[-1], u, 0.05))
    q = plant.positions(np.array(states))
    out = TrueModel(plant, 0.05).rollout(q[0], q[1], inputs[None, 1:], past_inputs=inputs[:1])
    assert out.positions[0] == pytest.approx(q[2:], abs=1e-3)


def test_the_learned_model_tracks_nearly_as_well_as_the_true_one(pendulum_model):
    true = tracking_error(TrueModel(DOUBLE, pendulum_model.dt), pendulum_model, lateness=(2,))
    assert true < 0.003
    assert tracking_error(pendulum_model, pendulum_model, lateness=(2,)) < 0.008


def test_plans_that_come_late_and_irregularly_still_track(pendulum_model):
    assert tracking_error(pendulum_model, pendulum_model, lateness=(2, 5, 10)) < 0.02


def test_a_command_delay_in_the_model_is_planned_for(pendulum_model):
    delayed = type(pendulum_model)(**vars(pendulum_model) | {"delay": 7 * PERIOD})
    aware = tracking_error(delayed, delayed, lateness=(2,), delay=7)
    assert (
        aware < 0.015 and tracking_error(pendulum_model, pendulum_model, lateness=(2,), delay=7) > 3 * aware
    )


def test_a_far_goal_drives_the_plan_to_its_limit_and_no_further():
    plan = settled_plan(Integrator(), 5.0, input_max=0.7)
    assert plan.inputs.max() == 0.7 and plan.command(REST.time, 0.02) == pytest.approx([0.7])


def test_a_periodic_joint_goes_the_short_way_round():
    assert settled_plan(Integrator(periodic=("q",)), 5.0).inputs[0] == pytest.approx([-1])
    turning = Reference(np.array([0.0, 1.0]), np.array([[3.0], [3.2 - 2 * np.pi]]))
    assert turning.at(np.array([0.5, 9.0]), [True]) == pytest.approx(np.array([[3.1], [3.2]]))


def test_what_will_be_over_when_the_plan_arrives_is_left_alone():
    before = Plan(np.array([REST.time]), np.array([[-0.5]]))
    plan = settled_plan(Integrator(), 5.0, lead=0.21, plan=before)
    assert plan.inputs[:3, 0] == pytest.approx([-0.5, -0.5, 1])


def test_a_smoothness_weight_softens_the_start():
    assert settled_plan(Integrator(), 0.3, smoothness_weight=0.1).inputs[0] < 0.5
    assert settled_plan(Integrator(), 0.3).inputs[0] > 0.9


def test_at_the_goal_the_plan_is_to_stay():
    assert not settled_plan(Integrator(), 0.0).inputs.any()


def test_failed_rollouts_are_never_chosen():
    plan = settled_plan(Integrator(fastest=0.4), 5.0)
    assert plan.inputs[:-1].max() <= 0.4 and plan.inputs[0] > 0.3
    with pytest.raises(LgpError, match="No rollout converged"):
        settled_plan(Integrator(fastest=-2), 5.0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"input_max": ()}, "'input_max' must be one number.* is not set"),
        ({"input_max": [1, 2]}, r"'input_max' must be one number.*\['u'\], but has 2"),
        ({"input_max": -1}, "'input_min' .* must be below"),
        ({"input_min": [float("nan")]}, "'input_min' must be a finite number"),
        ({"position_weight": "high"}, "'position_weight' must be a finite number"),
        ({"velocity_weight": [-1.0]}, "'velocity_weight' must not be negative"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(LgpError, match=message):
        settled_plan(Integrator(), 0.0, **settings)
