"""What the controller keeps to, and when it backs off or stops."""

import dataclasses

import numpy as np
import pytest
from pendulum_loop import GOAL, HIGH, TICK, WAVES, controller_for, run

from lgp_ros import LgpError
from lgp_ros.planning import Reference
from lgp_ros.planning.costs import Energy, OutsideSphere, Tracking, WithinData


def test_inputs_rates_positions_and_speeds_stay_within_their_limits(pendulum_model):
    limits = {"input_rate_max": 15, "position_max": [0.2, 1], "position_min": -1, "velocity_max": 0.3}
    path, sent = run(controller_for(pendulum_model, WAVES, **limits), 3)
    assert (np.abs(sent) <= HIGH).all() and np.abs(np.diff(sent, axis=0)).max() <= 15 * TICK + 1e-9
    assert 0.15 < path[:, 0].max() < 0.2
    assert 0.2 < np.abs(np.diff(path, axis=0)).max() / TICK < 0.3


def test_a_point_goes_round_a_sphere(pendulum_model):
    centre = 0.5 * GOAL + 0.01
    path, _ = run(controller_for(pendulum_model, limits=[OutsideSphere(centre, 0.06)], gentleness=2), 3)
    assert np.linalg.norm(path - centre, axis=1).min() > 0.06
    assert path[-1] == pytest.approx(GOAL, abs=0.02)


def test_a_reference_may_leave_out_what_is_not_tracked(pendulum_model):
    path, _ = run(controller_for(pendulum_model, Reference.fixed([0.2]), costs=[Tracking({"q1": 1})]), 2)
    assert path[-1, 0] == pytest.approx(0.2, abs=0.005)


def test_the_costs_on_the_model_measure_what_they_say(pendulum_model):
    controller = controller_for(pendulum_model)
    robot = controller._guide.navigator.robot
    states = robot.dynamics.resting(np.array([[0, 0], [0, 0], [3.0, 0]]), np.zeros((3, 2)))
    motion = robot.problem([], robot.staying(np.zeros(2), np.zeros(2), 2)).motion(states, np.zeros((2, 2)))
    for cost in (Energy(), WithinData()):
        at_rest, far = cost.residual(motion)
        assert at_rest == pytest.approx(0, abs=1e-9) and far > 0.5


def test_it_backs_off_when_an_unknown_delay_makes_the_loop_ring(pendulum_model):
    controller = controller_for(pendulum_model)
    path, _ = run(controller, 14, lambda time, sent, state: sent[max(len(sent) - 5, 0)])
    assert controller.back_offs and not controller.fault
    assert np.abs(path[-50:] - GOAL).max() < 0.02


def test_it_stops_on_a_motor_that_stays_saturated(pendulum_model, caplog):
    controller = controller_for(pendulum_model, Reference.fixed([0.4, 0]), safe_command=[0.5, 0])
    _, sent = run(controller, 9, lambda time, sent, state: 0 * sent[-1])
    assert "stays at its limit" in controller.fault and controller.fault in caplog.text
    assert sent[-1].tolist() == [0.5, 0]


def test_a_few_unknown_positions_are_bridged_and_many_stop_it(pendulum_model):
    controller = controller_for(pendulum_model)
    run(controller, 0.2)
    assert controller.command(0.2, [np.nan, 0]).any() and not controller.fault
    assert not controller.command(0.6, [np.nan, 0]).any() and "NaN" in controller.fault


def test_a_model_that_is_no_better_than_its_baseline_needs_trust(pendulum_model):
    held_out = pendulum_model.info["held_out"] | {"beats_baseline": False}
    held_out["baseline_error"] = 5 * held_out["error"]
    poor = dataclasses.replace(pendulum_model, info=pendulum_model.info | {"held_out": held_out})
    with pytest.raises(LgpError, match="no better than its baseline"):
        controller_for(poor)
    assert controller_for(poor, trust_model=True).command(0, [0, 0]).any()
