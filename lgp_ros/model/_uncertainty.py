"""The spread of a rollout: posterior and noise, carried to first order through the implicit steps."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._sensitivity import respond, with_creep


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

    def __init__(self, dynamics: Dynamics, paths: Floats, acting: Floats, n_u: int, h: float) -> None:
        self._h = h
        steps, factor = dynamics.sensitivity(paths, acting, h)
        self._slopes = with_creep(steps, dynamics.memory.creep, n_u, h)
        kicks = self._slopes.residual @ factor
        # One draw of the model holds for the whole rollout, so its errors add up coherently.
        self._posterior = respond(self._slopes.positions, kicks)

    def covariance(self, noise: Noise) -> Floats:
        """Covariances `(B, T + 1, 2 n_q, 2 n_q)` of successive pairs of true positions."""
        by_positions, by_residual = self._slopes.positions, self._slopes.residual
        batch, steps, width, n_q = by_residual.shape
        kicks = (by_residual * (noise.process * self._h)) @ by_residual.swapaxes(-1, -2)
        transition = np.zeros((batch, steps, 2 * width, 2 * width))
        transition[:, :, :width, width:], transition[:, :, width:] = np.eye(width), by_positions
        result = np.zeros((batch, steps + 1, 2 * width, 2 * width))
        result[:, 0, :n_q, :n_q] = noise.start * self._h**2 * np.eye(n_q)
        result[:, 1:, width:, width:] = kicks
        for step in range(steps):
            result[:, step + 1] += transition[:, step] @ result[:, step] @ transition[:, step].swapaxes(1, 2)
        if noise.posterior:
            pairs = np.concatenate([self._posterior[:, :-1], self._posterior[:, 1:]], axis=2)
            result += noise.posterior * (pairs @ pairs.swapaxes(-1, -2))
        positions = np.r_[:n_q, width : width + n_q]
        return result[:, :, positions[:, None], positions]

    def draw(self, noise: Noise, count: int, rng: np.random.Generator) -> Floats:
        """Deviations `(B, T + 2, n_q, count)` with that covariance. A batch shares its draws."""
        _, steps, width, n_q = self._slopes.residual.shape
        impulses = np.sqrt(noise.process * self._h)[:, None] * rng.standard_normal((steps, n_q, count))
        start = np.zeros((2, width, count))
        start[0, :n_q] = np.sqrt(noise.start) * self._h * rng.standard_normal((n_q, count))
        models = np.sqrt(noise.posterior) * rng.standard_normal((self._posterior.shape[-1], count))
        return (
            respond(self._slopes.positions, self._slopes.residual @ impulses, start)
            + self._posterior @ models
        )[:, :, :n_q]


def position_variance(covariance: Floats) -> Floats:
    """The variance `(B, T + 1, n_q)` of the later position of each pair."""
    return np.diagonal(covariance, axis1=-2, axis2=-1)[..., covariance.shape[-1] // 2 :]
