"""Peers with a memory. Each picks its settings in one of the folds that lgp_ros picks its own in."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np

from lgp_ros.model import Timing
from lgp_ros.model._past import measured_steps
from lgp_ros.training._evaluation import scheduled_trials
from lgp_ros.training._folds import make_folds
from lgp_ros.training._pooling import pooled_segments
from lgp_ros.training._problem import Problem
from lgp_ros.training._step import sample_period

_UNITS, _UPDATES, _BATCH = 48, 3000, 32


class _Data:
    """Standardised rows `[position after a step, input during it]` at one step size."""

    def __init__(self, model, training, test, horizon, dt):
        self.frame, self.timing = model.frame, Timing(model.frame, dt, 0.0, dt)
        self.n_q, self.steps = len(model.position_names), int(horizon / dt + 1e-6)
        problem = _problem(model, training)
        self.fitting, self.everything = (
            [self._rows(part) for part in parts if part.duration > 10 * dt]
            for parts in (problem.folds.without(0), problem.folds.segments)
        )
        self.held_out = self._posed(problem.held_out(problem.longest, only=[0]).trials(self.timing))
        self.test = self._posed(scheduled_trials(self.timing, test, horizon)[1])

    def errors(self, predict, posed):
        """`predict` takes the past rows and the future inputs."""
        trials, past, inputs = posed
        with np.errstate(all="ignore"):
            predicted = self.frame.own_positions(np.asarray(predict(past, inputs)))
        trials = trials._replace(measured=trials.measured[:, : self.steps])
        return trials.charged_errors(predicted, self.frame.position_scale)

    def _rows(self, segment):
        path, inputs = measured_steps(self.timing, segment, int(segment.duration / self.timing.dt))
        return np.hstack([path[1:], inputs])

    def _posed(self, trials):
        pasts = [self._rows(past)[-2 * self.steps :] for past in trials.pasts]
        past = np.array([np.pad(rows, ((2 * self.steps - len(rows), 0), (0, 0)), "edge") for rows in pasts])
        return trials, past, self.frame.standard_inputs(trials.inputs[:, : self.steps])


def _problem(model, training):
    step, pace = (model.info["held_out"][name] for name in ("split_step", "split_pace"))
    return Problem(
        model.frame,
        make_folds(pooled_segments(training), step, pace, model.frame.position_scale),
        step,
        0,
        pace,
    )


def _each_step(model, training, test, horizon, counts):
    period = sample_period(pooled_segments(training))
    for dt in sorted({round(max(horizon / count, period), 4) for count in counts}):
        yield dt, _Data(model, training, test, horizon, dt)


def _lifted(u):
    """The inputs `(..., steps, n_u)`, their products and sizes, and what passes two widths of play."""
    first, second = np.triu_indices(u.shape[-1])
    radii = np.repeat([0.2, 0.6], u.shape[-1])
    passed = np.tile(u, 2)
    for step in range(1, u.shape[-2]):
        now = passed[..., step, :]
        passed[..., step, :] = np.clip(passed[..., step - 1, :], now - radii, now + radii)
    return np.concatenate([u, 0.3 * u[..., first] * u[..., second], np.abs(u), passed], axis=-1)


def _fit_arx(runs, n_q, order, ridge):
    def regressors(q, lifted):
        flat = [part.reshape(len(q), -1) for part in (q, lifted) if part.size]
        return np.hstack([*flat, np.ones((len(q), 1))])

    def spans(rows):
        return rows[np.arange(len(rows) - order + 1)[:, None] + np.arange(order)]

    design = np.vstack([regressors(spans(run[:-1, :n_q]), spans(_lifted(run[:, n_q:])[1:])) for run in runs])
    targets = np.vstack([run[order:, :n_q] for run in runs])
    gram = design.T @ design + ridge * len(design) * np.eye(design.shape[1])
    weights = np.linalg.solve(gram, design.T @ targets)

    def predict(past, inputs):
        lifted, known = _lifted(np.concatenate([past[..., n_q:], inputs], axis=1)), past.shape[1]
        path = np.pad(past[..., :n_q], ((0, 0), (0, inputs.shape[1]), (0, 0)))
        for now in range(known, path.shape[1]):
            path[:, now] = (
                regressors(path[:, now - order : now], lifted[:, now - order + 1 : now + 1]) @ weights
            )
        return path[:, known:]

    return predict


def hammerstein(model, training, test, horizon):
    """ARX behind static nonlinearities and play. Once chosen, it is fitted again to all the data."""
    found = []
    for dt, data in _each_step(model, training, test, horizon, (250, 100, 50)):
        for order, ridge in itertools.product((2, 4, 8), (1e-7, 1e-5, 1e-3)):
            error = data.errors(_fit_arx(data.fitting, data.n_q, order, ridge), data.held_out).mean()
            found.append((error, dt, order, ridge, data))
    _, dt, order, ridge, data = min(found)
    predict = _fit_arx(data.everything, data.n_q, order, ridge)
    return {f"step {dt:g} s, order {order}, ridge {ridge:g}": data.errors(predict, data.test)}


@jax.jit
def _run_gru(weights, past, inputs):
    """It reads the measured past, and then the inputs alone."""
    n_q = weights["out"].shape[1]

    def step(state, row):
        u, q, seen = row
        gates = jnp.hstack([u, seen, seen * q, seen * (q - read(state))]) @ weights["in"] + weights["bias"]
        (a, b, c), (d, e, f) = jnp.split(gates, 3, 1), jnp.split(state @ weights["back"], 3, 1)
        kept = jax.nn.sigmoid(a + d + 1)
        state = kept * state + (1 - kept) * jnp.tanh(c + jax.nn.sigmoid(b + e) * f)
        return state, read(state)

    def read(state):
        return state @ weights["out"] + weights["level"]

    ahead = ((0, 0), (0, inputs.shape[1] - 1), (0, 0))
    seen = [jnp.pad(rows, ahead) for rows in (past[..., :n_q], jnp.ones_like(past[..., :1]))]
    rows = [part.swapaxes(0, 1) for part in (jnp.hstack([past[:, 1:, n_q:], inputs]), *seen)]
    return jax.lax.scan(step, jnp.zeros((len(past), _UNITS)), rows)[1][-inputs.shape[1] :].swapaxes(0, 1)


@jax.jit
def _adam(state, windows, rate):
    weights, mean, square = state
    (past, future), n_q = jnp.split(windows, 2, axis=1), weights["out"].shape[1]

    def loss(weights):
        misses = _run_gru(weights, past, future[..., n_q:]) - future[..., :n_q]
        return jnp.sqrt(jnp.mean(misses**2, axis=(1, 2)) + 1e-10).mean()

    slopes = jax.tree.map(lambda slope: jnp.clip(slope, -1, 1), jax.grad(loss)(weights))
    mean = jax.tree.map(lambda old, slope: old + (slope - old) / 10, mean, slopes)
    square = jax.tree.map(lambda old, slope: old + (slope**2 - old) / 100, square, slopes)
    return jax.tree.map(lambda w, m, s: w - rate * m / (s**0.5 + 1e-8), weights, mean, square), mean, square


def _fit_gru(data):
    """The held-out error and the weights of the best iterate."""
    random, half, width = np.random.default_rng(0), round(0.4 * data.steps), data.fitting[0].shape[1]
    runs = [np.pad(run, ((half - 2, 0), (0, 0)), "edge") for run in data.fitting]
    windows = np.array([run[k : k + 2 * half] for run in runs for k in range(len(run) - 2 * half + 1)], "f4")
    shapes = {
        "in": (width + data.n_q + 1, 3 * _UNITS),
        "back": (_UNITS, 3 * _UNITS),
        "out": (_UNITS, data.n_q),
    }
    weights = {name: random.normal(size=shape) / shape[0] ** 0.5 for name, shape in shapes.items()}
    weights |= {"out": weights["out"] / 10, "bias": np.zeros(3 * _UNITS), "level": np.zeros(data.n_q)}
    state, found = (weights, *[jax.tree.map(np.zeros_like, weights)] * 2), []
    for update in range(1, _UPDATES + 1):
        rate = 0.005 * min(update / 50, 1) * (1.02 + np.cos(np.pi * update / _UPDATES))
        state = _adam(state, windows[random.integers(len(windows), size=_BATCH)], rate)
        if update % 100 == 0:
            predict = jax.tree_util.Partial(_run_gru, state[0])
            found.append((data.errors(predict, data.held_out).mean(), update, predict))
    return min(found)


def gru(model, training, test, horizon):
    """A recurrent network of 48 units, trained on rollouts."""
    found = [
        (*_fit_gru(data), dt, data) for dt, data in _each_step(model, training, test, horizon, (100, 50))
    ]
    _, updates, predict, dt, data = min(found)
    return {f"step {dt:g} s, {updates} updates": data.errors(predict, data.test)}
