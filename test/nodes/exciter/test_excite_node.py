"""lgp_excite beside a driver. It starts without a model, so it also tries the guards that lgp_mppi shares."""

import dataclasses
import re
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import yaml
from ros_harness import ROOT, figure, launch, resume_after_a_stall, says
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import SetBool

from lgp_ros.harness._processes import node_command
from lgp_ros.planning.excitation import ExciteSettings
from lgp_ros.planning.guards._limits import LimitSettings
from testbed import faulty_robot

SAFE = 0.25
FILE = ROOT / "config/excite.yaml"
PARAMETERS = {"input_topic": "u1/command,u2/command", "safe_command": SAFE, "max_state_age": 0.5}


class Rig:
    def __init__(self, probe):
        self.probe = probe
        faulty_robot.start(probe, links=2, rate=50, noise=1e-4, joint_topics=True)
        self.commands = [probe.listen(Float64, f"{name}/command") for name in ("u1", "u2")]
        (self.node,) = launch(probe, "excite.launch.xml", PARAMETERS, params=FILE).values()

    def switch(self, on):
        return self.probe.call("lgp/excite", SetBool, data=on)

    def drive(self):
        self.probe.set_on("lgp_simulator", "fault", "none")
        self.probe.wait(lambda: self.switch(True).success, "the exciter to be enabled")
        self.drives_until(lambda: not self.is_safe(), "a command")

    def drives_until(self, condition, what):
        self.probe.wait(
            lambda: resume_after_a_stall(self.probe, "lgp_excite", "lgp/excite") or condition(), what, 60
        )

    def is_safe(self):
        return all(not topic or topic[-1].data == SAFE for topic in self.commands)

    def falls_silent_on_the_safe_command(self):
        def is_silent():
            count = len(self.commands[0])
            self.probe.pause(0.3)
            return count == len(self.commands[0]) and self.is_safe()

        self.probe.wait(is_silent, "silence after the safe command", 30)


@pytest.fixture(scope="module")
def rig(shared_probe):
    return Rig(shared_probe)


def test_it_sends_nothing_until_enabled_and_then_a_number_to_each_joint(rig):
    rig.probe.wait(lambda: figure(rig.probe, "lgp_excite", "joint_states messages") > 50, "positions")
    assert rig.commands == [[], []]
    rig.drive()
    rig.drives_until(lambda: "growing" in rig.probe.status("lgp_excite").get("signal", ""), "its progress")
    rig.drives_until(lambda: len(rig.commands[0]) > 30, "more commands")
    assert rig.switch(False).success
    rig.falls_silent_on_the_safe_command()
    first, second = ([message.data for message in topic] for topic in rig.commands)
    assert first != second and np.abs(np.array(first[:20]) - SAFE).max() < 0.02


@pytest.mark.parametrize(
    ("fault", "cause"), [("creeping", "later than they did"), ("missing", "No usable"), ("frozen", "frozen")]
)
def test_bad_positions_stop_it_and_keep_it_off(rig, fault, cause):
    rig.drive()
    rig.probe.set_on("lgp_simulator", "fault", fault)
    rig.falls_silent_on_the_safe_command()
    assert cause in says(rig.probe, "lgp_excite", "Call lgp/excite")
    assert rig.probe.status("lgp_excite")["level"] == "ERROR"
    assert not (answer := rig.switch(True)).success and cause in answer.message
    rig.probe.set_on("lgp_simulator", "fault", "none")
    rig.falls_silent_on_the_safe_command()
    assert rig.switch(False).message == "Already disabled."


def test_sigquit_leaves_the_safe_command_in_force(rig):
    rig.drive()
    assert rig.node.stop(signal.SIGQUIT) == 0
    rig.falls_silent_on_the_safe_command()


def test_it_stops_and_ends_when_what_launched_it_dies(rig):
    rig.node.stop()
    command = node_command("lgp_excite", PARAMETERS, rig.probe.get_namespace(), ["--params-file", str(FILE)])
    launcher = subprocess.Popen([sys.executable, "-c", f"import subprocess; subprocess.run({command!r})"])
    (orphan,) = rig.probe.wait(psutil.Process(launcher.pid).children, "the node")
    try:
        rig.probe.wait(lambda: "lgp_excite" in rig.probe.get_node_names(), "the node")
        rig.drive()
        launcher.kill()
        rig.falls_silent_on_the_safe_command()
        rig.probe.wait(lambda: not orphan.is_running() or orphan.status() == "zombie", "its end", 30)
    finally:
        launcher.kill()
        launcher.wait()
        if orphan.is_running():
            orphan.kill()


def test_a_position_commanded_robot_starts_and_stops_where_it_is(probe):
    faulty_robot.start(probe, rate=100, servo=300.0)

    setter = probe.create_publisher(Float64MultiArray, "commands", 1)
    states = probe.listen(JointState, "joint_states")
    limits = {"input_min": -1, "input_max": 1, "position_min": -1, "position_max": 1, "max_state_age": 5.0}
    pace = {"excite_frequency": 5.0, "excite_seconds": 0.5}
    probe.start("lgp_excite", positions=["q1"], inputs=["u1"], inputs_are_positions=True, **limits, **pace)

    def is_placed():
        setter.publish(Float64MultiArray(data=[0.4]))
        return len(states) > 100 and all(abs(state.position[0] - 0.376) < 0.005 for state in states[-50:])

    probe.wait(is_placed, "the robot to get to its place")
    probe.pause(0.2)
    commands, placed = probe.listen(Float64MultiArray, "commands"), len(states)
    probe.wait(lambda: probe.call("lgp/excite", SetBool, data=True).success, "the exciter to be enabled")
    probe.wait(lambda: probe.status("lgp_excite").get("enough data") == "True", "enough data", 120)
    probe.pause(0.5)
    assert probe.status("lgp_excite")["enabled"] == "False" and probe.status("lgp_excite")["level"] != "ERROR"
    probe.wait(lambda: abs(commands[-1].data[0] - states[-1].position[0]) < 0.06, "it to stay in place", 30)
    positions = np.array([state.position[0] for state in states[placed:]])
    assert commands[0].data[0] == pytest.approx(0.376, abs=0.03)
    assert np.ptp(positions) > 0.5 and np.abs(positions).max() < 1


def test_a_breach_of_a_limit_stops_it(probe):

    probe.start("lgp_simulator", rate=50)
    limits = {"input_min": -1, "input_max": 1, "position_min": -0.3, "position_max": 0.3, "safe_command": 0}
    probe.start(
        "lgp_excite", positions=["q1"], inputs=["u1"], command_topic="unheard", max_state_age=5, **limits
    )
    hand = probe.create_publisher(Float64MultiArray, "commands", 1)
    probe.wait(lambda: probe.call("lgp/excite", SetBool, data=True).success, "the exciter to be enabled")
    probe.wait(
        lambda: (
            hand.publish(Float64MultiArray(data=[9.0])) or probe.status("lgp_excite").get("level") == "ERROR"
        ),
        "the stop",
    )
    assert "position_max is 0.3" in says(probe, "lgp_excite", "Disabled")


def test_the_reference_lists_its_own_parameters():
    text = (ROOT / "docs" / "nodes.md").read_text().split("\n### lgp_excite\n")[1].split("\n#")[0]
    documented = {
        name: yaml.safe_load(value) for name, value in re.findall(r"\n\| `(\w+)` \| `(.*?)` \|", text)
    }
    shared = {field.name for field in dataclasses.fields(LimitSettings)}
    assert documented == {
        f.name: f.default for f in dataclasses.fields(ExciteSettings) if f.name not in shared
    }
