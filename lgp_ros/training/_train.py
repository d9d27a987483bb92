"""The one procedure that turns recordings into a model, for the command line, Python and the learner."""

import dataclasses
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from lgp_ros._errors import LgpError
from lgp_ros.model import Model
from lgp_ros.recordings import Recording, Segment, Source
from lgp_ros.training import sparse
from lgp_ros.training._account import describe_data, describe_held_out, joined_extents
from lgp_ros.training._alignment import realigned, without_shift
from lgp_ros.training._calibration import calibrate
from lgp_ros.training._coordinates import find_coordinates, inner_problem, outer_fit
from lgp_ros.training._folds import make_folds
from lgp_ros.training._linear import fit_linear, guess_delay
from lgp_ros.training._pooling import all_segments, pooled_segments
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training._review import reviewed
from lgp_ros.training._settings import Settings
from lgp_ros.training._step import guess_step, input_period, sample_period
from lgp_ros.urdf import Mechanism, is_xml, read_urdf

_SMOOTHINGS = (2.0, 1.0, 3.0, 5.0)


# Training has threads of its own. BLAS's would spin beside them, which costs half as much time again.
@threadpool_limits.wrap(limits=1, user_api="blas")
def train(
    recordings: Sequence[Recording],
    settings: Settings | None = None,
    *,
    source: Source | None = None,
    progress: Progress | None = None,
    like: Model | None = None,
) -> Model:
    """Learn a model. With `like`, keep the settings chosen for that model, which is much quicker."""
    settings, progress = settings or Settings(), progress or (lambda message: None)
    segments = pooled_segments(recordings)
    mechanism = Mechanism(read_urdf(settings.urdf), recordings[0].position_names) if settings.urdf else None
    if is_xml(settings.urdf):  # the model keeps it once, apart from its settings
        settings = dataclasses.replace(settings, urdf="robot_description")
    frame, pace, free = find_coordinates(recordings[0], segments, settings)
    asked = (frame.position_names, frame.inner.position_names, frame.input_names, _plain(settings))
    # A model from before a setting existed was trained without anyone asking for it.
    earlier = like and _plain(Settings()) | like.info.get("settings", {})
    if (
        like
        and (like.frame.position_names, like.frame.inner.position_names, like.frame.input_names, earlier)
        != asked
    ):
        like = None
    dt = settings.dt or (like.dt if like else pace)
    if dt < 0.75 * (period := sample_period(segments)):
        raise LgpError(f"A step of {dt:g} s is shorter than the {period:.3g} s between samples. Raise dt.")
    folds = make_folds(segments, dt, pace, frame.position_scale)
    progress(
        f"{sum(part.duration for part in folds.segments):.1f} s of data, with {folds.distinct:.1f} s of "
        f"distinct motion in {folds.count} folds"
    )
    problem = Problem(frame, folds, dt, 0.0, pace, free)
    delay = (
        settings.delay if settings.delay >= 0 else like.delay if like else guess_delay(inner_problem(problem))
    )
    problem = dataclasses.replace(problem, delay=delay, mechanism=mechanism)
    fit = _engine(settings.method)(
        inner_problem(problem), settings, progress, like.info["chosen"] if like else None
    )
    source = dataclasses.replace(source or Source(), positions=frame.position_names, inputs=frame.input_names)
    progress("calibrating the uncertainty on held-out rollouts")
    smoothings = (like.smoothing,) if like else tuple(dict.fromkeys((fit.final.smoothing, *_SMOOTHINGS)))
    model = _calibrated(
        problem, fit, smoothings, recordings, segments, {"settings": settings, "source": source}
    )
    return without_shift(model, input_period(segments))


@threadpool_limits.wrap(limits=1, user_api="blas")
def update(model: Model, recordings: Sequence[Recording], *, progress: Progress | None = None) -> Model:
    """`model`, brought up to date with a short recording of its robot after a change.

    Earlier data is not needed: it counts through the model's posterior, loosened to allow for the change.
    If the update predicts held-out parts of the recording no better, the result is `model` itself.
    """
    if model.method != "sparse":
        raise LgpError(f"Only a sparse model can be updated, and this one is {model.method}. Train it anew.")
    frame, progress = model.frame, progress or (lambda message: None)
    segments = all_segments(realigned(model, recordings), frame.position_names, frame.input_names)
    pace = max(guess_step(segments, frame.position_scale) if segments else 0.0, model.dt / 2)
    folds = make_folds(segments, model.dt, pace, frame.position_scale)
    problem = Problem(frame, folds, model.dt, model.delay, pace)
    if not (
        fit := sparse.update(
            inner_problem(problem), dataclasses.replace(model, frame=frame.inner, noise=None), progress
        )
    ):
        return model
    progress("calibrating the uncertainty on held-out rollouts")
    kept: dict[str, Any] = {
        name: model.info[name] for name in ("settings", "source", "shift") if name in model.info
    }
    updated = _calibrated(problem, fit, (model.smoothing,), recordings, folds.segments, kept)
    updated.info["data"]["extent"] = joined_extents(*(one.info["data"]["extent"] for one in (model, updated)))
    return dataclasses.replace(updated, urdf=model.urdf)


def _engine(method: str) -> Callable[..., Fit]:
    if method == "sparse":
        return sparse.fit
    from lgp_ros.training import exact  # this loads JAX

    return exact.fit


def _calibrated(
    problem: Problem,
    fit: Fit,
    smoothings: Sequence[float],
    recordings: Sequence[Recording],
    segments: Sequence[Segment],
    asked: dict[str, Any],
) -> Model:
    """The final model, with its uncertainty and the account of its training."""
    fit = outer_fit(fit, problem.frame)
    held_out = problem.held_out(fit.chosen.get("held_out_horizon", np.inf), only=list(fit.validated))
    options = [
        {fold: dataclasses.replace(model, smoothing=smoothing) for fold, model in fit.validated.items()}
        for smoothing in smoothings
    ]
    # The start matters most to the first steps.
    first_steps = problem.held_out(8 * problem.dt, only=list(fit.validated))
    validated = min(options, key=first_steps.error) if len(options) > 1 else options[0]
    final = dataclasses.replace(fit.final, smoothing=next(iter(validated.values())).smoothing)
    data = describe_data(recordings, segments, final) | {"distinct_seconds": problem.folds.distinct}
    info = {
        **asked,
        "chosen": fit.chosen,
        "notes": fit.notes,
        "data": data,
        "held_out": describe_held_out(problem, held_out, validated),
        "linear": fit_linear(problem.folds.segments, problem.frame, final.dt, final.delays - final.lead),
    }
    model = dataclasses.replace(final, noise=calibrate(held_out, validated), info=_plain(info))
    return reviewed(model, recordings, problem, held_out)


def _plain(value: Any) -> Any:
    """`value` as it will read back from JSON."""

    def convert(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        return vars(item) if isinstance(item, Settings | Source) else repr(item)

    return json.loads(json.dumps(value, default=convert))
