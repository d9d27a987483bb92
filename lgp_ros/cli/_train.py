"""`lgp train`."""

import argparse
import sys
import time

from lgp_ros.cli._flags import add_config, add_flags, given_values
from lgp_ros.cli._outputs import check_output
from lgp_ros.recordings import Source, read_recording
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
    values = given_values(arguments)
    source, settings = Source.pick(values), Settings.pick(values)
    check_output(arguments.output, [*arguments.recordings, arguments.config])
    began = time.monotonic()

    def progress(message: str) -> None:
        print(f"[{time.monotonic() - began:5.1f} s] {message}", file=sys.stderr, flush=True)

    recordings = [read_recording(path, source) for path in arguments.recordings]
    model = train(recordings, settings, source=source, progress=progress)
    model.save(arguments.output)
    print(f"wrote {arguments.output}\n{summary(model)}")
