"""`lgp train`."""

import argparse
import time

from lgp_ros.cli._flags import add_config, add_flags, given_values
from lgp_ros.cli._outputs import check_output
from lgp_ros.cli._reading import read_with_progress, tell_what_was_read
from lgp_ros.cli._terminal import remark, say
from lgp_ros.recordings import Source
from lgp_ros.training import Settings, summary, train


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings", nargs="+", metavar="RECORDING", help="a bag, or a table with a time column"
    )
    parser.add_argument("--output", required=True, metavar="MODEL", help="the model file to write")
    add_config(parser)
    add_flags(parser, "what to read", Source)
    add_flags(parser, "how to train", Settings)


def run(arguments: argparse.Namespace) -> None:
    values = given_values(arguments, Source, Settings)
    source, settings = Source.pick(values), Settings.pick(values)
    check_output(arguments.output, [*arguments.recordings, arguments.config])
    began = time.monotonic()

    def progress(message: str) -> None:
        remark(f"[{time.monotonic() - began:5.1f} s] {message}")

    recordings = [read_with_progress(path, source) for path in arguments.recordings]
    tell_what_was_read(recordings)  # now, so that a wrong choice shows before the long work
    model = train(recordings, settings, source=source, progress=progress)
    model.save(arguments.output)
    say(f"wrote {arguments.output}\n{summary(model)}")
