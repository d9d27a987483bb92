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

    @property
    def score(self) -> float:
        return float(self.errors.mean())

    @property
    def coverage(self) -> float:
        """The share of measured positions within the 90% band; those of a failed step are outside."""
        return float(np.mean(np.abs(self.predicted - self.measured) <= BAND_90 * self.std))

    def as_dict(self) -> dict[str, Any]:
        return {
            "score": self.score,
            "horizon": self.horizon,
            "rollouts": len(self.errors),
            "failed": int(self.failed.sum()),
            "baseline_score": float(self.baseline_errors.mean()),
            "linear_score": float(self.linear_errors.mean()),
            "coverage_90": self.coverage,
            "input_errors": self.input_errors,
            "errors": self.errors.tolist(),
        }


def scheduled_trials(
    timing: Timing, recordings: Sequence[Recording], horizon: float
) -> tuple[list[str], Trials]:
    """The trials of `evaluate`, and the name of each one's recording."""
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
    return names, make_trials(timing, starts, horizon)


def evaluate(model: Model, recordings: Sequence[Recording], horizon: float = 5.0) -> Evaluation:
    """Rollouts of `horizon` seconds, from 0.5 s into each unbroken stretch and then every 2 s."""
    (names, trials), scale = scheduled_trials(model.timing(), recordings, horizon), model.frame.position_scale
    out = trials.rollout(model)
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
    )


def input_errors(model: Model, recordings: Sequence[Recording]) -> dict[str, float]:
    """The RMS error of `inputs_for` on the measured motion, over each input's standard deviation there.

    It is left out for an input that stands still, and where spare inputs leave the answer open.
    """
    frame = model.frame
    if model.method != "sparse" or not 0 < len(frame.input_names) <= len(frame.position_names):
        return {}
    segments = all_segments(recordings, frame.position_names, frame.input_names)
    *motion, inputs = filtered_motion(
        segments, max(model.dt, model.info["held_out"]["split_step"]), model.delay
    )
    rows = slice(None, None, len(inputs) // _MOST_INPUT_ROWS + 1)
    if len(inputs) < 2:
        return {}
    misses = model.inputs_for(*(part[rows] for part in motion)) - inputs[rows]
    errors, spreads = np.sqrt(np.mean(misses**2, axis=0)), inputs.std(axis=0)
    columns = zip(frame.input_names, errors, spreads, frame.input_scale, strict=True)
    return {name: float(error / spread) for name, error, spread, scale in columns if spread > 1e-9 * scale}
