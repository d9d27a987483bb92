"""What a model keeps about its training: the data that it saw, and how it did on the part held out."""

from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from lgp_ros.model import Model
from lgp_ros.recordings import Recording, Segment
from lgp_ros.training._bandwidth import bandwidth
from lgp_ros.training._held_out import HeldOut, Validated
from lgp_ros.training._linear import fit_linear, predict_linear
from lgp_ros.training._problem import Problem

_EXTENT_POINTS = 400


def describe_held_out(problem: Problem, held_out: HeldOut, validated: Validated) -> dict[str, Any]:
    frame, scale, model = problem.frame, problem.frame.position_scale, next(iter(validated.values()))
    trials, predicted = held_out.predict(validated)
    linear = np.empty_like(predicted)
    for fold in np.unique(held_out.folds):
        coefficients = fit_linear(problem.folds.without(fold), frame, model.dt, model.delays - model.lead)
        linear[held_out.folds == fold] = predict_linear(coefficients, frame, trials)[held_out.folds == fold]
    usable = ~trials.failed(predicted, scale)
    blind = held_out.blind(model.dt * np.arange(1, trials.time.shape[1] + 1), problem.pace)
    trivial = map(trials.errors, (frame.position_centre, trials.q_now[:, None], blind))
    return {
        "error": trials.charged_errors(predicted, scale).mean(),
        "baseline_error": min(errors.mean() for errors in trivial),
        "linear_error": trials.charged_errors(linear, scale).mean(),
        "horizon": trials.time.shape[1] * model.dt,
        "split_step": problem.dt,
        "split_pace": problem.pace,
        "split_horizon": held_out.horizon,
        "split_folds": list(validated),
        "bandwidth": bandwidth(predicted[usable], trials.measured[usable], model.dt),
        "rollouts": len(predicted),
        "failed": np.count_nonzero(~usable),
    }


def describe_data(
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
        "read": [f"{PurePath(r.name).name}: {'; '.join(r.origin)}" for r in recordings if r.origin],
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


def joined_extents(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """What two trainings have seen together, with half of the sample from each."""
    return {
        name: {
            "low": np.minimum(old[name]["low"], new[name]["low"]).tolist(),
            "high": np.maximum(old[name]["high"], new[name]["high"]).tolist(),
            "sample": old[name]["sample"][::2] + new[name]["sample"][::2],
        }
        for name in new
    }
