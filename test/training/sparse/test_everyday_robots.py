"""Servos, late and early inputs, wheels, stops and markers: each is found on default settings."""

import dataclasses
import re

import numpy as np
import pytest
from random_sparse import random_model, with_weights

import lgp_ros
from lgp_ros import LgpError, Settings, evaluate, train, update
from lgp_ros.training import summary
from lgp_ros.training.sparse._findings import findings
from testbed import everyday, misleading, soft_arm, zoo


def trained(run, **settings):
    return lgp_ros.loads(train([run.recording()], Settings(**settings)).to_bytes())


def score(model, run):
    return evaluate(model, [run.recording()], horizon=2).score


def held(model, q, u, seconds):
    return model.rollout(q, q, np.tile(u, (round(seconds / model.dt), 1))).positions


@pytest.fixture(scope="module")
def servo():
    return trained(everyday.pid_servo(1))


def test_a_pid_servo_is_found_with_its_reset_time(servo):
    assert {"servo", "integral"} <= set(servo.info["chosen"]["parts"])
    assert "feeds the speed" not in summary(servo)
    assert "u1 is the set-point of q1" in summary(servo)
    assert float(re.search(r"reset time of (\S+) s", summary(servo))[1]) == pytest.approx(0.4, abs=0.03)
    assert score(servo, everyday.pid_servo(2)) < 0.002


def test_far_beyond_the_data_a_servo_goes_to_its_set_point_and_rests_there(servo):
    assert held(servo, [0.0], [2.0], 5)[-1] == pytest.approx(2, abs=1e-3)
    assert np.abs(held(servo, [0.3], [0.3], 1) - 0.3).max() < 1e-3
    assert servo.inputs_for([0.3], [0.0], [0.0]) == pytest.approx(0.3, abs=1e-3)


def test_an_update_follows_a_servo_that_was_tuned_anew(servo):
    retuned, test = (everyday.pid_servo(seed, reset_time=0.2, seconds=15) for seed in (3, 4))
    updated = update(servo, [retuned.recording()])
    assert score(updated, test) < 0.2 * score(servo, test)
    assert held(updated, [0.0], [2.0], 5)[-1] == pytest.approx(2, abs=1e-3)


@pytest.mark.slow
def test_feed_forward_and_saturation_are_found():
    run, test = (everyday.pid_servo(seed, reset_time=np.inf, feedforward=1, limit=30) for seed in (1, 2))
    model = trained(run)
    assert {"servo", "feedforward", "drive"} <= set(model.info["chosen"]["parts"])
    result = evaluate(model, [test.recording()], horizon=2)
    assert result.score < 0.8 * result.filter_errors.mean()


def test_a_torque_that_is_as_large_as_its_angle_is_no_set_point():
    def plant(q, v, u):
        return 150 * (1.3 * u - np.sin(q)) - 18 * v

    model = trained(misleading.excite(plant, 1, 0.25))
    assert "servo" not in model.info["chosen"]["parts"]
    assert score(model, misleading.excite(plant, 2, 0.25)) < 0.002


def test_a_pendulum_that_a_servo_would_fit_well_enough_gets_no_servo():
    assert not train([zoo.robot(60).training]).info["chosen"]["parts"]


def test_a_motor_that_also_carries_the_weight_saturates_sooner_upwards():
    run, test = (everyday.pid_servo(seed, reset_time=np.inf, limit=20) for seed in (1, 2))
    model = trained(run)
    assert model.info["chosen"]["parts"] == ["servo", "drive"]
    assert score(model, test) < 0.004


def test_the_second_bending_mode_of_an_arm_is_found_from_its_tip_alone():
    run, test = (soft_arm.record(soft_arm.SoftArm(seed, damping=0.02), 30, slice(6, 8)) for seed in (0, 1))
    plain, model = (
        train([run], Settings(shape="springs", dt=0.03, force_model="plain", memory=memory))
        for memory in ("lag", "lag,vibration")
    )
    assert evaluate(model, [test], 2).score < 0.5 * evaluate(plain, [test], 2).score
    hertz = float(re.search(r"hidden mode of (\S+) Hz", summary(model))[1])
    assert hertz == pytest.approx(7.6, rel=0.15)  # an eigenvalue of the arm and its tendons, linearised


def test_a_mode_too_quick_for_the_step_is_not_claimed():
    model = random_model(1, 1, parts=("vibration",))
    named = model.dynamics.layout.split(weights := model.dynamics.weights.copy())
    for hertz, claim in ((5, "hidden mode of 5 Hz"), (24, "how fast the inputs change")):
        named["log_vibration_rate"][:], named["log_vibration_decay"][:] = np.log(2 * np.pi * hertz), -3
        assert claim in findings(with_weights(model, weights.copy()))[0]


def test_friction_that_is_stronger_at_the_start_is_found_only_where_it_is():
    run, test = everyday.geared_joint(1), everyday.geared_joint(2)
    model = trained(run)
    assert 60 / 2 < int(re.search(r"q1 has (\d+)% more dry friction", summary(model))[1]) < 60 * 2
    assert score(model, test) < 0.6 * score(trained(run, memory="none"), test)
    assert "breakaway" not in trained(everyday.geared_joint(1, breakaway=0)).info["chosen"]["parts"]


def test_stated_set_points_that_no_joint_follows_are_refused():
    run = everyday.pid_servo(1, seconds=10)
    with pytest.raises(LgpError, match="q1 does not follow u1"):
        trained(dataclasses.replace(run, u=-run.u), inputs_are_positions=True)


def test_each_input_gets_its_own_delay():
    case = misleading.late_gripper()
    model = trained(case.runs[0])
    assert model.delays == pytest.approx([0.02, 0.5], abs=0.005) and model.delay == model.delays[0]
    assert "backlash" not in model.info["chosen"]["parts"] and score(model, case.test) < 0.005


def test_actions_beside_the_next_observation_are_recognised_in_training_and_in_tests():
    case = misleading.action_beside_next_observation()
    model = trained(case.runs[0])
    assert "row before" in summary(model) and model.lead == 0
    assert score(model, case.test) < 0.005
    assert score(model, misleading.action_beside_next_observation(seed=5).runs[0]) < 0.005


def test_samples_of_a_smooth_input_are_not_held():
    model = trained(everyday.measured_torque(1))
    assert model.lead == pytest.approx(0.02) and "smooth signal" in summary(model)
    assert score(model, everyday.measured_torque(2)) < 0.005


def test_a_wheel_rests_wherever_it_is():
    case = misleading.wheel_keeps_turning()
    model = trained(case.runs[0])
    assert score(model, case.test) < 0.02 and model.novelty([4000.0], [6.0]) < 1
    here, there = (held(model, [q], [0.0], 2) - q for q in (0.0, 4000.0))
    np.testing.assert_allclose(here, there, atol=1e-6)
    assert np.abs(there).max() < 1e-3


def test_a_joint_that_is_driven_into_its_stop_stays_there():
    model = trained(everyday.gripper(1))
    assert score(model, everyday.gripper(2)) < 0.003
    for stop, beyond in zip(everyday.STOPS, (-1.5, 1.5), strict=True):
        path = held(model, [0.0], [beyond], 2)
        assert np.abs(path[len(path) // 2 :] - stop).max() < 0.02
        assert np.isfinite(
            np.hstack(model.linearize(model.state(*path[-2:], [[beyond]]), [beyond])[1:])
        ).all()


def test_a_pendulums_tip_has_one_angle():
    run, test = everyday.pendulum_tip(1), everyday.pendulum_tip(2)
    model = trained(run)
    assert "q1, q3 move on a circle" in summary(model) and "q2 never moved" in summary(model)
    result = evaluate(model, [test.recording()], horizon=2)
    assert run.q[:, 2].max() > 1 and result.score < 0.003 and result.coverage > 0.7
    assert held(model, [0.2, 0.9, 0.5], [0.5], 1)[:, 1] == pytest.approx(0.9)


def test_48_marker_coordinates_are_predicted_from_one_and_can_be_updated():
    model, test = trained(everyday.bending_markers(1), memory="none"), everyday.bending_markers(2)
    assert len(model.frame.inner.position_names) == 1
    result = evaluate(model, [test.recording()], horizon=2)
    assert result.std.shape[-1] == 48 and result.score < 3e-4 and result.coverage > 0.7
    weaker, test = (dataclasses.replace(run, u=1.3 * run.u) for run in (everyday.bending_markers(3), test))
    assert score(update(model, [weaker.recording()]), test) < 0.2 * score(model, test)
