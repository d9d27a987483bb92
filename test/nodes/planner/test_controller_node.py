"""lgp_controller beside the simulated double pendulum. What it shares with lgp_mppi is tested there."""

import dataclasses
import re

import numpy as np
import pytest
import yaml
from planner_rig import HIGH, LIMITS, Rig
from rcl_interfaces.srv import ListParameters
from ros_harness import ROOT, figure, says
from trajectory_msgs.msg import JointTrajectory

from lgp_ros.nodes.planner._settings import Solving
from lgp_ros.planning.control._settings import ControllerSettings
from lgp_ros.planning.guards._limits import LimitSettings
from lgp_ros.recordings.messages import seconds
from testbed.driving import goal_message

GOAL = np.array([0.25, -0.3])
FENCE = "testbed.fence:elbow_above"


@pytest.fixture(scope="module")
def new_rig(shared_probe, pendulum_model):
    rig = Rig(shared_probe, "controller", LIMITS | {"limits": [FENCE], "control_rate": 50, "gentleness": 3})
    rig.use(pendulum_model)
    return rig


@pytest.fixture
def rig(new_rig):
    assert new_rig.probe.set_on("lgp_controller", "goal", GOAL[::-1].tolist()).successful
    new_rig.drive()
    new_rig.follows(lambda _: GOAL)
    return new_rig


def test_it_follows_a_reference_and_takes_a_new_model_on_the_way(rig, pendulum_model):
    goals = rig.probe.create_publisher(JointTrajectory, "lgp/goal", 1)
    rig.probe.wait(goals.get_subscription_count, "the controller to subscribe to goals")
    began, times = seconds(rig.states[-1].header.stamp), np.arange(0, 130, 0.05)

    def reference(time):
        return np.stack([0.2 * np.sin(2 * (time - began)), 0.3 * np.cos(time - began)], axis=-1)

    goals.publish(goal_message(began, times, reference(began + times)))
    rig.follows(reference)
    rig.use(dataclasses.replace(pendulum_model, dt=0.04))
    rig.probe.pause(0.6)
    rig.follows(reference)
    assert (np.abs([message.data for message in rig.commands]) <= HIGH).all()
    assert figure(rig.probe, "lgp_controller", "plans") > 0
    assert rig.switch(False).success
    rig.falls_silent_on_the_safe_command()


def test_a_limit_is_loaded_by_its_import_path(rig):
    assert rig.probe.set_on("lgp_controller", "goal", [-0.7, 0.25]).successful
    rig.follows(lambda _: [0.25, -0.5])


def test_a_model_that_is_no_better_than_its_baseline_is_refused(rig, pendulum_model):
    held_out = pendulum_model.info["held_out"] | {"beats_baseline": False}
    held_out["baseline_error"] = 5 * held_out["error"]
    rig.send(dataclasses.replace(pendulum_model, info=pendulum_model.info | {"held_out": held_out}))
    assert "trust_model" in says(rig.probe, "lgp_controller", "Refused the model")


@pytest.mark.parametrize("fault", ["reversed", "frozen"])
def test_a_fault_stops_it_for_good(rig, fault):
    rig.fail(fault)
    assert fault in says(rig.probe, "lgp_controller", "Call lgp/enable")
    rig.fail("none")
    rig.falls_silent_on_the_safe_command()
    assert rig.switch(False).success
    rig.probe.wait(lambda: rig.probe.status("lgp_controller")["level"] != "ERROR", "the fault to be cleared")


def test_the_manual_lists_its_own_parameters(new_rig):
    text = (ROOT / "docs" / "control.md").read_text().split("\n## Settings")[1].split("\n#")[0]
    documented = {
        name: yaml.safe_load(value) for name, value in re.findall(r"\n\| `(\w+)` \| `(.*?)` \|", text)
    }
    shared = {field.name for field in dataclasses.fields(LimitSettings)}
    own = [field for group in (ControllerSettings, Solving) for field in dataclasses.fields(group)]
    assert documented == {f.name: [] if f.default == () else f.default for f in own if f.name not in shared}
    names = set(new_rig.probe.call("lgp_controller/list_parameters", ListParameters).result.names)
    (section,) = yaml.safe_load((ROOT / "config/controller.yaml").read_text()).values()
    assert names >= set(documented) | set(section["ros__parameters"])
