"""Keeping two robots, or a robot and a simulation, from sharing a model file by accident.

A default path belongs to the first namespace that uses it, so a single robot finds its model where it was.
"""

import contextlib
import os
import tempfile
from pathlib import Path

from rclpy.node import Node
from rclpy.parameter import Parameter

from lgp_ros.nodes.common._launch_arguments import argument
from lgp_ros.nodes.common._parameters import declare
from lgp_ros.nodes.common._settings import ModelFile

_ROBOT_DEFAULTS = ("~/.ros/lgp/robot.lgp", "~/.ros/lgp/soft_robot.lgp")
_SIMULATION = "a simulation in"


def declare_model_path(node: Node, *, writes: bool = False) -> str:
    """Declare `model_path`, with the file that is this node's own as its value."""
    given = node._parameter_overrides  # rclpy has no public way to change a read-only parameter
    asked = given["model_path"].value if "model_path" in given else ""
    simulation_model = argument("simulation_model")
    # The launch argument is meant as it is, unless it may have leaked into a simulation from another include.
    is_exempt = argument("model_path") and not (writes and simulation_model is not None)
    if isinstance(asked, str) and not is_exempt:
        path = own_path(asked, node.get_namespace(), simulation_model)
        given["model_path"] = Parameter("model_path", value=path)
        if asked and path != asked:
            node.get_logger().warning(f"{asked} is another robot's, so model_path is '{path}'.")
    return declare(node, ModelFile).model_path


def own_path(asked: str, namespace: str, simulation_model: str | None = None) -> str:
    """The file for a robot in `namespace`. A simulated one falls back on `simulation_model`."""
    file = Path(os.path.expanduser(asked))
    is_default = file in (Path(os.path.expanduser(default)) for default in _ROBOT_DEFAULTS)
    if simulation_model is None:
        is_simulated = bool(asked) and (_owner(file, None) or "").startswith(_SIMULATION)
        return _shared_out(asked, namespace) if is_default or is_simulated else asked
    if asked and not is_default:
        owner = f"{_SIMULATION} {namespace}"
        is_used = os.path.exists(file) or os.path.exists(f"{file}.buffer")
        if _owner(file, None if is_used else owner) == owner:
            return asked
    return simulation_model and _shared_out(simulation_model, namespace)


def _shared_out(path: str, namespace: str) -> str:
    file = Path(os.path.expanduser(path))
    if _owner(file, namespace) == namespace:
        return path
    return str(file.with_name(f"{file.stem}@{namespace[1:].replace('/', '.')}{file.suffix}"))


def _owner(file: Path, claimant: str | None) -> str | None:
    """Whose the file is, which is the claimant's if it was nobody's."""
    note = Path(f"{file}.owner")
    if claimant and not os.path.exists(note):
        # A link appears whole or not at all, and only one of the nodes that start together can make it.
        with contextlib.suppress(OSError):
            note.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=note.parent, buffering=1) as draft:
                draft.write(f"{claimant}\n")
                os.link(draft.name, note)
    try:
        return note.read_text(errors="replace").strip()
    except OSError:
        return claimant
