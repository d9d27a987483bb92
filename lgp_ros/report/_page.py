"""The report's sections, in the order a reader needs them."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath

import numpy as np
from matplotlib.figure import Figure

from lgp_ros._errors import LgpError
from lgp_ros._files import write_atomically
from lgp_ros.model import Model
from lgp_ros.recordings import Recording
from lgp_ros.report._drawing import as_image, style
from lgp_ros.report._html import Markup, bullets, document, table, tag
from lgp_ros.report._measures import extents, good_horizon, motion_size
from lgp_ros.report._model_plots import plot_friction, plot_inputs, plot_potential, plot_states
from lgp_ros.report._rollout_plots import examples, plot_calibration, plot_energy, plot_error, plot_motion
from lgp_ros.report._verdict import Verdict, judge
from lgp_ros.training import Evaluation
from lgp_ros.training.sparse import describe_chain, findings

_ENERGY_UNITS = {
    "J": "Energy is in joules.",
    "arbitrary": "Energy and forces are right only up to one positive factor.",
    "unidentified": "This kernel does not identify energy or forces: do not read them as physical.",
}


def write_report(
    model: Model,
    recordings: Sequence[Recording],
    evaluation: Evaluation,
    path: str | os.PathLike[str],
    sections: Sequence[tuple[str, str, Callable[[], Figure]]] = (),
) -> str:
    """Write the page for `evaluation`, which `evaluate(model, recordings)` gave, and return its headline.

    Each of the further `sections` is a title, a text, and a function that draws its plot.
    """
    if not {"data", "held_out"} <= model.info.keys():
        raise LgpError("This model has no account of its training data. Report on one made by `train`.")
    verdict = judge(model, recordings, evaluation)
    inputs = f"driven by {', '.join(model.input_names)}" if model.input_names else "without inputs"
    about = f"{model.method.capitalize()} model of {', '.join(model.position_names)}, {inputs}"
    with style():
        page = document(
            f"lgp_ros report: {verdict.headline}",
            tag("p", about, class_="about"),
            _opening(verdict),
            _scores(model, evaluation, verdict),
            *(_section(title, text, draw()) for title, text, draw in sections),
            *_rollout_sections(model, recordings, evaluation),
            *_structure_sections(model, evaluation),
            *_model_sections(model, evaluation),
            _data_section(model, recordings),
        )
    write_atomically(path, page)
    return verdict.headline


def _opening(verdict: Verdict) -> Markup:
    advice = bullets("What to record or check next", verdict.advice)
    parts = tag("h1", verdict.headline), tag("p", verdict.reason), bullets("Bear in mind", verdict.cautions)
    return tag("header", *parts, advice, class_=verdict.grade)


def _scores(model: Model, evaluation: Evaluation, verdict: Verdict) -> Markup:
    def duration(seconds: float) -> str:
        whole = seconds >= model.dt * evaluation.time.shape[1]
        return f"all {evaluation.horizon:g} s" if whole else f"{seconds:.2g} s"

    count = len(evaluation.errors)
    header = f"{count} rollout{'s' * (count > 1)} of {evaluation.horizon:g} s", "RMS error", "Good for"
    failures = f" ({evaluation.failed.sum()} diverged)" if evaluation.failed.any() else ""
    rows = (
        ("This model", f"{evaluation.score:.3g}{failures}", duration(verdict.seconds)),
        *(
            (f"The {name} of the same data", f"{score:.3g}", duration(good_horizon(model, evaluation, paths)))
            for name, (paths, score) in evaluation.baselines.items()
        ),
        ("Always the training mean", f"{evaluation.baseline_errors.mean():.3g}", ""),
    )
    return table(header, rows)


def _section(title: str, text: str, *content: Figure | Markup) -> Markup:
    parts = (
        tag("img", src=as_image(p), alt=f"Plot: {title}") if isinstance(p, Figure) else p for p in content
    )
    return tag("section", tag("h2", title), tag("p", text), *parts)


def _rollout_sections(model: Model, recordings: Sequence[Recording], evaluation: Evaluation) -> list[Markup]:
    starts = {r.name: r.segments[0].time[0] for r in recordings if r.segments}
    offsets = evaluation.time[:, 0] - model.dt - [starts.get(name, 0.0) for name in evaluation.recording]
    origins = "; ".join(
        f"{title.lower()}: {offsets[k]:.1f}\u00a0s into {_short(evaluation.recording[k])}"
        for k, title in examples(evaluation).items()
    )
    misses = np.abs(evaluation.predicted - evaluation.measured)
    errors = np.sqrt((misses**2).mean(axis=1)).mean(axis=0)
    by_position = (
        (name, f"{error:.3g}" if np.isfinite(error) else "failed", f"{size:.3g}")
        for name, error, size in zip(
            model.position_names, errors, motion_size(model, evaluation), strict=True
        )
    )
    return [
        _section(
            "Predicted and measured motion",
            f"A rollout sees only the measured past and the future inputs ({origins}).",
            plot_motion(model, evaluation),
        ),
        _section(
            "Error against horizon",
            "Left: the RMS error from a rollout's start up to each horizon, with each position divided "
            "by its motion (its standard deviation in the test); a failed step counts as 1000%. Right and "
            "below: in the recording's units.",
            plot_error(model, evaluation),
            table(("Position", "RMS error", "Motion"), by_position),
        ),
        _section(
            "Are the bands honest?",
            f"The 90% band holds {evaluation.coverage:.0%} of the measured positions. Below the dotted "
            "line the model is too sure of itself; above it, too cautious.",
            plot_calibration(model, evaluation),
        ),
        _section(
            "Energy over time",
            "The learned energy of the predicted and the measured motion. Only inputs should raise it. "
            f"It is zero at rest at the centre of the training data. {_ENERGY_UNITS[model.energy_unit]}",
            plot_energy(model, evaluation),
        ),
    ]


def _structure_sections(model: Model, evaluation: Evaluation) -> list[Markup]:
    found = (
        bullets("Geometry, as far as the motion shows it", describe_chain(model)),
        bullets("Memory, friction and drives", findings(model) or ["none was needed, or asked for"]),
        bullets("Notes", model.info.get("notes", ())),
    )
    sections = [_section("What training found", "Units are those of the recording.", *found)]
    if evaluation.input_errors:
        text = (
            "The inputs that the model finds for the measured motion, against those that were sent. For a "
            "robot that was recorded under feedback, this says more than a long rollout does."
        )
        rows = ((name, f"{share:.1%}") for name, share in evaluation.input_errors.items())
        sections.append(_section("Inverse dynamics", text, table(("Input", "RMS error over spread"), rows)))
    return sections


def _model_sections(model: Model, evaluation: Evaluation) -> list[Markup]:
    ranges = extents(model, evaluation)
    return [
        _section(
            "Learned potential and friction",
            "Along each position, with the others at the centre of the training data. The potential should "
            "be lowest where the robot rests, and friction should oppose the velocity.",
            plot_potential(model, ranges),
            plot_friction(model, ranges),
        ),
        _section(
            "Where the data lies",
            "Samples of the training data and the test. Where the test leaves the grey, the model guesses.",
            plot_states(ranges),
            *([plot_inputs(ranges)] if model.input_names else []),
        ),
    ]


def _data_section(model: Model, recordings: Sequence[Recording]) -> Markup:
    data, held_out = model.info["data"], model.info["held_out"]
    accounts = [("Training", data["recordings"], data["seconds"], data["faults"], data["warnings"])]
    accounts += [("Test", [r.name], r.duration, r.faults, r.warnings) for r in recordings]
    rows = [
        (
            f"{use}: {', '.join(map(_short, names))}",
            f"{seconds:.1f}\u00a0s",
            tag("div", *(tag("div", note) for note in _notes(faults, warnings))),
        )
        for use, names, seconds, faults, warnings in accounts
    ]
    delays = [
        f"{seconds:.3g} s for {name}" for name, seconds in zip(model.input_names, model.delays, strict=True)
    ]
    delay = ", ".join(delays) if len(set(model.delays)) > 1 else f"{model.delay:g} s"
    text = (
        f"The model has a step of {model.dt:g} s and a command delay of {delay}. On data held "
        f"out from training, its error over {held_out['horizon']:.2g} s was {held_out['error']:.3g}, against "
        f"{held_out['baseline_error']:.3g} for a trivial predictor"
        + (
            f" and {held_out['filter_error']:.3g} for the {held_out['filter']}."
            if "filter" in held_out
            else "."
        )
    )
    read = [f"Training on {line}" for line in data.get("read", ())]
    read += [f"Test on {_short(r.name)}: {'; '.join(r.origin)}" for r in recordings if r.origin]
    summary = table(("Recordings", "Usable", "Dropped or repaired"), rows)
    return _section("What was dropped or repaired", text, summary, bullets("What was read", read))


def _notes(faults: Mapping[str, int], warnings: Sequence[str]) -> list[str]:
    return [*(f"{cause}: {count}" for cause, count in faults.items()), *warnings] or ["nothing"]


def _short(name: str) -> str:
    return PurePath(name).name or name
