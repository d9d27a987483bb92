"""A linear second-order model by least squares: the baseline to beat, and a first guess at the delay."""

from collections.abc import Sequence

import numpy as np

from lgp_ros.model import Frame, Model
from lgp_ros.model._delay import delay_taps, felt_inputs
from lgp_ros.model._precision import Floats
from lgp_ros.recordings import Segment, cut_triplets
from lgp_ros.training._split import Split
from lgp_ros.training._trials import DIVERGED, Trials, make_trials

_DELAYS = (0.0, 0.01, 0.02, 0.04, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5)


def fit_linear(segments: Sequence[Segment], frame: Frame, dt: float, delay: float) -> Floats:
    """Coefficients of the next position on standardised `[q_previous, q_now, mean of both inputs, 1]`."""
    positions, inputs = cut_triplets(segments, dt, delay)
    q, u = frame.standard_positions(positions), frame.standard_inputs(inputs)
    design = _regressors(q[:, 0], q[:, 1], u.mean(axis=1))
    gram = design.T @ design
    return np.linalg.solve(gram + 1e-12 * len(design) * np.eye(len(gram)), design.T @ q[:, 2])


def predict_linear(coefficients: Floats, model: Model, trials: Trials) -> Floats:
    """What the linear model with the step and delay of `model` predicts for `trials`."""
    frame, commands = model.frame, np.concatenate([trials.past_inputs, trials.inputs], axis=1)
    u = frame.standard_inputs(felt_inputs(commands, delay_taps(model.delay, model.dt)))
    path = [frame.standard_positions(trials.q_previous), frame.standard_positions(trials.q_now)]
    with np.errstate(over="ignore", invalid="ignore"):
        for step in range(trials.inputs.shape[1]):
            path.append(_regressors(path[-2], path[-1], (u[:, step] + u[:, step + 1]) / 2) @ coefficients)
        return frame.own_positions(np.stack(path[2:], axis=1))


def guess_delay(split: Split, frame: Frame, dt: float) -> float:
    """The delay with which the linear model does best on held-out rollouts, if it clearly helps."""
    if not frame.input_names:
        return 0.0
    scores = []
    for delay in _DELAYS:
        timing = Model(None, frame, dt, delay)  # type: ignore[arg-type]  # trials need no dynamics
        trials = make_trials(timing, split.starts, split.horizon)
        predicted = predict_linear(fit_linear(split.fitting, frame, dt, delay), timing, trials)
        scores.append(np.fmin(trials.errors(predicted, frame.position_scale), DIVERGED).mean())
    best = int(np.argmin(scores))
    return _DELAYS[best] if scores[best] < 0.9 * scores[0] and scores[best] < 0.5 else 0.0


def _regressors(q_previous: Floats, q_now: Floats, u: Floats) -> Floats:
    return np.hstack([q_previous, q_now, u, np.ones((len(u), 1))])
