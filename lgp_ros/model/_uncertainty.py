"""The spread of a rollout: posterior and noise, carried to first order through the implicit steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._frame import Frame
from lgp_ros.model._sensitivity import Tangent


class Noise(NamedTuple):
    """Variances in standardised coordinates, calibrated on held-out rollouts."""

    posterior: Floats  # (): factor on the posterior covariance
    start: Floats  # (): of the starting velocity
    process: Floats  # of the unexplained impulse on each independent coordinate, per second
    measurement: Floats  # of each position, with its deviation from any shape that it follows

    @classmethod
    def uncalibrated(cls, frame: Frame) -> "Noise":
        return cls(np.ones(()), np.zeros(()), 0 * frame.inner.position_scale, 0 * frame.position_scale)


class Spread:
    """The linearised response of paths `(B, T + 2, n_q)` to each source of error."""

    def __init__(self, dynamics: Dynamics, paths: Floats, acting: Floats, n_u: int, h: float) -> None:
        self._dynamics, self._h, self.paths = dynamics, h, paths
        steps, kicks = dynamics.sensitivity(paths, acting, h)
        by_delay = -np.gradient(acting[..., :n_u], h, axis=1)[:, 1:]
        whole = dynamics.tangent(steps, paths, acting, h, by_delay)
        given = dynamics.given_doubt(n_u) + np.zeros(kicks.shape[-1])
        # One draw of the model holds for the whole rollout, so its errors add up coherently.
        self._posterior = self._response(whole, kicks, np.zeros((len(paths), whole.size, 0)), given)
        self._tangent = whole.disturbed()

    def covariances(self, noises: Sequence[Noise]) -> Floats:
        """Covariances `(noises, B, T + 1, 2 n_q, 2 n_q)` of successive pairs of true positions."""
        (transition, _, by_residual), n_q = self._tangent.dense(), self._tangent.n_q
        # The residual's own rows carry nothing on.
        transition, by_residual = transition[..., n_q:, n_q:], by_residual[..., n_q:, :]
        (batch, steps, size, _), pair = transition.shape, np.r_[-n_q:0, -2 * n_q : -n_q]
        posterior, start, process = (np.array(kind) for kind in list(zip(*noises, strict=True))[:3])
        result = np.zeros((len(noises), batch, steps + 1, size, size))
        result[:, :, 0, -n_q:, -n_q:] = start[:, None, None, None] * self._h**2 * np.eye(n_q)
        result[:, :, 1:] = (by_residual * process[:, None, None, None] * self._h) @ by_residual.swapaxes(
            -1, -2
        )
        for step in range(steps):
            result[:, :, step + 1] += (
                transition[:, step] @ result[:, :, step] @ transition[:, step].swapaxes(1, 2)
            )
        pairs = np.concatenate([self._posterior[:, :-1], self._posterior[:, 1:]], axis=2)
        return result[..., pair[:, None], pair] + np.multiply.outer(posterior, pairs @ pairs.swapaxes(-1, -2))

    def draw(self, noise: Noise, count: int, rng: np.random.Generator) -> Floats:
        """Deviations `(B, T + 2, n_q, count)` with that covariance. A batch shares its draws."""
        batch, length, n_q, patterns = self._posterior.shape
        impulses = np.sqrt(noise.process * self._h)[:, None] * rng.standard_normal((length - 2, n_q, count))
        start = np.zeros((batch, self._tangent.size, count))
        start[:, -n_q:] = np.sqrt(noise.start) * self._h * rng.standard_normal((n_q, count))
        models = np.sqrt(noise.posterior) * rng.standard_normal((patterns, count))
        kicks = np.broadcast_to(impulses, (batch, *impulses.shape))
        return self._response(self._tangent, kicks, start, np.zeros((0, count))) + self._posterior @ models

    def _response(self, tangent: Tangent, kicks: Floats, start: Floats, given: Floats) -> Floats:
        """Of the positions, with two rows for the start, which stay zero."""
        positions = self._dynamics.respond(tangent, kicks, start, given, True, tangent.q_next)
        return np.pad(positions, ((0, 0), (2, 0), (0, 0), (0, 0)))
