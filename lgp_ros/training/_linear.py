"""A linear second-order model by least squares: the baseline to beat, and a first guess at the delay."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._types import Floats
from lgp_ros.model import Frame, Timing
from lgp_ros.model._timing import SMOOTHING
from lgp_ros.recordings import Segment, cut_triplets
from lgp_ros.training._problem import Problem
from lgp_ros.training._trials import Trials

_DELAYS = (0.0, 0.01, 0.02, 0.04, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5)


def fit_linear(segments: Sequence[Segment], frame: Frame, dt: float, delay: ArrayLike) -> Floats:
    """Coefficients of the next position on standardised `[q_previous, q_now, mean of both inputs, 1]`."""
    positions, inputs = cut_triplets(segments, dt, delay)
    q, u = frame.standard_positions(positions), frame.standard_inputs(inputs)
    design = _regressors(q[:, 0], q[:, 1], u.mean(axis=1))
    gram = design.T @ design
    return np.linalg.solve(gram + 1e-12 * len(design) * np.eye(len(gram)), design.T @ q[:, 2])


def predict_linear(coefficients: Floats, frame: Frame, trials: Trials) -> Floats:
    """What the linear model predicts for `trials` of the step and delay that it was fitted with."""
    u = frame.standard_inputs(trials.felt)
    path = [frame.standard_positions(trials.q_previous), frame.standard_positions(trials.q_now)]
    with np.errstate(over="ignore", invalid="ignore"):
        for step in range(trials.inputs.shape[1]):
            path.append(_regressors(path[-2], path[-1], (u[:, step] + u[:, step + 1]) / 2) @ coefficients)
        return frame.own_positions(np.stack(path[2:], axis=1))


def guess_delay(problem: Problem) -> float:
    """The delay with which the linear model does best on long rollouts, if it clearly helps."""
    frame, dt, scores = problem.frame, problem.dt, []
    if not frame.input_names:
        return 0.0
    held_out = problem.held_out(problem.longest, 32)
    for delay in _DELAYS:
        trials = held_out.trials(Timing(frame, dt, delay, SMOOTHING * dt))
        predicted = predict_linear(fit_linear(problem.folds.segments, frame, dt, delay), frame, trials)
        scores.append(trials.scores(predicted, frame.position_scale).mean())
    best = int(np.argmin(scores))
    return _DELAYS[best] if scores[best] < 0.9 * scores[0] and scores[best] < 0.5 else 0.0


def _regressors(q_previous: Floats, q_now: Floats, u: Floats) -> Floats:
    return np.hstack([q_previous, q_now, u, np.ones((len(u), 1))])
