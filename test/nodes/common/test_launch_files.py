"""What the launch files tell their nodes, and whose model file is whose."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from rcl_interfaces.srv import GetParameters
from ros_harness import ROOT, has_ended, launch, read_launch, says

from lgp_ros.harness._processes import NodeProcess, node_command
from lgp_ros.nodes.common._launch_arguments import corrected_namespace
from lgp_ros.nodes.common._model_path import own_path

FILES = sorted(path.name for path in (ROOT / "launch").iterdir())
SIMULATIONS = ("simulation.launch.xml", "swing_up.launch.xml")
ROBOT, SIMULATION = "~/.ros/lgp/robot.lgp", "~/.ros/lgp/simulation.lgp"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.mark.parametrize("file", FILES)
def test_every_node_checks_its_file_and_only_simulations_are_confined(file):
    for node in read_launch(file, params="mine.yaml", model_path="m.lgp").values():
        assert node.environment["LGP_LAUNCH_PARAMS"] == "mine.yaml"
        # An absolute namespace would defeat a parent's push_ros_namespace.
        assert node.namespace == ("sim" if file in SIMULATIONS else "")
        confinement = [
            node.environment.get(key) for key in ("ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY")
        ]
        assert confinement == (["LOCALHOST", "1"] if file in SIMULATIONS else [None, None])


def parent_including(path, *files, **arguments):
    """A launch file that includes these without a group, and gives the first its `arguments`."""
    given = ["".join(f'<arg name="{name}" value="{value}"/>' for name, value in arguments.items())]
    includes = map(
        '<include file="{}">{}</include>'.format, (ROOT / "launch" / f for f in files), [*given, ""]
    )
    path.write_text(f"<launch>{''.join(includes)}</launch>")
    return path


@pytest.mark.parametrize("file", [file for file in FILES if file not in SIMULATIONS])
def test_no_default_leaks_from_one_include_to_the_next(file, tmp_path):
    parent = parent_including(tmp_path / "parent.xml", file, SIMULATIONS[0], params="a.yaml", model_path="")
    assert read_launch(parent)["lgp_simulator"].namespace == "sim"
    parent = parent_including(tmp_path / "parent.xml", SIMULATIONS[1], file, params="a.yaml", model_path="")
    own = read_launch(file, params="a.yaml", model_path="")
    assert {name: read_launch(parent)[name] for name in own} == own


def test_a_simulation_does_not_write_a_model_path_that_has_leaked_into_it(probe, tmp_path):
    (real := tmp_path / "real.lgp").write_text("the real robot's model")
    parent = parent_including(tmp_path / "parent.xml", "predict.launch.xml", SIMULATIONS[0], model_path=real)
    launch(probe, parent, only="lgp_learner")
    (path,) = probe.call("lgp_learner/get_parameters", GetParameters, names=["model_path"]).values
    assert path.string_value == SIMULATION and not list(tmp_path.glob("*real.lgp.*"))


@pytest.mark.parametrize(
    ("launched", "asked", "robot", "simulation"),
    [
        ("/arm/arm", "arm", "/arm", "/arm/sim"),
        ("/cell/left/cell/left", "cell/left", "/cell/left", "/cell/left/sim"),
        ("/cell/arm", "arm", "/cell/arm", "/cell/arm"),
        ("/firearm/arm", "arm", "/firearm/arm", "/firearm/arm"),
        ("/arm/arm", "/arm/arm", "/arm/arm", "/arm/arm"),
        ("/arm/arm", None, "/arm/arm", "/arm/arm"),
        ("/", "", "/", "/sim"),
    ],
)
def test_a_parents_namespace_counts_once_and_never_holds_a_simulation(launched, asked, robot, simulation):
    assert [corrected_namespace(launched, asked, flag) for flag in (False, True)] == [robot, simulation]


def test_a_node_that_fails_ends_the_others_of_its_file(probe, tmp_path):
    own = probe.get_namespace()
    parameters = {"model_path": tmp_path / "model.lgp"}
    nodes = {}
    for name, node in read_launch("robot.launch.xml", namespace=own[1:]).items():
        nodes[name] = NodeProcess(
            name, parameters, tmp_path / name, own * 2, node.arguments, node.environment
        )
        probe.processes.append(nodes[name])
    probe.wait(
        lambda: all(probe.status(name)["message"] for name in nodes), "both, in the parent's namespace"
    )
    nodes["lgp_learner"].stop(signal.SIGKILL)
    assert nodes["lgp_predictor"].process.wait(60) == 0
    assert "lgp_learner of the same launch file has failed" in nodes["lgp_predictor"].output()


def test_a_node_ends_if_its_launch_did_before_python_had_started(probe, tmp_path):
    command = node_command("lgp_simulator", {"excite": True}, probe.get_namespace())
    late = ["sh", "-c", 'sleep 0.5; exec "$@" > "$0" 2>&1', str(tmp_path / "log"), *command]
    launcher = f"import subprocess; print(subprocess.Popen({late!r}, stdout=subprocess.DEVNULL).pid)"
    environment = os.environ | read_launch(SIMULATIONS[0])["lgp_simulator"].environment
    started = subprocess.check_output(
        [sys.executable, "-c", launcher], env=environment, start_new_session=True
    )
    orphan = psutil.Process(int(started))
    try:
        probe.wait(lambda: has_ended(orphan), "its end", 60)
    finally:
        if not has_ended(orphan):
            orphan.kill()
    assert "the process that started this node has ended" in (tmp_path / "log").read_text()


def test_a_mistyped_parameter_file_ends_the_node(probe):
    (node,) = launch(probe, "simulation.launch.xml", only="lgp_simulator", params="mine.yml").values()
    node.process.wait(120)
    assert node.stop() == 2 and "'mine.yml' does not exist" in node.output()


@pytest.mark.parametrize(("given", "expected"), [({}, True), ({"use_sim_time": "false"}, False)])
def test_an_argument_wins_only_if_it_is_given(probe, tmp_path, given, expected):
    (file := tmp_path / "mine.yaml").write_text(
        "/**/lgp_predictor: {ros__parameters: {use_sim_time: true, model_path: other.lgp}}"
    )
    launch(probe, "predict.launch.xml", params=file, model_path=tmp_path / "mine.lgp", **given)
    time, path = probe.call(
        "lgp_predictor/get_parameters", GetParameters, names=["use_sim_time", "model_path"]
    ).values
    assert time.bool_value == expected and path.string_value == str(tmp_path / "mine.lgp")
    if not expected:  # without positions or a model, it cannot do its job
        says(probe, "lgp_predictor", "Nobody publishes")
        assert probe.status("lgp_predictor")["level"] == "ERROR"


def test_the_default_file_stays_with_the_first_robot():
    assert own_path(ROBOT, "/left") == own_path(ROBOT, "/left") == ROBOT
    others = [own_path(ROBOT, namespace) for namespace in ("/right", "/", "/cell/left")]
    assert others[0].endswith("/robot@right.lgp") and len(set(others)) == 3
    assert own_path("~/arm.lgp", "/left") == own_path("~/arm.lgp", "/right") == "~/arm.lgp"


def test_a_simulation_and_a_robot_never_share_a_file(tmp_path):
    (tmp_path / "real.lgp").touch()
    for asked in (ROBOT, "~/real.lgp", ""):
        assert own_path(asked, "/sim", SIMULATION) == SIMULATION
    assert own_path("~/new.lgp", "/sim", SIMULATION) == "~/new.lgp" != own_path("~/new.lgp", "/sim")


def test_two_learners_do_not_write_one_file(probe, tmp_path):
    first = probe.start("lgp_learner", model_path=tmp_path / "arm.lgp")
    probe.wait(lambda: probe.status("lgp_learner").get("level") == "ERROR", "the first to miss its positions")
    second = probe.start("lgp_learner", ["-r", "__node:=other"], model_path=tmp_path / "arm.lgp")
    second.process.wait(120)
    assert second.stop() == 2 and "Another learner writes" in second.output() and not first.has_crashed()
