"""The one procedure that turns recordings into a model, for the command line, Python and the learner."""

import dataclasses
import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.model import Model
from lgp_ros.recordings import Recording, Segment, Source
from lgp_ros.training import exact, sparse
from lgp_ros.training._calibration import calibrate
from lgp_ros.training._linear import fit_linear, guess_delay, predict_linear
from lgp_ros.training._problem import Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training._split import split_segments
from lgp_ros.training._survey import guess_step, make_frame, pooled_segments, sample_period

_SMOOTHINGS = (2.0, 1.0, 3.0, 5.0)
_EXTENT_POINTS = 400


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
    frame = make_frame(recordings[0], segments, settings.periodic, bool(settings.inputs_are_forces))
    if like and (like.position_names, like.input_names, like.info.get("settings")) != (
        list(frame.position_names),
        list(frame.input_names),
        _plain(settings),
    ):
        like = None
    pace = guess_step(segments, frame.position_scale)
    dt = settings.dt or (like.dt if like else pace)
    if dt < 0.75 * (period := sample_period(segments)):
        raise LgpError(f"A step of {dt:g} s is shorter than the {period:.3g} s between samples. Raise dt.")
    split = split_segments(segments, dt, frame.position_scale)
    progress(
        f"{sum(part.duration for part in split.everything):.1f} s of data, of which "
        f"{sum(part.duration for part in split.held_out):.1f} s are held out"
    )
    delay = settings.delay if settings.delay >= 0 else like.delay if like else guess_delay(split, frame, dt)
    problem = Problem(frame, split, dt, delay, pace)
    engine = sparse if settings.method == "sparse" else exact
    fit = engine.fit(problem, settings, progress, like.info["chosen"] if like else None)

    progress("calibrating the uncertainty on held-out rollouts")
    smoothed = [
        dataclasses.replace(fit.validated, smoothing=steps)
        for steps in ([like.smoothing] if like else _SMOOTHINGS)
    ]
    validated = min(smoothed, key=problem.score)
    info = {
        "settings": settings,
        "source": dataclasses.replace(
            source or Source(), positions=frame.position_names, inputs=frame.input_names
        ),
        "chosen": fit.chosen,
        "data": _describe_data(recordings, segments, validated),
        "held_out": _describe_held_out(problem, validated),
        "linear": fit_linear(split.everything, frame, validated.dt, validated.delay),
    }
    noise = calibrate(validated, split.trials(validated), len(split.held_out))
    return dataclasses.replace(fit.final, smoothing=validated.smoothing, noise=noise, info=_plain(info))


def _describe_held_out(problem: Problem, model: Model) -> dict[str, Any]:
    split, scale = problem.split, problem.frame.position_scale
    trials = split.trials(model)
    predicted = trials.rollout(model).positions
    linear = predict_linear(fit_linear(split.fitting, problem.frame, model.dt, model.delay), model, trials)
    trivial = (trials.errors(problem.frame.position_centre), trials.errors(trials.q_now[:, None]))
    return {
        "error": trials.charged_errors(predicted, scale).mean(),
        "baseline_error": min(errors.mean() for errors in trivial),
        "linear_error": trials.charged_errors(linear, scale).mean(),
        "horizon": trials.time.shape[1] * model.dt,
        "split_step": problem.dt,
        "rollouts": len(predicted),
        "failed": trials.failed(predicted, scale).sum(),
    }


def _describe_data(
    recordings: Sequence[Recording], segments: Sequence[Segment], model: Model
) -> dict[str, Any]:
    states = []
    for segment in segments:
        edges = np.arange(segment.time[0], segment.time[-1], model.dt)
        path = segment.positions_at(edges)
        states.append(np.hstack([path[1:], np.diff(path, axis=0) / model.dt, segment.mean_inputs(edges)]))
    rows, n_q = np.concatenate(states), len(model.position_names)
    sample = rows[np.random.default_rng(0).permutation(len(rows))[:_EXTENT_POINTS]].astype(np.float32)
    columns = {"positions": slice(n_q), "velocities": slice(n_q, 2 * n_q), "inputs": slice(2 * n_q, None)}
    warnings = [warning for recording in recordings for warning in recording.warnings]
    spreads = np.ptp(rows[:, 2 * n_q :], axis=0) / model.frame.input_scale
    warnings += [
        f"The input {name} never changed, so its effect is unknown. Record it varying."
        for name, spread in zip(model.input_names, spreads, strict=True)
        if spread < 1e-9
    ]
    warnings += [
        f"{name} wraps around. If it turns fully, name it in 'periodic' (radians, method sparse)."
        for recording in recordings
        for name in recording.turns
        if name not in model.periodic
    ]
    return {
        "seconds": sum(segment.duration for segment in segments),
        "samples": sum(len(segment.time) for segment in segments),
        "recordings": [recording.name for recording in recordings],
        "faults": sum((Counter(recording.faults) for recording in recordings), Counter()),
        "warnings": list(dict.fromkeys(warnings)),
        "extent": {
            name: {
                "low": rows[:, part].min(axis=0),
                "high": rows[:, part].max(axis=0),
                "sample": sample[:, part],
            }
            for name, part in columns.items()
        },
    }


def _plain(value: Any) -> Any:
    """`value` as it will read back from JSON."""

    def convert(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        return vars(item) if isinstance(item, Settings | Source) else repr(item)

    return json.loads(json.dumps(value, default=convert))
