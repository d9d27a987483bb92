"""`lgp train`."""

import argparse
import dataclasses
import time

from lgp_ros._errors import LgpError
from lgp_ros.cli._flags import add_config, add_flags, given_values
from lgp_ros.cli._outputs import check_output
from lgp_ros.cli._reading import read_all, tell_what_was_read
from lgp_ros.cli._terminal import one_line, remark, say
from lgp_ros.model import load
from lgp_ros.model._model import trained_source
from lgp_ros.recordings import Source
from lgp_ros.training import Settings, summary, train, update
from lgp_ros.training.checks import check_recordings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings", nargs="+", metavar="RECORDING", help="a bag, a table, or a LeRobot data set"
    )
    parser.add_argument("--output", required=True, metavar="MODEL", help="the model file to write")
    parser.add_argument(
        "--from",
        dest="earlier",
        metavar="MODEL",
        help="update this model, from a short recording after a change",
    )
    add_config(parser)
    add_flags(parser, "what to read", Source)
    add_flags(parser, "how to train", Settings)


def run(arguments: argparse.Namespace) -> None:
    values = given_values(arguments, Source, Settings)
    earlier = load(arguments.earlier) if arguments.earlier else None
    source, settings = (
        Source.pick((trained_source(earlier) if earlier else {}) | values),
        Settings.pick(values),
    )
    for field in dataclasses.fields(Settings) if earlier else ():
        if getattr(arguments, field.name) is not None:
            raise LgpError(
                f"With --from, the model keeps its settings. Leave out --{field.name.replace('_', '-')}."
            )
    check_output(arguments.output, [*arguments.recordings, arguments.config, arguments.urdf])
    began = time.monotonic()

    def progress(message: str) -> None:
        remark(f"[{time.monotonic() - began:5.1f} s] {message}")

    recordings = read_all(arguments.recordings, source)
    tell_what_was_read(recordings)  # now, so that a wrong choice shows before the long work
    for warning in check_recordings(recordings, earlier.periodic if earlier else settings.periodic):
        remark(one_line(f"warning: {warning}"))
    if earlier:
        model = update(earlier, recordings, progress=progress)
    else:
        model = train(recordings, settings, source=source, progress=progress)
    model.save(arguments.output)
    unchanged = "the model is unchanged: an update predicted held-out parts of the recording no better"
    say(f"wrote {arguments.output}\n{unchanged if model is earlier else summary(model)}")
