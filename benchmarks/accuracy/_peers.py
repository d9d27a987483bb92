"""Other ways to learn the same dynamics. Each gets the best of its settings, with the test in view."""

import itertools

import numpy as np
import pysindy

from lgp_ros.model import Timing
from lgp_ros.recordings import cut_triplets
from lgp_ros.training._evaluation import scheduled_trials


def _trials(frame, test, horizon, dt, smoothing):
    return scheduled_trials(Timing(frame, dt, 0.0, smoothing * dt), test, horizon)[1]


def _segments(recordings):
    return [segment for recording in recordings for segment in recording.segments]


def arx(model, training, test, horizon):
    """Errors of a linear second-order model, by its step and by how it sees the inputs of two steps."""
    frame, errors = model.frame, {}
    views = {
        "both inputs": np.eye(2),
        "their mean": np.full((1, 2), 0.5),
        "the later": np.array([[0.0, 1.0]]),
    }
    for dt, (name, view) in itertools.product((0.02, 0.04, 0.06, 0.1, 0.2), views.items()):

        def regressors(q, u, view=view):
            parts = frame.standard_positions(q), view @ frame.standard_inputs(u)
            return np.hstack([*parts[0].swapaxes(0, 1), *parts[1].swapaxes(0, 1), np.ones((len(q), 1))])

        positions, inputs = cut_triplets(_segments(training), dt)
        weights = np.linalg.lstsq(regressors(positions[:, :2], inputs), positions[:, 2], rcond=None)[0]
        trials = _trials(frame, test, horizon, dt, smoothing=1)
        path = [trials.q_previous, trials.q_now]
        for step in range(trials.inputs.shape[1]):
            path.append(regressors(np.stack(path[-2:], axis=1), trials.felt[:, step : step + 2]) @ weights)
        predicted = np.stack(path[2:], axis=1)
        errors[f"step {dt:g} s, {name}"] = trials.charged_errors(predicted, frame.position_scale)
    return errors


def sindy(model, training, test, horizon, dt=0.02):
    """Errors of PySINDy on positions and their central differences, by its polynomial degree."""
    frame, states, inputs = model.frame, [], []
    for segment in _segments(training):
        time = np.arange(segment.time[0] + dt, segment.time[-1], dt)
        path = frame.standard_positions(segment.positions_at(time))
        states.append(np.hstack([path, np.gradient(path, dt, axis=0)]))
        inputs.append(frame.standard_inputs(segment.mean_inputs(np.append(time, time[-1] + dt) - dt / 2)))
    trials = _trials(frame, test, horizon, dt, smoothing=2)
    before, now = frame.standard_positions(trials.q_previous), frame.standard_positions(trials.q_now)
    errors = {}
    for degree in (1, 2, 3):
        library = pysindy.PolynomialLibrary(degree)
        fit = pysindy.SINDy(optimizer=pysindy.STLSQ(threshold=0.01), feature_library=library)
        fit.fit(states, t=dt, u=inputs if model.input_names else None)

        def rate(x, u, fit=fit, powers=library.powers_):
            return np.prod(np.hstack([x, u])[:, None] ** powers, axis=-1) @ fit.coefficients().T

        x, path = np.hstack([now, (now - before) / dt]), []
        with np.errstate(all="ignore"):
            for u in frame.standard_inputs(trials.inputs).swapaxes(0, 1):
                k1 = rate(x, u)
                k2 = rate(x + dt / 2 * k1, u)
                k3 = rate(x + dt / 2 * k2, u)
                x = x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + dt * k3, u))
                path.append(frame.own_positions(x[:, : now.shape[1]]))
        errors[f"degree {degree}"] = trials.charged_errors(np.stack(path, axis=1), frame.position_scale)
    return errors
