"""`lgp export`."""

import argparse

from lgp_ros.cli._outputs import check_output
from lgp_ros.cli._terminal import say
from lgp_ros.model import load
from lgp_ros.planning import export_casadi


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("--casadi", required=True, metavar="FILE", help="for casadi.Function.load")


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.casadi, [arguments.model])
    model = load(arguments.model)
    export_casadi(model, arguments.casadi)
    say(
        f"wrote {arguments.casadi}: x_next = step(x, u) over {model.dt:g} s\n"
        f"x = {model.state_names}\nu = {model.input_names}"
    )
