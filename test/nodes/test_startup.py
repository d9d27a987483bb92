"""Parameters, launch files and the reference that describes them."""

import dataclasses
import re
import subprocess
import sys

import pytest
import yaml
from rcl_interfaces.srv import DescribeParameters, ListParameters
from ros_harness import ROOT, launch, read_launch, says

from lgp_ros.nodes.common._settings import Learning, ModelFile, Predicting
from lgp_ros.nodes.simulator._node import Simulating
from lgp_ros.recordings import Source
from lgp_ros.simulation import PLANTS
from lgp_ros.training import Settings

GROUPS = (Source, Settings, ModelFile, Learning, Predicting, Simulating, *PLANTS.values())
ROS_OWN = {"use_sim_time", "start_type_description_service"}


def test_a_bad_parameter_gives_status_2_and_its_name(probe):
    trajectory = "input_type:=trajectory_msgs/JointTrajectory"
    limits = ["--params-file", str(ROOT / "config/excite.yaml"), "-p", "command_type:=std_msgs/msg/Float64"]
    cases = [
        ("lgp_learner", ["-p", "method:=quick"], "'method' must be one of sparse"),
        ("lgp_learner", ["-p", "model_path:=/"], "'model_path' is the folder"),
        ("lgp_learner", ["-p", f"model_path:={'m' * 300}"], "'model_path' is too long"),
        ("lgp_predictor", ["-p", "rollout_rate:=fast"], "'rollout_rate' must be a finite number"),
        ("lgp_predictor", ["-p", "position_type:=my/msg/State"], "'my/msg/State' is not installed"),
        ("lgp_excite", [*limits, "-p", trajectory], "'input_type' is trajectory_msgs/JointTrajectory, but"),
        ("lgp_simulator", ["-p", "links:=4"], "'links' must be at most 3"),
        ("lgp_simulator", ["-p", "position_topic:=joint states"], "in position_topic cannot be a topic"),
        ("lgp_simulator", ["--params-file", "missing.yaml"], "missing.yaml"),
        ("lgp_simulator", ["-p", "positions:=[x, y]"], "a bare y or n is a boolean"),
    ]
    nodes = [probe.start(executable, arguments) for executable, arguments, _ in cases]
    for node, (*_, message) in zip(nodes, cases, strict=True):
        assert node.process.wait(120) == 2 and message in node.output(), node.output()


def test_without_ros_an_executable_says_what_to_install():
    start = "import sys; sys.modules['rclpy'] = None; sys.argv[0] = 'bin/lgp_learner'; "
    result = subprocess.run(
        [sys.executable, "-c", start + "import lgp_ros.nodes.learner._node"], capture_output=True, text=True
    )
    assert result.returncode == 2 and "pip install '.[ros]'" in result.stderr
    assert "Traceback" not in result.stderr


def documented():
    """For each node, the default of each parameter in the tables of docs/nodes.md."""
    tables = {}
    for section in (ROOT / "docs" / "nodes.md").read_text().split("\n### ")[1:]:
        rows = re.findall(r"^\| `(\w+)` \| `(.*?)` \|", section.split("\n## ")[0], re.MULTILINE)
        for node in re.findall(r"lgp_\w+", section.partition("\n")[0]):
            tables.setdefault(node, {}).update({name: yaml.safe_load(default) for name, default in rows})
    return tables


def test_the_reference_lists_what_the_launched_nodes_declare(probe, tmp_path):
    parameters = {"model_path": tmp_path / "model.lgp", "position_topics": "typo", "rate": 50}
    nodes = launch(probe, "simulation.launch.xml", parameters)
    assert sorted(nodes) == ["lgp_learner", "lgp_predictor", "lgp_simulator"]
    for name, node in nodes.items():
        names = sorted(set(probe.call(f"{name}/list_parameters", ListParameters).result.names) - ROS_OWN)
        of_plants = {field.name for plant in PLANTS.values() for field in dataclasses.fields(plant)}
        of_other_plants = of_plants if name == "lgp_simulator" else set()
        assert set(names) | of_other_plants == set(documented()[name])
        described = probe.call(f"{name}/describe_parameters", DescribeParameters, names=names).descriptors
        assert len(described) == len(names) and all(parameter.description for parameter in described)
        assert ("Did you mean 'position_topic'?" in node.output()) == (name != "lgp_simulator")
    says(probe, "lgp_learner", "OK")
    assert [node.stop() for node in nodes.values()] == [0, 0, 0]


def test_the_reference_gives_the_true_defaults():
    defaults = {}
    for field in (field for group in GROUPS for field in dataclasses.fields(group)):
        default = list(field.default) if isinstance(field.default, tuple) else field.default
        defaults.setdefault(field.name, []).append(default)
    for node in ("lgp_learner", "lgp_predictor", "lgp_simulator"):
        for name, default in documented()[node].items():
            assert default in defaults[name], name


@pytest.mark.parametrize("file", ["robot", "predict", "simulation", "soft_robot"])
def test_launch_files_set_only_parameters_that_exist(file):
    known = {field.name for group in GROUPS for field in dataclasses.fields(group)} | ROS_OWN
    nodes = read_launch(f"{file}.launch.xml", model_path="model.lgp")
    assert "lgp_predictor" in nodes and ("lgp_simulator" in nodes) == (file == "simulation")
    for node in nodes.values():
        for section in yaml.safe_load((ROOT / node.arguments[1]).read_text()).values():
            assert set(section["ros__parameters"]) <= known
