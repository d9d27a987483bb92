"""What training has to say about its result."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from lgp_ros.model import Model
from lgp_ros.recordings import Recording
from lgp_ros.training._fingerprint import repeated_share
from lgp_ros.training._folds import make_folds
from lgp_ros.training._pooling import pooled_segments
from lgp_ros.training._problem import Problem
from lgp_ros.training._settings import Settings
from lgp_ros.training.checks import warnings_of
from lgp_ros.training.sparse import describe_chain, findings

_ENERGY = {
    "J": "in joules",
    "arbitrary": "right up to a positive factor (method sparse with inputs_are_forces gives joules)",
    "unidentified": "not identified by this kernel: do not read it as physical",
}
# The model in service may have been trained on the held-out data, which flatters it.
_CLEARLY_WORSE = 1.5


def summary(model: Model) -> str:
    """A few lines that end with the held-out error beside that of a trivial predictor."""
    data, held_out = model.info["data"], model.info["held_out"]
    lines = [
        f"{model.method} model of {', '.join(model.position_names)} "
        f"with {'inputs ' + ', '.join(model.input_names) if model.input_names else 'no inputs'}",
        f"step {model.dt:g} s, command delay {model.delay:g} s, {data['seconds']:.1f} s of data"
        + (
            f", of which {data['distinct_seconds']:.1f} s are distinct motion"
            if "distinct_seconds" in data
            else ""
        ),
        f"energy is {_ENERGY[model.energy_unit]}",
        *(
            f"geometry: {text}"
            for text in describe_chain(dataclasses.replace(model, frame=model.frame.inner))
        ),
        *(f"memory: {text}" for text in findings(model) or ["none"]),
        *model.info.get("notes", ()),
        *([model.info["chosen"]["note"]] if "note" in model.info["chosen"] else []),
        *(f"dropped or repaired: {cause}: {count}" for cause, count in data["faults"].items()),
        *(f"warning: {warning}" for warning in warnings_of(model)),
    ]
    lines.append(
        f"held-out error {held_out['error']:.3g} over {held_out['horizon']:.2g} s "
        f"({held_out['rollouts']} rollouts, {held_out['failed']} failed); "
        f"trivial predictor {held_out['baseline_error']:.3g}, linear model {held_out['linear_error']:.3g}"
        + (f", {held_out['filter']} {held_out['filter_error']:.3g}" if "filter" in held_out else "")
    )
    return "\n".join(lines)


class Comparison(NamedTuple):
    accept: bool
    message: str


def compare(
    candidate: Model, current: Model, recordings: Sequence[Recording], settings: Settings | None = None
) -> Comparison:
    """Whether `candidate`, just trained on `recordings`, should replace `current`. Ignores `settings`."""
    if (candidate.position_names, candidate.input_names) != (current.position_names, current.input_names):
        return Comparison(
            True, "The new model replaces the previous one, which had other positions or inputs."
        )
    held_out, scale = candidate.info["held_out"], candidate.frame.position_scale
    step = held_out["split_step"]
    pace = held_out.get("split_pace", step)
    segments = pooled_segments(recordings)
    problem = Problem(candidate.frame, make_folds(segments, step, pace, scale), step, 0.0, pace)
    same = problem.held_out(held_out.get("split_horizon", math.inf), only=held_out.get("split_folds"))
    if current.dt > min(start - segment.time[0] for segment, start in same.starts):
        return Comparison(True, "The new model replaces the previous one, whose step is too long to compare.")

    def error(model: Model) -> float:
        trials = same.trials(model.timing())
        return float(trials.charged_errors(trials.rollout(model).positions, scale).mean())

    # The current model is flattered by the motion that it was trained on, so there the new one may be too.
    seen = repeated_share(current.info["fingerprint"], segments) if "fingerprint" in current.info else 0.0
    new, old = seen * error(candidate) + (1 - seen) * held_out["error"], error(current)
    figures = f"{'error' if seen else 'held-out error'} {new:.3g} against {old:.3g}"
    if new > _CLEARLY_WORSE * old + 0.01 * held_out["baseline_error"]:
        return Comparison(False, f"Kept the previous model: the new one is clearly worse ({figures}).")
    return Comparison(True, f"The new model replaces the previous one ({figures}).")
