"""Recordings in the shapes that bug reports describe, each under the command that a user tried."""

import json
import re
import shlex

import numpy as np
import pytest
from shared_data import shared

from lgp_ros.cli import main
from lgp_ros.recordings import Source, read_recording

READ = """controller_state_guess dynamic_joint_states episodes_short jointstate_setpoints list_cells
motive_rigid_body named_pose_array_by_name named_pose_array_index odometry_and_reference per_joint_float64
per_joint_float64_named pj_effort_only ros2_echo_csv rostopic_p_guess rostopic_p_receipt_time rtde_guess
sec_nanosec second_publisher_100hz second_publisher_10hz sim_speed_half sim_time_and_wall tf_chain
tf_static_base time_tenths trajectory_single_goal trajectory_zero_effort vicon_tracker"""
# What is said at first, and the flags that follow from it.
ASKED = {
    "franka_log": ("unit is unclear.*--time-unit", "--time-unit ms"),
    "long_format": ("one row for each joint.*--inputs q1,q2", "--positions q1,q2 --inputs q1,q2"),
    "ms_half_step": ("unit is unclear.*--time-unit", "--time-unit ms"),
    "epoch_six_digits": ("Every row has the same time.*--sample-rate", "--sample-rate 100"),
    "npy": ("save it as CSV", "--time-column column1 --positions column2,column3 --inputs column4,column5"),
    "pj_missing_topic": ("no topic '/torques'", "--input-topic /temperatures"),
    "rostopic_p_two_publishers": ("'field.name0' shows: q1, finger_a", "--positions q1,q2 --inputs q1,q2"),
    "ticks_wrap_4096": ("wraps at 4096.*wrap_period", "--wrap-period 4096"),
    "unsigned_inputs": ("'u2' leaps between about 0 and 65535", "--signed-bits 16"),
}
WARNED = {
    "dynamic_joint_states": "change their names",
    "named_pose_array_index": "change their names",
    "ros2_echo_csv": "velocities or efforts",
    "second_publisher_100hz": "Two publishers",
    "second_publisher_10hz": "Two publishers",
    "sim_speed_half": "faster or slower",
    "sim_time_and_wall": "differ in their rate",
    "time_tenths": "spaced evenly",
}


def inspect(case, capsys, flags=""):
    _, _, name, *words = shlex.split(shared("untidy", case, "cmd.txt").read_text())
    status = main(["inspect", str(shared("untidy", case, name)), *words, *flags.split(), "--json"])
    output = capsys.readouterr()
    return {"problem": output.err} if status else json.loads(output.out)


def assert_true_values(case, about):
    assert "problem" not in about, about["problem"]
    segments = read_recording(about["path"], Source(**about["settings"])).segments
    truth = np.genfromtxt(shared("untidy", case, "truth.csv"), delimiter=",", names=True)
    if "named_pose" in case:  # the body is hidden for that time
        truth = truth[(truth["time"] < 2) | (truth["time"] >= 3.5)]
    positions, inputs = (
        [truth[n] for n in truth.dtype.names if n.startswith(k)] for k in ("position", "input")
    )
    assert len(segments) == {"episodes_short": 20}.get(case, 2 if "named_pose" in case else 1)
    found = np.concatenate([segment.positions for segment in segments])[:, : len(positions)]
    assert len(found) == len(truth)
    turns = 4096 * np.round((found - np.transpose(positions))[0] / 4096)
    np.testing.assert_allclose(found - turns, np.transpose(positions), atol=2e-6)
    time = np.concatenate([segment.time for segment in segments]) - segments[0].time[0]
    np.testing.assert_allclose(time, truth["time"], atol=1e-5)
    if inputs:
        held = np.concatenate([s.mean_inputs(s.time[:, None] + [1e-4, 2e-4])[:, 0] for s in segments])
        np.testing.assert_allclose(held, np.transpose(inputs), atol=0.01 if "single_goal" in case else 1e-5)


@pytest.mark.parametrize("case", READ.split())
def test_what_has_one_meaning_is_read(case, capsys):
    about = inspect(case, capsys)
    assert_true_values(case, about)
    warnings = " ".join(warning for warning in about["warnings"] if "never moves" not in warning)
    assert WARNED[case] in warnings if case in WARNED else not warnings


@pytest.mark.parametrize("case", ASKED)
def test_what_has_two_is_asked_about_and_the_answer_reads_it(case, capsys):
    question, answer = ASKED[case]
    about = inspect(case, capsys)
    assert re.search(question, about.get("problem") or " ".join(about["warnings"]))
    assert_true_values(case, inspect(case, capsys, answer))


def test_commands_that_were_forgotten_are_pointed_out():
    recording = read_recording(shared("untidy", "forgot_inputs", "run"), Source(positions=("q1", "q2")))
    assert re.search("commands on /commands.*unforced", *recording.warnings)
