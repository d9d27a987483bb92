"""What the launch files tell their nodes, and whose model file is whose."""

import pytest
from rcl_interfaces.srv import GetParameters
from ros_harness import ROOT, launch, read_launch, says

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
