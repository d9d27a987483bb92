"""Reading the learner's parameters from a ROS parameter file, without ROS."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from lgp_ros._errors import LgpError
from lgp_ros.recordings import read_text

LEARNER = "lgp_learner"
OTHER_NODES = ("lgp_predictor", "lgp_simulator", "lgp_mppi", "lgp_excite")
MAX_BYTES = 2**20


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, as ROS does; YAML 1.1 would make it text."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+0123456789.")
)


def read_parameter_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The parameters that the file gives `lgp_learner`, in any namespace. Later sections win, as in ROS."""
    try:
        content = yaml.load(read_text(Path(path).expanduser(), MAX_BYTES), _Loader)
        sections = list(_sections(content, "", 0))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        if isinstance(error, LgpError):
            raise
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise LgpError(
            f"{path} is not valid YAML{place}: {problem}. Correct it; indent with spaces."
        ) from error
    if not sections:
        raise LgpError(
            f"{path} is no ROS parameter file. Put the settings under '{LEARNER}:' and, below that, "
            "'ros__parameters:'."
        )
    nodes = [node for node, _ in sections]
    named = [node for node in nodes if not node.endswith("*")]
    # A learner may have been given another name; it is then the only node that is not one of the others.
    learners = {node for node in named if node.rpartition("/")[2] == LEARNER} or {
        node for node in named if "learner" in node or (len(nodes) == 1 and not node.endswith(OTHER_NODES))
    }
    if len({node for node in learners if "*" not in node}) > 1:
        raise LgpError(
            f"{path} configures several learners: {', '.join(sorted(learners))}. Use a file with one."
        )
    learner = min(learners, key=lambda node: "*" in node, default=None)
    chosen = [
        values
        for node, values in sections
        if node in learners
        or (node.endswith("*") and (learner is None or "*" in learner or _matches(node, learner)))
    ]
    if not chosen:
        raise LgpError(
            f"{path} has no parameters for {LEARNER}, only for {', '.join(nodes)}. Add a section for it."
        )
    return {str(key): value for values in chosen for key, value in values.items()}


def _sections(content: Any, node: str, depth: int) -> Iterator[tuple[str, dict[Any, Any]]]:
    if not isinstance(content, dict) or depth > 8:
        return
    for key, value in content.items():
        if key != "ros__parameters":
            yield from _sections(value, f"{node}/{str(key).strip('/')}", depth + 1)
        elif node and isinstance(value, dict | None):
            yield node, value or {}


def _matches(pattern: str, node: str) -> bool:
    parts = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    return bool(re.fullmatch("".join(parts.get(p, "/" + re.escape(p)) for p in pattern.split("/")[1:]), node))
