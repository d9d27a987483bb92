"""What the package's launch files tell a node.

They use the environment, since a `<param>` cannot be left out when its argument is, and loses to a section
of the parameter file that names the node.
"""

import os
import sys
from typing import Any

from rclpy.parameter import Parameter

from lgp_ros._errors import LgpError

_TRUTH = {"true": True, "1": True, "yes": True, "on": True}
_TRUTH |= {"false": False, "0": False, "no": False, "off": False}


def argument(name: str) -> str | None:
    """`None` if no launch file passed it, and empty if the user left it out."""
    return os.environ.get(f"LGP_LAUNCH_{name.upper()}")


def launched_namespace() -> str:
    """The namespace on the command line, where launch puts it."""
    found = [word.removeprefix("__ns:=") for word in sys.argv if word.startswith("__ns:=")]
    return found[0] if found else "/"


def corrected_namespace(launched: str, asked: str | None, is_simulation: bool) -> str:
    """Where a node belongs that was `launched` in one namespace while the argument `namespace` was `asked`.

    An included file cannot tell its own argument from a parent's of the same name. If the parent has also
    pushed that namespace, launch applies it twice. A simulation must then not join the parent's robot either.
    """
    if asked is None or asked.startswith("/"):
        return launched
    own = f"/{asked.strip('/')}"
    if asked and not launched.endswith(own * 2):
        return launched
    parent = launched.removesuffix(own) if asked else launched
    return f"{parent.rstrip('/')}/sim" if is_simulation and not parent.endswith("/sim") else parent


def remappings() -> list[str]:
    """Arguments for the node itself, which win over those of the process."""
    launched = launched_namespace()
    own = corrected_namespace(launched, argument("namespace"), argument("simulation_model") is not None)
    return [] if own == launched else ["--ros-args", "-r", f"__ns:={own}"]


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
