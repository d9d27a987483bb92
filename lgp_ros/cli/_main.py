"""Picks the command, and turns bad input into one message and exit status 2."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from lgp_ros._errors import LgpError
from lgp_ros.cli._terminal import remark

_COMMANDS = {
    "demo": "learn a simulated pendulum over ROS 2, and report on it",
    "train": "learn a model from bags or tables",
    "predict": "roll a model out under planned inputs",
    "evaluate": "score a model on recordings",
    "inspect": "describe a recording or a model",
    "export": "write a model's step as C, or as a CasADi function",
}


def main(argv: Sequence[str] | None = None) -> int:
    # Training has threads of its own, with which those of BLAS would compete. This precedes NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="lgp", description="Dynamics models for robots, learned from positions."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        # Without abbreviations, a flag added later cannot change what a script means.
        command = commands.add_parser(
            name, help=purpose, description=purpose.capitalize(), allow_abbrev=False
        )
        if words[:1] == [name]:  # only this command's libraries are loaded
            module = importlib.import_module(f"{__package__}._{name}")
            module.add_arguments(command)
    arguments = parser.parse_args(words)
    try:
        module.run(arguments)
        sys.stdout.flush()
    except LgpError as error:
        remark(f"lgp {arguments.command}: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `lgp inspect bag | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
