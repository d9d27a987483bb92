"""The learner's section of a ROS parameter file."""

import pytest

from lgp_ros import LgpError
from lgp_ros._parameter_file import read_parameter_file


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "robot.yaml").write_text(text, encoding)
        return read_parameter_file(tmp_path / "robot.yaml")

    return read


@pytest.mark.parametrize(
    "node",
    [
        "lgp_learner: @",
        "/lgp_learner: @",
        "/**: @",
        "/**/lgp_learner: @",
        "/arm: {lgp_learner: @}",
        "my_node: @",
    ],
)
def test_every_way_to_name_the_node(read, node):
    text = node.replace("@", "{ros__parameters: {positions: [a, b], dt: 5e-2}}")
    assert read(text) == read(text, "utf-16") == {"positions": ["a", "b"], "dt": 0.05}


def test_wildcards_add_to_the_learners_section_and_other_nodes_do_not(read):
    text = """
/**: {ros__parameters: {inputs: [u], dt: 0.1}}
/other/*: {ros__parameters: {inputs: [v]}}
/arm/lgp_learner: {ros__parameters: {dt: 0.2}}
/arm/lgp_predictor: {ros__parameters: {dt: 0.3}}
"""
    assert read(text) == {"inputs": ["u"], "dt": 0.2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: [1", "not valid YAML.*line 1"),
        ("positions: [a]", "no ROS parameter file"),
        ("", "no ROS parameter file"),
        ("lgp_simulator: {ros__parameters: {rate: 1}}", "only for /lgp_simulator"),
        ("{/a/lgp_learner: &p {ros__parameters: {}}, /b/lgp_learner: *p}", "several learners"),
    ],
)
def test_other_files_are_explained(read, text, message):
    with pytest.raises(LgpError, match=message):
        read(text)
