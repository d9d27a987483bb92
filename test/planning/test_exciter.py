"""The exciter in simulated time, on robots of every kind."""

import numpy as np
import pytest
from excitation_cases import CASES, PERIOD, Case, Servo, excite

from lgp_ros import LgpError
from lgp_ros.planning.excitation import ExciteSettings
from lgp_ros.simulation import Pendulum
from testbed.exciting import excite_servo_arm
from testbed.servo_arm import ServoArm


@pytest.mark.parametrize("name", CASES)
def test_it_starts_gently_and_comes_near_the_limits_without_passing_one(name):
    case = CASES[name]
    run = excite(case, seed=7, excite_seconds=8)
    assert run.exciter.progress == 1
    assert 0.5 < run.reach < 0.9
    low, high = case.limits["input_min"], case.limits["input_max"]
    assert (low <= run.commands).all() and (run.commands <= high).all()
    sizes = np.abs(run.commands) / (np.array(high) - low)
    assert sizes[: round(2 / PERIOD)].max() < 0.02 and sizes[-1].max() < 0.02


def test_the_data_has_steps_holds_and_inputs_that_differ():
    run = excite(Case.of(Pendulum(links=2), -np.inf, np.inf, (-1, 1)), seed=0, excite_seconds=20)
    commands = run.commands[-round(22 / PERIOD) :]
    changes = np.abs(np.diff(commands[:, 0]))
    assert np.diff(np.flatnonzero(changes > 1e-9)).max() * PERIOD > 1.2
    assert (changes[:-1] + changes[1:]).max() > 0.4
    assert abs(np.corrcoef(commands.T)[0, 1]) < 0.5 and np.abs(commands).max() > 0.95


def test_a_sensor_that_never_moved_ends_it_before_the_full_input():
    with pytest.raises(LgpError, match="'q1' has not moved"):
        excite(CASES["torque"], seed=0, sensor=np.zeros_like)


def test_what_it_cannot_work_with_is_named():
    with pytest.raises(LgpError, match=r"'q1' rests at .* too near a limit"):
        excite(Case.of(Pendulum(), -0.005, 1.0), seed=0)
    with pytest.raises(LgpError, match="Set 'position_min' and 'position_max'"):
        ExciteSettings(-1, 1).check(["q"], 50)
    with pytest.raises(LgpError, match="'control_rate' must be at least 25"):
        ExciteSettings(-1, 1, position_min=-1, position_max=1).check(["q"], 20)


def test_a_stiff_servo_is_moved_widely_and_not_saturated():
    run = excite_servo_arm(ServoArm(), excite_seconds=5)
    (segment,) = run.recording.segments
    assert not run.stop and run.saturated.max() < 0.005
    assert np.ptp(segment.positions, axis=0).min() > 0.6
    assert np.abs(segment.inputs[-1] - ServoArm.rest).max() < 0.02


def test_a_soft_servo_that_swings_keeps_within_the_limits():
    run = excite(Case.of(Servo(stiffness=40, brake=0.5), -0.5, 1.0, (-0.5, 1.0)), 3, excite_seconds=20)
    assert run.exciter.progress == 1 and 0.4 < run.reach < 1
