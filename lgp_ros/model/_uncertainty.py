"""The spread of a rollout: posterior and noise, carried to first order through the implicit steps."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._sensitivity import respond


class Noise(NamedTuple):
    """Variances in standardised coordinates, calibrated on held-out rollouts."""

    posterior: Floats  # (): factor on the posterior covariance
    start: Floats  # (): of the starting velocity
    process: Floats  # (n_q,): of the unexplained impulse, per second
    measurement: Floats  # (n_q,)

    @classmethod
    def uncalibrated(cls, n_q: int) -> "Noise":
        return cls(np.ones(()), np.zeros(()), np.zeros(n_q), np.zeros(n_q))


class Spread:
    """The linearised response of paths `(B, T + 2, n_q)` to each source of error."""

    def __init__(self, dynamics: Dynamics, paths: Floats, inputs: Floats, h: float) -> None:
        self._h = h
        self._slopes, factor = dynamics.sensitivity(paths, inputs, h)
        kicks = self._slopes.residual @ factor
        # One draw of the model holds for the whole rollout, so its errors add up coherently.
        self._posterior = respond(self._slopes.positions, kicks)

    def covariance(self, noise: Noise) -> Floats:
        """Covariances `(B, T + 1, 2 n_q, 2 n_q)` of successive pairs of true positions."""
        by_positions, by_residual = self._slopes.positions, self._slopes.residual
        batch, steps, n_q, _ = by_residual.shape
        kicks = (by_residual * (noise.process * self._h)) @ by_residual.swapaxes(-1, -2)
        transition = np.zeros((batch, steps, 2 * n_q, 2 * n_q))
        transition[:, :, :n_q, n_q:], transition[:, :, n_q:] = np.eye(n_q), by_positions
        result = np.zeros((batch, steps + 1, 2 * n_q, 2 * n_q))
        result[:, 0, :n_q, :n_q] = noise.start * self._h**2 * np.eye(n_q)
        result[:, 1:, n_q:, n_q:] = kicks
        for step in range(steps):
            result[:, step + 1] += transition[:, step] @ result[:, step] @ transition[:, step].swapaxes(1, 2)
        if noise.posterior:
            pairs = np.concatenate([self._posterior[:, :-1], self._posterior[:, 1:]], axis=2)
            result += noise.posterior * (pairs @ pairs.swapaxes(-1, -2))
        return result

    def draw(self, noise: Noise, count: int, rng: np.random.Generator) -> Floats:
        """Deviations `(B, T + 2, n_q, count)` with that covariance. A batch shares its draws."""
        _, steps, n_q, _ = self._slopes.residual.shape
        impulses = np.sqrt(noise.process * self._h)[:, None] * rng.standard_normal((steps, n_q, count))
        start = np.zeros((2, n_q, count))
        start[0] = np.sqrt(noise.start) * self._h * rng.standard_normal((n_q, count))
        models = np.sqrt(noise.posterior) * rng.standard_normal((self._posterior.shape[-1], count))
        return (
            respond(self._slopes.positions, self._slopes.residual @ impulses, start)
            + self._posterior @ models
        )


def position_variance(covariance: Floats) -> Floats:
    """The variance `(B, T + 1, n_q)` of the later position of each pair."""
    return np.diagonal(covariance, axis1=-2, axis2=-1)[..., covariance.shape[-1] // 2 :]
