"""`lgp evaluate`."""

import argparse
import json
from dataclasses import replace

from lgp_ros._errors import LgpError
from lgp_ros.cli._flags import add_config, add_flags, given_values
from lgp_ros.cli._outputs import check_output
from lgp_ros.cli._reading import read_all, tell_what_was_read
from lgp_ros.cli._terminal import one_line, remark, say
from lgp_ros.model import Model, load
from lgp_ros.model._model import trained_source
from lgp_ros.recordings import Recording, Source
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
    recordings = [_with_names_of(model, one) for one in read_all(arguments.recordings, source)]
    evaluation = evaluate(model, recordings, arguments.horizon)
    tell_what_was_read(recordings)
    for warning in model.info.get("misleading", ()):
        remark(one_line(f"warning: from training: {warning}"))
    if arguments.report:
        from lgp_ros.report import write_report  # Matplotlib is slow to load

        verdict = write_report(model, recordings, evaluation, arguments.report)
        remark(f"wrote {arguments.report}. {verdict}.")
    result = evaluation.as_dict()
    text = (
        "error {score:.4g} over {horizon:g} s ({rollouts} rollouts, {failed} failed); "
        "training mean {baseline_score:.4g}, linear model {linear_score:.4g}"
        + ", {filter} {filter_score:.4g}" * bool(evaluation.filter_name)
        + "\nthe 90% band holds {coverage_90:.0%} of the measured positions"
    )
    lines = [text.format(**result)]
    if evaluation.input_errors:
        shares = ", ".join(f"{name} {share:.1%}" for name, share in evaluation.input_errors.items())
        lines.append(f"inverse dynamics misses each input by this share of its spread: {shares}")
    say(json.dumps(result, indent=2) if arguments.json else "\n".join(lines))


def _with_names_of(model: Model, recording: Recording) -> Recording:
    """Columns that the user named otherwise than in training stand for the model's, in order."""
    for key, wanted in (("position_names", model.position_names), ("input_names", model.input_names)):
        found = getattr(recording, key)
        if len(found) != len(wanted) or set(found) == set(wanted):
            continue
        pairs = [(own, name) for own, name in zip(found, wanted, strict=True) if own != name]
        if any(own in wanted for own, _ in pairs):
            raise LgpError(
                f"{recording.name} has {list(found)} for the model's {wanted}, so their names and their "
                "order disagree. Name them in the model's order."
            )
        taken = ", ".join(f"{own} as {name}" for own, name in pairs)
        recording = replace(recording, origin=(*recording.origin, taken), **{key: tuple(wanted)})  # type: ignore[arg-type]
    return recording
