"""The result of a rollout. Only the positions are computed at once; the rest when first read."""

import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_STEPS_WITH_STD
from lgp_ros._types import Floats
from lgp_ros.model._arguments import is_traced
from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._frame import Frame
from lgp_ros.model._sensitivity import intervals
from lgp_ros.model._uncertainty import Noise, Spread

_STEPS_AT_ONCE = 2048  # of all rollouts whose spread is in memory together, for two coordinates


class Track:
    """Rollouts in one flat batch, whose first row is the starting state `q_now`."""

    def __init__(
        self,
        dynamics: Dynamics,
        frame: Frame,
        noise: Noise,
        q_now: Any,
        start: Any,
        hidden: Any,
        inputs: Any,
        h: float,
    ) -> None:
        """`q_now` is in the recording's units. All else is standardised."""
        self._dynamics, self._frame, self._noise, self._h = dynamics, frame, noise, h
        self._traced = is_traced(start, hidden, inputs)
        # Velocity and energy at the last step need one step more, with the last input held.
        self._inputs = self._xp.concatenate([inputs, inputs[:, -1:]], axis=1)
        self._first_hidden = hidden
        self._paths: Any
        if self._traced:
            from lgp_ros.model.backends.jax._traced import simulate_traced

            self._paths, self.hidden = simulate_traced(dynamics.traceable(), start, hidden, self._inputs, h)
        else:
            self._paths = dynamics.simulate(start, hidden, self._inputs, h)
        self.positions = frame.own_path(self._paths[:, 1:-1], q_now, h)

    @property
    def _xp(self) -> Any:  # not stored, since a module cannot be pickled
        return sys.modules["jax.numpy"] if self._traced else np

    @cached_property
    def hidden(self) -> Any:
        """The standardised hidden state in each step, from the one that led to `q_now` on."""
        return self._dynamics.along(self._first_hidden, self._paths, self._inputs, self._h)

    @property
    def converged(self) -> Any:
        return self._xp.isfinite(self._paths[:, -1, 0])  # a failed step is NaN in every position

    @cached_property
    def velocities(self) -> Any:
        rates = (self._paths[:, 2:] - self._paths[:, :-2]) / (2 * self._h)
        return self._frame.own_rates(self._paths[:, 1:-1], rates)

    @cached_property
    def energy(self) -> Any:
        # The midpoint rule conserves the energy at the middle of each step; at the ends it would ripple.
        if self._traced:
            from lgp_ros.model.backends.jax._traced import energy_traced

            body: Any = energy_traced(self._dynamics.traceable(), self._paths, self._h)
        else:
            body = self._energy[0]
        return _between(body + self._dynamics.stored_energy(_between(self._paths), self._acting))

    @cached_property
    def std(self) -> Floats:
        variance = self._of_positions(self._covariance, self._paths) + self._noise.measurement
        return np.sqrt(variance) * self._frame.position_scale

    @cached_property
    def energy_std(self) -> Floats:
        covariance, slope = self._covariance, self._energy[1]
        start, end, u = intervals(self._paths, self._acting)
        own = self._dynamics.estimate("energy", (start + end) / 2, (end - start) / self._h, u)[1]
        from_state = np.einsum("bti,btij,btj->bt", slope, covariance, slope)
        return _between(np.sqrt(np.maximum(own.reshape(from_state.shape) + from_state, 0)))

    def variances(self, noises: Sequence[Noise]) -> Floats:
        """The variances `(B, T + 1, n_q, noises)` of the true positions over their scales, by noise."""
        return self._by_spread(
            lambda spread: np.moveaxis(self._of_positions(spread.covariances(noises), spread.paths), 0, -1)
        )

    def sample(self, count: int, seed: int | None) -> Floats:
        seed = np.random.SeedSequence(seed).entropy  # type: ignore[assignment]
        deviations = self._by_spread(
            lambda spread: spread.draw(self._noise, count, np.random.default_rng(seed))
        )
        return self.positions + self._frame.own_rates(
            self._paths[:, 1:-1], np.moveaxis(deviations[:, 1:-1], -1, 0)
        )

    def _of_positions(self, covariances: Floats, paths: Floats) -> Floats:
        """The variances of the positions over their scales, from the covariances of successive pairs."""
        frame, count = self._frame, paths.shape[-1]
        jacobian = frame.own_rates(paths[:, 1:-1, None], np.eye(count)) / frame.position_scale
        return np.asarray((covariances[..., :-1, count:, count:] @ jacobian * jacobian).sum(axis=-2))

    @cached_property
    def _acting(self) -> Any:
        return self._dynamics.memory.acting(self._xp, self.hidden, self._inputs)

    @cached_property
    def _energy(self) -> tuple[Floats, Floats]:
        start, end, _ = intervals(self._paths, self._inputs)
        value, by_q, by_v = self._dynamics.energy((start + end) / 2, (end - start) / self._h)
        slope = np.hstack([by_q / 2 - by_v / self._h, by_q / 2 + by_v / self._h])
        return value.reshape(self._inputs.shape[:2]), slope.reshape(*self._inputs.shape[:2], -1)

    @cached_property
    def _covariance(self) -> Floats:
        return self._by_spread(lambda spread: spread.covariances([self._noise])[0])

    def _by_spread(self, read: Callable[[Spread], Floats]) -> Floats:
        if self._traced:
            raise LgpError("Uncertainty is not available inside jax.jit, vmap or grad. Read it outside.")
        steps = self._inputs.shape[1] - 2
        if steps > MAX_STEPS_WITH_STD:
            raise LgpError(
                f"Uncertainty is limited to {MAX_STEPS_WITH_STD} steps, and this rollout has {steps}. "
                "Shorten the horizon or use a longer step."
            )
        # A step's spread has a row for each coordinate, and the weights grow in number with them too.
        size = max(self._paths.shape[-1] / 2, 1) ** 2
        group = max(int(_STEPS_AT_ONCE / size / (steps + 1)), 1)
        parts = [slice(first, first + group) for first in range(0, len(self._paths), group)]
        n_u = self._inputs.shape[-1]
        with np.errstate(over="ignore", invalid="ignore"):
            return np.concatenate(
                [
                    read(Spread(self._dynamics, self._paths[part], self._acting[part], n_u, self._h))
                    for part in parts
                ]
            )


class Rollout:
    """The steps after `q_now`, in the recording's units. Leading axes are the batch of the call."""

    def __init__(self, track: Track, batch: tuple[int, ...]) -> None:
        self.track, self._batch = track, batch
        #: `(..., steps, n_q)`; NaN from the step at which a rollout failed.
        self.positions: Floats = self._shaped(track.positions)

    @property
    def converged(self) -> Any:
        """`(...)`: whether Newton's method converged at every step."""
        return self.track.converged.reshape(self._batch)[()]

    @property
    def velocities(self) -> Floats:
        """`(..., steps, n_q)`, by central differences."""
        return self._shaped(self.track.velocities)

    @property
    def std(self) -> Floats:
        """`(..., steps, n_q)`: the standard deviation of what will be measured."""
        return self._shaped(self.track.std)

    @property
    def energy(self) -> Floats:
        """`(..., steps)`, in `model.energy_unit`."""
        return self._shaped(self.track.energy)

    @property
    def energy_std(self) -> Floats:
        """`(..., steps)`: from the posterior of the energy and the uncertainty of the state."""
        return self._shaped(self.track.energy_std)

    def sample(self, count: int, seed: int | None = None) -> Floats:
        """Trajectories `(count, ..., steps, n_q)` with the spread of `std`, less the measurement noise."""
        return self.track.sample(count, seed)[:, :, 1:].reshape(count, *self.positions.shape)

    def _shaped(self, values: Any) -> Any:
        return values[:, 1:].reshape(*self._batch, values.shape[1] - 1, *values.shape[2:])


def _between(per_step: Any) -> Any:
    return (per_step[:, :-1] + per_step[:, 1:]) / 2
