"""`lgp inspect`, and that the command it prints reads the recording."""

import argparse
import json
import shlex
from dataclasses import replace

import numpy as np
from bag_writing import EPOCH, pose_stamped, write_bag
from quick_model import quick_model
from rosbags.typesys import Stores, get_typestore
from stream_cases import TIMES, commands, motion, states

from lgp_ros.cli import _train, main
from lgp_ros.recordings import Source, read_recording
from lgp_ros.training import Settings


def inspect(capsys, *words):
    assert main(["inspect", *map(str, words)]) == 0
    return capsys.readouterr().out


def parse(words):
    parser = argparse.ArgumentParser()
    _train.add_arguments(parser)
    return parser.parse_args(words)


def read_as_suggested(about):
    arguments = parse(shlex.split(about["command"])[2:])
    return read_recording(arguments.recordings[0], Source.pick(vars(arguments)))


def test_a_bag(tmp_path, capsys):
    messages = [("/arm/state", *rest) for _, *rest in states(np.delete(TIMES, range(500, 600)))]
    messages += [("/arm/torque", *rest) for _, *rest in commands()]
    bag = write_bag(tmp_path / "my run; 'one'", sorted(messages, key=lambda item: item[2]))
    about = json.loads(inspect(capsys, bag, "--json"))
    state, torque = about["topics"]
    assert (state["joints"], state["messages"], round(torque["rate"])) == (["a", "b"], 1400, 125)
    assert (about["faults"], about["segments"], round(about["rate"])) == ({"gaps": 1}, 2, 250)
    recording = read_as_suggested(about)
    assert (recording.position_names, recording.input_names, recording.warnings) == (("a", "b"), ("u1",), ())
    text = inspect(capsys, bag)
    assert all(part in text for part in ("joints: a, b", "250 Hz", "gaps: 1", about["command"]))


def test_several_tracked_bodies(tmp_path, capsys):
    messages = [
        (topic, pose_stamped(EPOCH + t, [*motion(t), 1.0]), EPOCH + t)
        for t in TIMES[:99]
        for topic in ("/a", "/b")
    ]
    about = json.loads(inspect(capsys, write_bag(tmp_path / "run", messages), "--json", "--axes=-x,y"))
    assert read_as_suggested(about).position_names == ("x1", "y1", "x2", "y2")
    assert not about["warnings"]


def test_a_table_with_awkward_names(tmp_path, capsys):
    rows = np.column_stack([TIMES, motion(TIMES), TIMES, TIMES])
    np.savetxt(tmp_path / "run.csv", rows, delimiter=",", header="time,$(a),b\x1b[2J,vel1,tau1", comments="")
    recording = read_as_suggested(json.loads(inspect(capsys, tmp_path / "run.csv", "--json")))
    assert (recording.position_names, recording.input_names) == (("$(a)", "b\x1b[2J"), ("tau1",))
    assert "\x1b" not in inspect(capsys, tmp_path / "run.csv")


def test_a_model(tmp_path, capsys):
    pendulum_model = quick_model()
    pendulum_model.save(tmp_path / "robot")
    about = json.loads(inspect(capsys, tmp_path / "robot", "--json"))
    assert (about["positions"], about["inputs"], about["dt"]) == (
        ["q1", "q2"],
        ["u1", "u2"],
        pendulum_model.dt,
    )
    assert f"held-out error {about['held_out']['error']:.3g}" in inspect(capsys, tmp_path / "robot")
    flags = inspect(capsys, tmp_path / "robot").partition("without the search: ")[2].splitlines()[0]
    repeated = Settings.pick(vars(parse(["run", "--output", "m", *shlex.split(flags)])))
    assert repeated == replace(Settings(**about["settings"]), inputs_are_forces=())
    (tmp_path / "robot").write_bytes(pendulum_model.to_bytes()[:999])
    assert main(["inspect", str(tmp_path / "robot")]) == 2
    assert "damaged" in capsys.readouterr().err


def test_a_ur_log_suggests_its_set_points_and_nothing_that_stands_still(tmp_path, capsys):
    names = "timestamp actual_q_0 actual_q_1 target_q_0 target_q_1 actual_digital_input_bits analog_input0"
    rows = [TIMES, motion(TIMES), motion(TIMES + 0.05), TIMES > 3, 0 * TIMES, np.abs(motion(TIMES)[:, 0])]
    header = names + " joint_position_deviation_ratio"
    np.savetxt(tmp_path / "robot_data.csv", np.column_stack(rows), header=header, comments="")
    about = json.loads(inspect(capsys, tmp_path / "robot_data.csv", "--json"))
    assert about["positions"] + about["inputs"] == names.split()[1:5]


def test_integer_commands_are_suggested_or_at_least_listed(tmp_path, capsys):
    types = get_typestore(Stores.ROS2_JAZZY).types
    layout, pwm = types["std_msgs/msg/MultiArrayLayout"]([], 0), types["std_msgs/msg/Int16MultiArray"]
    for topic in ("/pwm", "/motors"):
        sent = [(topic, pwm(layout, (200 * motion(t)).astype("i2")), EPOCH + t) for t in TIMES[:300:2]]
        bag = write_bag(tmp_path / topic[1:], sorted(states(TIMES[:300]) + sent, key=lambda item: item[2]))
        text = inspect(capsys, bag)
        assert f"--input-topic {topic}" in text and ("inputs: u1, u2" in text) == (topic == "/pwm")
