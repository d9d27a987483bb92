"""What the package's launch files tell a node.

They use the environment, since a `<param>` cannot be left out when its argument is, and loses to a section
of the parameter file that names the node.
"""

import os
from typing import Any

from rclpy.parameter import Parameter

from lgp_ros._errors import LgpError

_TRUTH = {"true": True, "1": True, "yes": True, "on": True}
_TRUTH |= {"false": False, "0": False, "no": False, "off": False}


def argument(name: str) -> str | None:
    """`None` if no launch file passed it, and empty if the user left it out."""
    return os.environ.get(f"LGP_LAUNCH_{name.upper()}")


def check_parameter_file() -> None:
    """Launch only warns of a missing file, and the node would run on its defaults."""
    if (path := argument("params")) is not None and not os.path.isfile(path):
        raise LgpError(f"The parameter file '{path}' does not exist. Correct the launch argument 'params'.")


def overrides() -> list[Parameter]:
    """The arguments that the user gave, which win over the parameter file."""
    found: list[Any] = []
    if path := argument("model_path"):
        found.append(Parameter("model_path", value=path))
    if text := argument("use_sim_time"):
        if text.lower() not in _TRUTH:
            raise LgpError(f"The launch argument 'use_sim_time' must be true or false, not {text!r}.")
        found.append(Parameter("use_sim_time", value=_TRUTH[text.lower()]))
    return found
