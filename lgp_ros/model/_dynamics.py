"""What an inference engine provides. Everything here is in standardised coordinates and in seconds."""

import abc
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._sensitivity import Entries, Sensitivity, Tangent, respond
from lgp_ros.model.equations import NO_MEMORY, Memory

Quantity = Literal["lagrangian", "force", "momentum", "energy"]


class Dynamics(abc.ABC):
    """An immutable posterior over a Lagrangian and a force, on NumPy arrays.

    `paths` are `(B, T + 2, n_q)`, and `acting` `(B, T + 1, ...)` holds each step's input and hidden state.
    """

    @property
    def memory(self) -> Memory:
        return NO_MEMORY

    @property
    def lateness(self) -> Any:
        """Seconds by which each input acts after the model's delay; a zero stands for all."""
        return 0.0

    def settled(self, xp: Any, q: Any, u: Any) -> Any:
        """The hidden state after a long rest at `q` under `u`, which share any leading axes."""
        return self.memory.settled(xp, q, u)

    def at_rest(self, q: Floats, u: Floats) -> Floats:
        """What acts in that state."""
        return self.memory.acting(np, self.settled(np, q, u), u)

    @abc.abstractmethod
    def simulate(self, start: Floats, hidden: Floats, inputs: Floats, h: float) -> Floats:
        """The paths that continue `start` `(B, 2, n_q)` under `inputs` `(B, T + 1, n_u)`.

        `hidden` `(B, size)` is the hidden state in the first step. A path is NaN from the first step at
        which Newton's method did not converge.
        """

    @abc.abstractmethod
    def estimate(self, quantity: Quantity, q: Floats, v: Floats, acting: Floats) -> tuple[Floats, Floats]:
        """Posterior means and variances at N points, each `(N,)` or `(N, n_q)`.

        The energy is `v . dL/dv - L`, counted from rest at the origin: the training data's centre.
        """

    @abc.abstractmethod
    def energy(self, q: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """Its mean at N points, and the slopes of that by `q` and by `v`."""

    @abc.abstractmethod
    def linearize(self, paths: Floats, acting: Floats, h: float) -> Sensitivity:
        """How each step responds."""

    @abc.abstractmethod
    def sensitivity(self, paths: Floats, acting: Floats, h: float) -> tuple[Sensitivity, Floats]:
        """That, and a square root `(B, T, n_q, R)` of the posterior covariance of each path's residuals."""

    @abc.abstractmethod
    def traceable(self) -> Any:
        """The posterior mean for JAX, as a `Traceable`."""

    @abc.abstractmethod
    def to_file(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        """A description that JSON can hold, and named arrays."""

    @classmethod
    @abc.abstractmethod
    def from_file(cls, description: Mapping[str, Any], arrays: Mapping[str, Floats]) -> "Dynamics":
        """The inverse of `to_file`."""

    @abc.abstractmethod
    def check(self, n_q: int, n_u: int) -> None:
        """Raise unless it can be evaluated for this many positions and inputs."""

    @property
    def fixed_step(self) -> bool:
        """Whether the model holds only at the step that it was trained with."""
        return False

    @property
    def energy_unit(self) -> str:
        """`J`, `arbitrary` (right up to a positive factor) or `unidentified` (not even that)."""
        return "arbitrary"

    def stored_energy(self, q: Any, acting: Any) -> Any:
        """The energy `(...)` in the hidden state, for `q` and `acting` with any leading axes."""
        return 0.0

    def follows(self, kind: str) -> bool:
        """Whether a hidden state follows the `inputs`, the `positions` or the unexplained `forces`."""
        return False

    @property
    def remembers(self) -> bool:
        return any(map(self.follows, ("inputs", "positions", "forces")))

    def along(
        self, hidden: Floats, paths: Floats, inputs: Floats, h: float, waits: Any = 0, unexplained: Any = None
    ) -> Floats:
        """The states `(B, T + 1, size)` in the steps of paths; `hidden` is that in the step `waits`.

        Along a measured path, `unexplained` is the force that each step has to go by.
        """
        return np.zeros((*inputs.shape[:2], 0))

    def tangent(
        self, steps: Sensitivity, paths: Floats, acting: Floats, h: float, by_inputs: Floats
    ) -> Tangent:
        """The whole of each step, linearised. See `Tangent.of`."""
        none, sizes = np.zeros(0, int), (self.memory.size, self.n_constants)
        return Tangent.of(paths.shape[-1], by_inputs, Entries(none, none, by_inputs[..., :0]), sizes, steps)

    def respond(
        self, tangent: Tangent, kicks: Any, start: Floats, given: Floats, picked: Any, rows: slice
    ) -> Floats:
        """As `_sensitivity.respond`."""
        return respond(tangent, kicks, start, given, picked, rows)

    @property
    def n_constants(self) -> int:
        """How many weights the hidden states may depend on."""
        return 0

    def given_doubt(self, n_u: int) -> Floats:
        """The posterior's square root, for the rows that a `Tangent` is given."""
        return np.zeros((n_u, 1))

    def unexplained(self, paths: Floats, acting: Floats, h: float) -> Floats:
        """The force `(B, T, n_q)` that the model lacks along measured paths. Only hidden states need it."""
        raise NotImplementedError
