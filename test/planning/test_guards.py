"""What stops a node that commands a robot, on recordings and in simulated time."""

import dataclasses

import numpy as np
import pytest
from shared_data import shared

from lgp_ros import LgpError, Segment, Source, read_recording
from lgp_ros.planning import Mppi, MppiSettings, Reference
from lgp_ros.planning.guards._freeze import PAST, FreezeDetector
from lgp_ros.planning.guards._lateness import Lateness
from lgp_ros.planning.guards._limits import Limits, LimitSettings
from lgp_ros.planning.guards._watchdog import Record, Watchdog, check_successor
from lgp_ros.simulation import Pendulum, record
from testbed.control_loop import control

DOUBLE = Pendulum(links=2)
SLACK = 0.15 * np.ptp(DOUBLE.input_range, axis=0)
TIME = np.arange(0, PAST, 0.01)
NOISE = 1e-3 * np.random.default_rng(0).standard_normal(len(TIME))


def path(positions):
    return Segment(TIME, positions[:, None], np.zeros(1), np.zeros((1, 1)))


def stuck(positions):
    return np.where(TIME < 1.6, positions, positions[160])


def reversed_motors(model):
    return dataclasses.replace(
        model, frame=dataclasses.replace(model.frame, input_scale=-model.frame.input_scale)
    )


@pytest.fixture(scope="module")
def motion():
    return record(DOUBLE, 8, amplitude=0.7, noise=1e-4, seed=9).segments[0]


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        (stuck(NOISE), "noise has ceased"),
        (stuck(np.sin(2 * TIME)), "stopped dead at speed"),
        (NOISE, ""),
        (0 * TIME, ""),
        (stuck(np.round(NOISE / 3e-3)), ""),  # an encoder that flickers between counts
        (np.round(1000 * np.minimum(TIME - 1.6, 0) ** 2), ""),  # friction brings it to rest
        (stuck(np.round(20 * TIME)), ""),  # it creeps, and sticks
    ],
)
def test_a_frozen_reading_is_told_from_rest(positions, cause):
    found = FreezeDetector(["q"]).check(path(positions))
    assert cause in found and bool(found) == bool(cause)


def test_a_sensor_that_was_noisy_at_rest_is_frozen_however_it_stops():
    detector, turning = FreezeDetector(["q"]), path(stuck(np.cos(2 * TIME) + NOISE))
    assert not detector.check(turning) and not detector.check(path(NOISE))
    assert "frozen" in detector.check(turning) and "frozen" in detector.check(path(0 * TIME))


@pytest.mark.parametrize(
    ("folder", "file", "names"),
    [
        ("servo_xl330", "train_kp100_up_and_down.csv", ("q1",)),  # it sticks for a second at a time
        ("double_pendulum", "swingup_154220.csv", ("q1", "q2")),
        ("free_swing", "train_late.csv", ("q1", "q2")),
    ],
)
def test_real_sensors_are_not_taken_for_frozen(folder, file, names):
    detector, segments = FreezeDetector(names), read_recording(shared(folder, file), Source(names)).segments
    ends = [(part, end) for part in segments for end in np.arange(part.time[1], part.time[-1], 0.1)]
    assert len(ends) > 20 and not any(detector.check(part.between(end - PAST, end)) for part, end in ends)


def test_an_offset_clock_is_no_lateness_but_a_growing_delay_is():
    lateness = Lateness()
    for time in np.arange(0, 3000, 0.5):
        lateness.note(time, 7.0 + 5e-5 * time, may_reset=False)  # the clocks also drift
    assert lateness.seconds < 0.001
    for time in np.arange(0, 60, 0.5):
        lateness.note(3000 + time, 7.15 + 0.01 * time, may_reset=True)
    assert lateness.seconds == pytest.approx(0.6, abs=0.02)
    lateness.note(3061, 500.0, may_reset=True)  # the driver has restarted its clock
    assert lateness.seconds == 0


def test_a_breach_names_its_limit():
    limits = Limits.of(LimitSettings(position_min=-1, position_max=np.inf, velocity_max=2), ["q"])
    assert not limits.breach(path(1.9 * TIME + NOISE))
    assert "position_min is -1" in limits.breach(path(-0.6 * TIME))
    assert "velocity_max is 2" in limits.breach(path(2.2 * TIME))
    with pytest.raises(LgpError, match=r"'position_min' .* must be below"):
        Limits.of(LimitSettings(position_min=1, position_max=0), ["q"])


def test_the_margin_grows_with_the_uncertainty():
    limits = Limits.of(LimitSettings(position_min=-1, position_max=1, velocity_max=2), ["q"])
    sure, unsure = limits.narrowed(0.0), limits.narrowed(0.02)
    assert unsure.high == pytest.approx(sure.high - 0.06) and sure.high < 1
    assert unsure.speed < sure.speed < 2


def test_plans_keep_to_the_limits_when_the_goal_lies_beyond(pendulum_model):
    def extremes(**limits):
        planner = Mppi(pendulum_model, MppiSettings(*DOUBLE.input_range, samples=128, **limits), seed=0)
        goal = Reference.fixed([0.5, -0.6])
        _, positions, _ = control(DOUBLE, pendulum_model, planner, goal, 2.0, lateness=(2,), noise=1e-4)
        return positions[:, 0].max(), np.abs(np.diff(positions, axis=0)).max() / 0.02

    assert np.greater(extremes(), (0.4, 0.8)).all()
    farthest, fastest = extremes(position_min=-1, position_max=0.3, velocity_max=0.6)
    assert 0.2 < farthest < 0.3 and fastest < 0.6


@pytest.mark.parametrize(("gain", "is_fault"), [(1, False), (0.9, False), (0, True), (-1, True)])
def test_the_watchdog_objects_to_a_dead_or_reversed_motor_only(pendulum_model, gain, is_fault):
    watchdog, state, positions = Watchdog(pendulum_model, SLACK), DOUBLE.rest(), []
    inputs = np.column_stack([12 * np.sin(2 * TIME), 0 * TIME])
    for u in inputs:
        positions.append(state[:2])
        state = DOUBLE.step(state, gain * u, 0.01)
    audit = watchdog.audit(Segment(TIME, np.array(positions), TIME, inputs))
    assert any(map(watchdog.complaint, audit)) == is_fault and len(audit) > 3


def test_a_robot_that_is_stuck_in_its_friction_is_no_fault(pendulum_model):
    watchdog, push = Watchdog(pendulum_model, SLACK), 0.8 * SLACK[None]
    audit = watchdog.audit(Segment(TIME, np.zeros((len(TIME), 2)), TIME[:1], push))
    assert audit and not any(map(watchdog.complaint, audit))


def test_a_new_model_with_the_wrong_sign_is_refused_in_motion_and_at_rest(pendulum_model, motion):
    def on(segment, model):
        return Record.of(Watchdog(model, SLACK).audit(segment), [0, 1], [0, 1])

    rest, wrong = (
        Segment(TIME, np.zeros((len(TIME), 2)), TIME[:1], np.zeros((1, 2))),
        reversed_motors(pendulum_model),
    )
    check_successor(on(motion, pendulum_model), on(motion, pendulum_model), is_commanding=True)
    check_successor(on(motion, pendulum_model), on(motion, wrong), is_commanding=True)
    with pytest.raises(LgpError, match="does not explain"):
        check_successor(on(motion, wrong), on(motion, pendulum_model), is_commanding=False)
    with pytest.raises(LgpError, match="push the other way"):
        check_successor(on(rest, wrong), on(rest, pendulum_model), is_commanding=True)
    check_successor(on(rest, wrong), on(rest, pendulum_model), is_commanding=False)
