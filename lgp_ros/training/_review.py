"""The last step of training: what speaks against the new model, kept in its file."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from lgp_ros.model import Model
from lgp_ros.recordings import Recording
from lgp_ros.training._filters import filter_steps, fit_filters
from lgp_ros.training._fingerprint import fingerprint
from lgp_ros.training._held_out import HeldOut
from lgp_ros.training._problem import Problem
from lgp_ros.training._step import sample_period
from lgp_ros.training.checks import check_recordings, winning_baseline


def reviewed(model: Model, recordings: Sequence[Recording], problem: Problem, held_out: HeldOut) -> Model:
    """`model` with the warnings of the checks, and with the best filter on the same held-out rollouts."""
    folds, trials = problem.folds, held_out.trials(model.timing())
    times = model.dt * np.arange(1.0, trials.time.shape[1] + 1)
    steps = filter_steps(problem.pace, sample_period(folds.segments), times[-1])
    predicted: dict[tuple[float, str], np.ndarray] = {}
    for fold in np.unique(held_out.folds):
        rows, seen = np.flatnonzero(held_out.folds == fold), folds.without(fold)
        for one in (one for step in steps for one in fit_filters(seen, step)):
            paths = predicted.setdefault((one.step, one.name), np.empty_like(trials.measured))
            paths[rows] = one.predict([held_out.starts[row] for row in rows], times)
    scale = model.frame.position_scale
    errors = {key: float(trials.charged_errors(paths, scale).mean()) for key, paths in predicted.items()}
    step, name = min(errors, key=errors.__getitem__)
    info = {
        "held_out": model.info["held_out"] | {"filter": name, "filter_error": errors[step, name]},
        "filter": next(one for one in fit_filters(folds.segments, step) if one.name == name).as_dict(),
        "fingerprint": fingerprint(folds.segments, problem.pace),
        "misleading": check_recordings(recordings, model.periodic),
    }
    model = dataclasses.replace(model, info=model.info | info)
    model.info["held_out"]["beats_baseline"] = winning_baseline(model) is None
    return model
