"""Scoring a model on recordings by open-loop rollouts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model, Timing
from lgp_ros.recordings import Recording
from lgp_ros.training._alignment import realigned
from lgp_ros.training._filters import Filter, Starts
from lgp_ros.training._linear import predict_linear
from lgp_ros.training._motion import filtered_motion
from lgp_ros.training._pooling import all_segments, ordered_segments
from lgp_ros.training._trials import BAND_90, Trials, make_trials

_FIRST_START, _SPACING = 0.5, 2.0
_MOST_INPUT_ROWS = 4000


@dataclass(frozen=True, eq=False)
class Evaluation:
    """B rollouts of T steps, in the recording's units. Predictions are NaN from where a rollout failed."""

    horizon: float
    recording: list[str]  # (B,): the name of each rollout's recording
    time: Floats  # (B, T), on the recording's clock
    inputs: Floats  # (B, T, n_u)
    measured: Floats  # (B, T, n_q), like the next four
    predicted: Floats
    velocities: Floats
    std: Floats
    linear: Floats  # by the linear model that was fitted to the training data
    energy: Floats  # (B, T), like the next
    energy_std: Floats
    errors: Floats  # (B,): RMSE; a failed rollout is charged 10 standard deviations of the positions
    failed: np.ndarray  # (B,): did not converge, or diverged
    baseline_errors: Floats  # (B,): of always predicting the training mean
    linear_errors: Floats  # (B,)
    input_errors: dict[str, float] = field(default_factory=dict)  # see `input_errors`
    filter_name: str = ""  # the best delayed set-point, ARX or FIR filter of training; older models have none
    filtered: Floats | None = None  # (B, T, n_q): its predictions
    filter_errors: Floats | None = None  # (B,)

    @property
    def score(self) -> float:
        return float(self.errors.mean())

    @property
    def coverage(self) -> float:
        """The share of measured positions within the 90% band; those of a failed step are outside."""
        return float(np.mean(np.abs(self.predicted - self.measured) <= BAND_90 * self.std))

    @property
    def baselines(self) -> dict[str, tuple[Floats, float]]:
        """By name, the predictions and the score of each simple model of the training data."""
        found = {"linear model": (self.linear, float(self.linear_errors.mean()))}
        if self.filtered is not None and self.filter_errors is not None:
            found[self.filter_name] = self.filtered, float(self.filter_errors.mean())
        return found

    def as_dict(self) -> dict[str, Any]:
        return {
            "score": self.score,
            "horizon": self.horizon,
            "rollouts": len(self.errors),
            "failed": int(self.failed.sum()),
            "baseline_score": float(self.baseline_errors.mean()),
            "linear_score": float(self.linear_errors.mean()),
            "filter": self.filter_name or None,
            "filter_score": self.baselines[self.filter_name][1] if self.filter_name else None,
            "coverage_90": self.coverage,
            "input_errors": self.input_errors,
            "errors": self.errors.tolist(),
        }


def scheduled_trials(
    timing: Timing, recordings: Sequence[Recording], horizon: float
) -> tuple[list[str], Trials]:
    """The trials of `evaluate`, and the name of each one's recording."""
    names, starts = _schedule(timing, recordings, horizon)
    return names, make_trials(timing, starts, horizon)


def _schedule(timing: Timing, recordings: Sequence[Recording], horizon: float) -> tuple[list[str], Starts]:
    if not (math.isfinite(horizon) and horizon >= timing.dt):
        raise LgpError(f"The horizon must be at least the model's step of {timing.dt:g} s, not {horizon:g}.")
    frame, lead = timing.frame, max(_FIRST_START, 2 * timing.dt)
    names, starts, longest = [], [], 0.0
    for recording in recordings:
        for segment in ordered_segments(recording, frame.position_names, frame.input_names):
            longest = max(longest, segment.duration)
            for offset in np.arange(lead, segment.duration - horizon + 1e-9, _SPACING):
                names.append(recording.name)
                starts.append((segment, segment.time[0] + offset))
    if not starts:
        raise LgpError(
            f"The longest unbroken stretch lasts {longest:.3g} s, too short for {lead:g} s of past and a "
            f"horizon of {horizon:g} s. Shorten the horizon or record longer."
        )
    return names, starts


def evaluate(model: Model, recordings: Sequence[Recording], horizon: float = 5.0) -> Evaluation:
    """Rollouts of `horizon` seconds, from 0.5 s into each unbroken stretch and then every 2 s."""
    if "linear" not in model.info:
        raise LgpError("This model has no account of its training data. Evaluate one made by `train`.")
    if not isinstance(recordings, Sequence) or not recordings:
        raise LgpError("There is no recording to evaluate on. Pass a list of at least one.")
    recordings = realigned(model, recordings)
    names, starts = _schedule(model.timing(), recordings, horizon)
    trials, scale = make_trials(model.timing(), starts, horizon), model.frame.position_scale
    out, filtered = trials.rollout(model), None
    if stored := model.info.get("filter"):
        starts = [
            (one, float(time[0] - model.dt)) for (one, _), time in zip(starts, trials.time, strict=True)
        ]
        filtered = Filter.from_dict(stored).predict(
            starts, model.dt * np.arange(1.0, trials.time.shape[1] + 1)
        )
    linear = predict_linear(np.array(model.info["linear"]), model.frame, trials)
    return Evaluation(
        horizon=horizon,
        recording=names,
        time=trials.time,
        inputs=trials.inputs,
        measured=trials.measured,
        predicted=out.positions,
        velocities=out.velocities,
        std=out.std,
        linear=linear,
        energy=out.energy,
        energy_std=out.energy_std,
        errors=trials.charged_errors(out.positions, scale),
        failed=trials.failed(out.positions, scale),
        baseline_errors=trials.errors(model.frame.position_centre),
        linear_errors=trials.charged_errors(linear, scale),
        input_errors=input_errors(model, recordings),
        filter_name=stored["name"] if stored else "",
        filtered=filtered,
        filter_errors=None if filtered is None else trials.charged_errors(filtered, scale),
    )


def input_errors(model: Model, recordings: Sequence[Recording]) -> dict[str, float]:
    """The RMS error of `inputs_for` on the measured motion, over each input's standard deviation there.

    It is left out for an input that stands still, and where spare inputs leave the answer open.
    """
    frame = model.frame
    # Markers that follow each other say nothing of tendons that pull against each other.
    most = len(frame.position_names) if frame.inner is frame else 1
    if model.method != "sparse" or not 0 < len(frame.input_names) <= most:
        return {}
    segments = all_segments(recordings, frame.position_names, frame.input_names)
    *motion, inputs = filtered_motion(
        segments, max(model.dt, model.info["held_out"]["split_step"]), model.delays - model.lead
    )
    rows = slice(None, None, len(inputs) // _MOST_INPUT_ROWS + 1)
    if len(inputs) < 2:
        return {}
    misses = model.inputs_for(*(part[rows] for part in motion)) - inputs[rows]
    errors, spreads = np.sqrt(np.mean(misses**2, axis=0)), inputs.std(axis=0)
    columns = zip(frame.input_names, errors, spreads, frame.input_scale, strict=True)
    return {name: float(error / spread) for name, error, spread, scale in columns if spread > 1e-9 * scale}
