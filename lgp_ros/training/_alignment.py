"""Logs whose actions stand beside the next observation, and inputs that are samples of a smooth signal.

Both act before their stamps. Half a sample is in the nature of such an input, and stays with the model as its
`lead`. A whole sample is a habit of one logger, which the robot itself and other recordings need not share.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from lgp_ros.model import Model
from lgp_ros.recordings import Recording
from lgp_ros.training._pooling import ordered_segments
from lgp_ros.training._trials import make_trials

_STEPS, _STARTS = 4, 40


def without_shift(model: Model, period: float) -> Model:
    """A new `model` with whole samples of its lead set apart, and with notes. Inputs are `period` apart."""
    halves = round(2 * model.lead / period) if model.lead else 0
    notes = [
        *["the inputs act as samples of a smooth signal do, so they are not held from one to the next"]
        * (halves % 2),
        *["the motion comes a sample before its input: each action was read as belonging to the row before"]
        * (halves > 1),
    ]
    if not notes:
        return model
    info = model.info | {"notes": [*model.info["notes"], *notes], "shift": halves // 2 * period}
    return dataclasses.replace(model, lead=halves % 2 * period / 2, info=info)


def realigned(model: Model, recordings: Sequence[Recording]) -> Sequence[Recording]:
    """If the model's training data was shifted by a sample, so are these, where their first steps show it."""
    if not (shift := model.info.get("shift")):
        return recordings

    def shifted(recording: Recording) -> Recording:
        segments = (dataclasses.replace(one, input_time=one.input_time - shift) for one in recording.segments)
        return dataclasses.replace(recording, segments=tuple(segments))

    def error(recording: Recording) -> float:
        room, frame = (_STEPS + 1) * model.dt, model.frame
        starts = [
            (one, float(time))
            for one in ordered_segments(recording, frame.position_names, frame.input_names)
            if one.duration > 3 * room
            for time in np.linspace(
                one.time[0] + room, one.time[-1] - room, _STARTS // len(recording.segments) + 1
            )
        ]
        if not starts:
            return 0.0
        trials = make_trials(model.timing(), starts, _STEPS * model.dt)
        return float(trials.scores(trials.rollout(model).positions, frame.position_scale).mean())

    return [min(shifted(recording), recording, key=error) for recording in recordings]
