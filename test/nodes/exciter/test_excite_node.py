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
from ros_harness import ROOT, figure, has_ended, launch, resume_after_a_stall, says
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import SetBool

from lgp_ros.harness._processes import node_command
from lgp_ros.nodes.common._commander import Commanding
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


def test_a_frozen_node_leaves_the_safe_command_and_stays_off_when_it_thaws(rig):
    rig.drive()
    rig.node.process.send_signal(signal.SIGSTOP)
    try:
        rig.falls_silent_on_the_safe_command()
        rig.probe.pause(0.5)
    finally:
        rig.node.process.send_signal(signal.SIGCONT)
    assert "stood still" in says(rig.probe, "lgp_excite", "Call lgp/excite")
    rig.falls_silent_on_the_safe_command()


def test_sigquit_leaves_the_safe_command_in_force(rig):
    rig.drive()
    assert rig.node.stop(signal.SIGQUIT) == 0
    rig.falls_silent_on_the_safe_command()


def test_sigkill_leaves_the_safe_command_in_force_and_no_process(rig):
    rig.node.stop()
    (rig.node,) = launch(rig.probe, "excite.launch.xml", PARAMETERS, params=FILE).values()
    rig.drive()
    (keeper,) = psutil.Process(rig.node.process.pid).children()
    # Fast DDS's ports in shared memory have locks, which a node can take to its grave.
    assert not any("fastdds_port" in area.path for area in keeper.memory_maps())
    rig.node.stop(signal.SIGKILL)
    rig.falls_silent_on_the_safe_command()
    rig.probe.wait(lambda: has_ended(keeper), "the keeper's end", 30)


def test_it_stops_and_ends_when_the_shell_that_started_it_dies(probe):
    probe.start("lgp_simulator", rate=50, links=2)
    commands = probe.listen(Float64MultiArray, "commands")
    parameters = PARAMETERS | {"input_topic": "commands"}
    command = node_command("lgp_excite", parameters, probe.get_namespace(), ["--params-file", str(FILE)])
    # Under nohup the node would inherit the ignoring of SIGHUP, which asks it to outlive its shell.
    start = f"import signal as s, subprocess; s.signal(s.SIGHUP, s.SIG_DFL); subprocess.run({command!r})"
    shell = subprocess.Popen([sys.executable, "-c", start])
    (orphan,) = probe.wait(psutil.Process(shell.pid).children, "the node")
    try:
        probe.wait(lambda: probe.call("lgp/excite", SetBool, data=True).success, "the exciter to be enabled")
        probe.wait(lambda: any(list(command.data) != [SAFE, SAFE] for command in commands), "a command")
        shell.kill()
        probe.wait(lambda: has_ended(orphan), "its end", 30)
        probe.wait(lambda: list(commands[-1].data) == [SAFE, SAFE], "the safe command", 30)
    finally:
        shell.kill()
        shell.wait()
        if orphan.is_running():
            orphan.kill()


def test_it_needs_a_receiver_and_stops_at_a_breach_of_a_limit(probe):
    probe.start("lgp_simulator", rate=50)
    limits = {"input_min": -1, "input_max": 1, "position_min": -0.3, "position_max": 0.3, "safe_command": 0}
    probe.start(
        "lgp_excite", positions=["q1"], inputs=["u1"], command_topic="aside", max_state_age=5, **limits
    )
    hand = probe.create_publisher(Float64MultiArray, "commands", 1)
    probe.wait(lambda: figure(probe, "lgp_excite", "joint_states messages"), "positions")
    answer = probe.call("lgp/excite", SetBool, data=True)
    assert not answer.success and re.search("Nobody subscribes to .*/aside", answer.message)
    says(probe, "lgp_excite", "Nobody subscribes")

    probe.listen(Float64MultiArray, "aside")
    probe.wait(lambda: probe.call("lgp/excite", SetBool, data=True).success, "the exciter to be enabled")
    push = Float64MultiArray(data=[9.0])
    probe.wait(lambda: hand.publish(push) or "Disabled" in probe.status("lgp_excite")["message"], "the stop")
    assert "position_max is 0.3" in probe.status("lgp_excite")["message"]


@pytest.mark.parametrize("section", ["Nodes that send commands", "lgp_excite"])
def test_the_reference_lists_its_parameters(section):
    text = (ROOT / "docs" / "nodes.md").read_text().split(f"\n### {section}\n")[1].split("\n#")[0]
    documented = {
        name: yaml.safe_load(value) for name, value in re.findall(r"\n\| `(\w+)` \| `(.*?)` \|", text)
    }
    shared = {*dataclasses.fields(Commanding), *dataclasses.fields(LimitSettings)}
    fields = set(dataclasses.fields(ExciteSettings)) - shared if section == "lgp_excite" else shared
    assert documented == {field.name: [] if field.default == () else field.default for field in fields}
