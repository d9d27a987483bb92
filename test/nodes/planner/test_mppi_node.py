"""lgp_mppi beside the simulated double pendulum: what it sends, and when it does not."""

import dataclasses
import re
import signal

import numpy as np
import pytest
import yaml
from planner_rig import HIGH, LIMITS, SAFE, Rig
from rcl_interfaces.srv import DescribeParameters, ListParameters
from ros_harness import ROOT, figure, read_launch, says
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from lgp_ros.nodes.common._commander import Commanding
from lgp_ros.nodes.common._settings import ModelFile
from lgp_ros.nodes.planner._goal import Aiming
from lgp_ros.nodes.planner._settings import Planning, Watching
from lgp_ros.nodes.simulator._node import Simulating
from lgp_ros.planning import MppiSettings
from lgp_ros.planning.guards._limits import LimitSettings
from lgp_ros.recordings import Source
from lgp_ros.recordings.messages import seconds
from lgp_ros.simulation import Pendulum
from lgp_ros.training import Settings
from testbed.driving import goal_message

PARAMETERS = LIMITS | {"samples": 128, "plan_dt": 0.07}


@pytest.fixture(scope="module")
def new_rig(shared_probe):
    return Rig(shared_probe, "mppi", PARAMETERS)


@pytest.fixture
def rig(new_rig, pendulum_model):
    if not figure(new_rig.probe, "lgp_mppi", "models loaded"):
        new_rig.use(pendulum_model)
    assert new_rig.probe.set_on("lgp_mppi", "goal", [-0.3, 0.25]).successful
    new_rig.drive()
    return new_rig


def test_nothing_is_sent_until_it_is_enabled_and_it_says_what_it_lacks(new_rig, pendulum_model):
    rig = new_rig
    assert not (answer := rig.switch(True)).success and "No model" in answer.message
    rig.use(pendulum_model)
    assert not (answer := rig.switch(True)).success and "no goal" in answer.message
    assert rig.probe.set_on("lgp_mppi", "goal", [0.1, 0.1]).successful
    assert rig.switch(False).success
    rig.probe.pause(0.5)
    assert not rig.commands


def test_it_reaches_the_goal_within_the_limits_and_stops_safely(rig):
    rig.follows(lambda _: [0.25, -0.3])
    assert (np.abs([message.data for message in rig.commands]) <= HIGH).all()
    assert "has 3" in rig.probe.set_on("lgp_mppi", "goal", [0.0, 0.0, 0.0]).reason
    assert rig.switch(False).success
    rig.falls_silent_on_the_safe_command()


def test_it_follows_a_moving_reference_and_ignores_a_bad_one(rig):
    goals = rig.probe.create_publisher(JointTrajectory, "lgp/goal", 1)
    rig.probe.wait(goals.get_subscription_count, "the planner to subscribe to goals")
    began, times = seconds(rig.states[-1].header.stamp), np.arange(0, 130, 0.05)

    def reference(time):
        return np.stack([0.2 * np.sin(2 * (time - began)), 0.3 * np.cos(time - began)], axis=-1)

    goals.publish(goal_message(began, times, reference(began + times)))
    rig.follows(reference)
    goals.publish(goal_message(0, np.zeros(1), np.array([[0, np.nan]])))
    says(rig.probe, "lgp_mppi", "not all finite")
    rig.follows(reference)


def test_a_model_that_the_past_speaks_against_does_not_take_over(rig, pendulum_model):
    rig.follows(lambda _: [0.25, -0.3])
    # In the second one's units the robot is so far from the data that the numbers overflow.
    for change in (
        {"input_scale": -pendulum_model.frame.input_scale},
        {"position_scale": np.full(2, 1e-200)},
    ):
        wrong = dataclasses.replace(pendulum_model, frame=dataclasses.replace(pendulum_model.frame, **change))
        rig.send(wrong)
        assert "does not explain" in says(rig.probe, "lgp_mppi", "Refused the model")
        rig.send(pendulum_model)
        rig.probe.wait(lambda: "Refused" not in rig.probe.status("lgp_mppi")["message"], "the good model")
    assert figure(rig.probe, "lgp_mppi", "models loaded") == 1
    rig.follows(lambda _: [0.25, -0.3])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("reversed", "reversed or dead"), ("dead", "reversed or dead"), ("frozen", "frozen")],
)
def test_a_robot_that_parts_from_the_model_stops_it_for_good(rig, fault, cause):
    rig.follows(lambda _: [0.25, -0.3])
    rig.fail(fault)
    assert cause in says(rig.probe, "lgp_mppi", "Call lgp/enable")
    rig.fail("none")
    rig.falls_silent_on_the_safe_command()
    assert rig.probe.status("lgp_mppi")["level"] == "ERROR"
    assert rig.switch(False).success
    rig.probe.wait(lambda: rig.probe.status("lgp_mppi")["level"] != "ERROR", "the fault to be cleared")


def test_stale_positions_get_the_safe_command_and_then_disable_it(rig):
    rig.simulator.process.send_signal(signal.SIGSTOP)
    try:
        rig.probe.wait(rig.is_safe, "the safe command")
        assert "No usable position" in says(rig.probe, "lgp_mppi", "Call lgp/enable")
        assert not rig.switch(True).success
    finally:
        rig.simulator.process.send_signal(signal.SIGCONT)
    rig.falls_silent_on_the_safe_command()


def test_the_reference_lists_what_it_declares(new_rig):
    text = (ROOT / "docs" / "planners.md").read_text().split("\n### Parameters")[1].split("\n#")[0]
    documented = {
        name: yaml.safe_load(value) for name, value in re.findall(r"\n\| `(\w+)` \| `(.*?)` \|", text)
    }
    shared = {
        field.name
        for group in (Source, ModelFile, Commanding, LimitSettings)
        for field in dataclasses.fields(group)
    }
    groups = Aiming, Planning, Watching, MppiSettings
    own = [field for group in groups for field in dataclasses.fields(group) if field.name not in shared]
    assert documented == {field.name: [] if field.default == () else field.default for field in own}

    names = set(new_rig.probe.call("lgp_mppi/list_parameters", ListParameters).result.names)
    assert names - {"use_sim_time", "start_type_description_service"} == shared | set(documented)
    described = new_rig.probe.call("lgp_mppi/describe_parameters", DescribeParameters, names=list(documented))
    assert len(described.descriptors) == len(own) and all(
        entry.description for entry in described.descriptors
    )

    others = {field.name for group in (Settings, Simulating, Pendulum) for field in dataclasses.fields(group)}
    for file in ("mppi", "swing_up"):
        for section in yaml.safe_load((ROOT / "config" / f"{file}.yaml").read_text()).values():
            assert set(section["ros__parameters"]) <= names | others
    assert "lgp_mppi" in read_launch("swing_up.launch.xml")


def test_ctrl_c_leaves_the_safe_command_in_force(rig):
    assert rig.node.stop() == 0
    rig.falls_silent_on_the_safe_command()


def test_a_prompt_call_waits_for_the_model_and_a_lost_terminal_stops_it(rig_parameters, new_rig):
    probe = new_rig.probe
    new_rig.node.stop()
    # A process inherits the ignoring of this signal, as under nohup.
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    node = probe.start(
        "lgp_mppi", **rig_parameters, command_topic="efforts", command_type="sensor_msgs/msg/JointState"
    )
    signal.signal(signal.SIGHUP, inherited)
    efforts = probe.listen(JointState, "efforts")
    probe.wait(lambda: probe.status("lgp_mppi")["message"], "the planner")
    assert (answer := new_rig.switch(True)).success, answer.message
    probe.wait(lambda: efforts and list(efforts[-1].effort) != SAFE, "a planned command")
    assert node.stop(signal.SIGHUP) == 0
    probe.wait(lambda: list(efforts[-1].effort) == SAFE, "the safe command", 30)
    assert efforts[-1].name == ["u1", "u2"]


def test_ctrl_c_does_not_wait_for_a_compilation(probe, rig_parameters):
    node = probe.start(
        "lgp_mppi",
        environment={"LGP_BACKEND": "jax", "JAX_ENABLE_COMPILATION_CACHE": "false"},
        **rig_parameters,
    )
    call = probe.request("lgp/enable", SetBool, data=True)
    probe.pause(0.2)
    assert node.stop() == 0 and "Using the" not in node.output()
    assert not call.done() or not call.result().success


@pytest.fixture
def rig_parameters(pendulum_model, tmp_path):
    pendulum_model.save(tmp_path / "pendulum.lgp")
    return PARAMETERS | {"inputs": ["u1", "u2"], "goal": 0.2, "model_path": tmp_path / "pendulum.lgp"}


def test_missing_or_unsafe_limits_stop_it_at_the_start(probe):
    cases = {
        "'safe_command' must be one number": {"safe_command": [""]},
        "must lie between": {"safe_command": 20},
        "Set 'positions' and 'inputs'": {"inputs": [""]},
    }
    nodes = [probe.start("lgp_mppi", **PARAMETERS | {"inputs": ["u1", "u2"]} | bad) for bad in cases.values()]
    for node, message in zip(nodes, cases, strict=True):
        node.process.wait(120)
        assert node.stop() == 2 and message in node.output()
