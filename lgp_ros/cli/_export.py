"""`lgp export`."""

import argparse
import os
import sys

from lgp_ros._errors import LgpError
from lgp_ros.cli._outputs import check_output
from lgp_ros.cli._terminal import say
from lgp_ros.model import load
from lgp_ros.planning import export_c, export_casadi, export_urdf


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("--c", metavar="DIR", help="the folder for lgp_model.h and lgp_model.c")
    parser.add_argument("--name", metavar="NAME", help="in place of lgp in the C files, symbols and macros")
    parser.add_argument("--casadi", metavar="FILE", help="for casadi.Function.load")
    parser.add_argument("--urdf", metavar="FILE", help="the robot with its identified inertias and friction")


def run(arguments: argparse.Namespace) -> None:
    if not (arguments.c or arguments.casadi or arguments.urdf):
        raise LgpError("Say what to write: --c DIR, --casadi FILE or --urdf FILE.")
    if arguments.name is not None and not arguments.c:
        raise LgpError("--name is for the C files. Add --c DIR.")
    name = "lgp" if arguments.name is None else arguments.name
    c_files = [os.path.join(arguments.c, f"{name}_model.{kind}") for kind in "hc" if arguments.c]
    steps, model = [*c_files, *filter(None, [arguments.casadi])], load(arguments.model)
    for path in filter(None, [*steps, arguments.urdf]):
        check_output(path, [arguments.model, model.info.get("settings", {}).get("urdf")])
    if arguments.urdf:
        say(f"wrote {arguments.urdf}\n{export_urdf(model, arguments.urdf)}")
    if arguments.c:
        export_c(model, arguments.c, name)
    if arguments.casadi:
        export_casadi(model, arguments.casadi)
        say(f"{arguments.casadi} needs CasADi {sys.modules['casadi'].__version__} or newer to load")
    if steps:
        say(
            f"wrote {', '.join(steps)}: x_next = step(x, u) over {model.dt:g} s\n"
            f"x = {model.state_names}\nu = {model.input_names}"
        )
