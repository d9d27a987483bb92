"""The paper's baseline: scikit-learn's Gaussian process, predicting the next position from the last two."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lgp_ros.recordings import cut_triplets
from lgp_ros.training._evaluation import scheduled_trials
from lgp_ros.training.exact import spread_sample


class StandardGP:
    """A squared exponential kernel with one length scale for each feature, by marginal likelihood."""

    def __init__(self, triplets, restarts=1):
        features = _features(triplets.positions[:, :2], triplets.inputs)
        kernel = ConstantKernel(10.0, (1e-2, 1e4)) * RBF(np.full(features.shape[1], 5.0), (0.3, 1e4))
        process = GaussianProcessRegressor(
            kernel + WhiteKernel(1e-3, (1e-9, 1.0)),
            normalize_y=True,
            n_restarts_optimizer=restarts,
            random_state=0,
        )
        with warnings.catch_warnings():
            # An unused feature's length scale hits its bound.
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._regressor = make_pipeline(StandardScaler(), process).fit(features, triplets.positions[:, 2])

    def rollout(self, start, inputs):
        """Positions `(B, T, n_q)` after `start` `(B, 2, n_q)`, under `inputs` `(B, T + 1, n_u)`."""
        path = [start[:, 0], start[:, 1]]
        for step in range(inputs.shape[1] - 1):
            features = _features(np.stack(path[-2:], axis=1), inputs[:, step : step + 2])
            path.append(self._regressor.predict(features).reshape(len(start), -1))
        return np.stack(path[2:], axis=1)


def standard_gp_beside(model, evaluation, training, test, count=300, seed=None):
    """Errors and predictions on the rollouts of `evaluation`, with the model's step, delay and starts.

    Its triplets are spread like the model's; with a `seed` they are drawn at random, as the paper's are.
    """
    triplets = cut_triplets([segment for one in training for segment in one.segments], model.dt, model.delay)
    standardised = triplets._replace(positions=model.frame.standard_positions(triplets.positions))
    if seed is None:
        sample = spread_sample(standardised, count)
    else:
        rows = np.random.default_rng(seed).permutation(len(triplets.positions))[:count]
        sample = standardised._make(part[rows] for part in standardised)
    process = StandardGP(sample._replace(positions=model.frame.own_positions(sample.positions)))

    _, trials = scheduled_trials(model.timing(), test, evaluation.horizon)
    predicted = process.rollout(np.stack([trials.q_previous, trials.q_now], axis=1), trials.felt)
    return trials.charged_errors(predicted, model.frame.position_scale), predicted


def _features(positions, inputs):
    return np.hstack([*positions.swapaxes(0, 1), *inputs.swapaxes(0, 1)])
