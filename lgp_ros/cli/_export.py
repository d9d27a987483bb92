"""`lgp export`."""

import argparse
import os

from lgp_ros._errors import LgpError
from lgp_ros.cli._outputs import check_output
from lgp_ros.cli._terminal import say
from lgp_ros.model import load
from lgp_ros.planning import export_c, export_casadi


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("--c", metavar="DIR", help="the folder for lgp_model.h and lgp_model.c")
    parser.add_argument("--casadi", metavar="FILE", help="for casadi.Function.load")


def run(arguments: argparse.Namespace) -> None:
    if not (arguments.c or arguments.casadi):
        raise LgpError("Say what to write: --c DIR, --casadi FILE, or both.")
    c_files = [os.path.join(arguments.c, f"lgp_model.{kind}") for kind in "hc" if arguments.c]
    written = [*c_files, *filter(None, [arguments.casadi])]
    for path in written:
        check_output(path, [arguments.model])
    model = load(arguments.model)
    if arguments.c:
        export_c(model, arguments.c)
    if arguments.casadi:
        export_casadi(model, arguments.casadi)
    say(
        f"wrote {', '.join(written)}: x_next = step(x, u) over {model.dt:g} s\n"
        f"x = {model.state_names}\nu = {model.input_names}"
    )
