"""`lgp evaluate`."""

import argparse
import json

from lgp_ros.cli._flags import add_config, add_flags, given_values
from lgp_ros.cli._outputs import check_output
from lgp_ros.cli._reading import read_with_progress, tell_what_was_read
from lgp_ros.cli._terminal import remark, say
from lgp_ros.model import load
from lgp_ros.model._model import trained_source
from lgp_ros.recordings import Source
from lgp_ros.training import evaluate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument(
        "recordings", nargs="+", metavar="RECORDING", help="best one that training has not seen"
    )
    parser.add_argument(
        "--horizon", type=float, default=5.0, metavar="SECONDS", help="of each rollout (default 5)"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--report", metavar="FILE.html", help="also write a page with plots and a verdict")
    add_config(parser)
    add_flags(parser, "what to read, where it differs from training", Source)


def run(arguments: argparse.Namespace) -> None:
    model = load(arguments.model)
    source = Source.pick({**trained_source(model), **given_values(arguments, Source)})
    if arguments.report:
        check_output(arguments.report, [arguments.model, *arguments.recordings, arguments.config])
    recordings = [read_with_progress(path, source) for path in arguments.recordings]
    evaluation = evaluate(model, recordings, arguments.horizon)
    tell_what_was_read(recordings)
    if arguments.report:
        from lgp_ros.report import write_report  # Matplotlib is slow to load

        verdict = write_report(model, recordings, evaluation, arguments.report)
        remark(f"wrote {arguments.report}. {verdict}.")
    result = evaluation.as_dict()
    text = (
        "error {score:.4g} over {horizon:g} s ({rollouts} rollouts, {failed} failed); "
        "training mean {baseline_score:.4g}, linear model {linear_score:.4g}\n"
        "the 90% band holds {coverage_90:.0%} of the measured positions"
    )
    lines = [text.format(**result)]
    if evaluation.input_errors:
        shares = ", ".join(f"{name} {share:.1%}" for name, share in evaluation.input_errors.items())
        lines.append(f"inverse dynamics misses each input by this share of its spread: {shares}")
    say(json.dumps(result, indent=2) if arguments.json else "\n".join(lines))
