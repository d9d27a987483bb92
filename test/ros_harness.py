"""What node tests share beyond `lgp_ros.harness._probe.Probe`: launch files, plans and diagnostics."""

import contextlib
import re
import uuid
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import psutil

from lgp_ros._errors import LgpError

ROOT = Path(__file__).resolve().parents[1]
# What a node says when a busy machine has starved it or its driver.
STALL = "stale|No usable|many gaps|No plan rests"
# Leaves training nothing to search for.
QUICK = {
    "dt": 0.05,
    "delay": 0,
    "length_scale": 3,
    "regularization": 1,
    "refine_horizon": 0,
    "shape": "joints",
    "force_model": "plain",
    "memory": "none",
}


class Launched(NamedTuple):
    arguments: list
    environment: dict
    namespace: str


def read_launch(file, **arguments):
    """Each node that a launch file starts, by its executable. ROS wheels come without `ros2 launch`."""
    return dict(_visit(ElementTree.parse(ROOT / "launch" / file).getroot(), arguments))


def _visit(parent, variables):
    """As in launch's source: only a group has a scope, and a default leaves a value that is already set."""

    def expand(text):
        text = text.replace("$(find-pkg-share lgp_ros)", str(ROOT))
        return re.sub(r"\$\(var (\w+)\)", lambda match: str(variables[match[1]]), text)

    def values(elements):
        return {element.get("name"): expand(element.get("value")) for element in elements}

    for element in parent:
        if element.tag == "arg":
            if element.get("name") not in variables:
                variables[element.get("name")] = expand(element.attrib["default"])
        elif element.tag == "group":
            yield from _visit(element, dict(variables))
        elif element.tag == "include":
            variables |= values(element)
            yield from _visit(ElementTree.parse(expand(element.get("file"))).getroot(), variables)
        else:
            assert (element.tag, element.get("pkg")) == ("node", "lgp_ros"), f"unknown <{element.tag}>"
            (parameter,) = element.iter("param")
            path = expand(parameter.attrib["from"])
            # Launch leaves a missing file out, with a warning.
            files = ["--params-file", path] if Path(path).is_file() else []
            own = values(element.iter("env"))
            yield element.get("exec"), Launched(files, own, expand(element.get("namespace")))


def launch(probe, file, parameters=None, only=None, **arguments):
    """Start what the launch file names, in the probe's namespace, with `parameters` laid over its own."""
    return {
        executable: probe.start(executable, node.arguments, node.environment, **(parameters or {}))
        for executable, node in read_launch(file, **arguments).items()
        if only in (None, executable)
    }


def figure(probe, node, key):
    """A number from the node's diagnostics; zero until it is reported."""
    return float(probe.status(node).get(key, 0))


def has_ended(process):
    """Of a `psutil.Process` that is not our child, so that nobody may collect its status."""
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == "zombie"
    return True


def says(probe, node, text):
    """Wait until the node's diagnostic message holds `text`, and return the message."""
    probe.wait(lambda: text in probe.status(node)["message"], f"{node} to say {text!r}")
    return probe.status(node)["message"]


def resume_after_a_stall(probe, node, service):
    """A machine that starves the driver rightly stops the commands. Any other stop stays."""
    from std_srvs.srv import SetBool

    if re.search(f"^Disabled.*({STALL})", probe.status(node)["message"]):
        probe.call(service, SetBool, data=True)


class Planner:
    """Sends plans and picks their answers out of everything that the predictor publishes."""

    def __init__(self, probe, qos=10):
        from trajectory_msgs.msg import JointTrajectory  # here, so that QUICK can be had without ROS

        self.probe = probe
        self.plans = probe.create_publisher(JointTrajectory, "lgp/plan", qos)
        self.heard = {
            topic: probe.listen(JointTrajectory, f"lgp/{topic}")
            for topic in ("rollout", "rollout_std", "rollout_energy")
        }

    def ask(self, plan):
        """The rollout, its standard deviations and its energy. Asks again while discovery is under way."""
        self.probe.wait(self.plans.get_subscription_count, "the predictor to subscribe to plans")
        for patience in (1, 2, 5, 10, 30, 120):
            plan.header.frame_id = uuid.uuid4().hex
            self.plans.publish(plan)
            with contextlib.suppress(LgpError):
                return self.probe.wait(lambda: self._answers(plan), "the answer to a plan", patience)
        return self.probe.wait(lambda: self._answers(plan), "the answer to a plan", 0)

    def _answers(self, plan):
        name = plan.header.frame_id
        found = [next((m for m in heard if m.header.frame_id == name), None) for heard in self.heard.values()]
        return found if all(message is not None for message in found) else None
