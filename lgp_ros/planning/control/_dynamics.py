"""The model, with room for what it does not know."""

from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Model


class Disturbed:
    """A model whose state `[x, kick, changes]` also holds the error of its accelerations.

    Each step adds `kick` to the velocities, as an unknown force would. With `adapts` it also adds
    `changes . [position, velocity, change of velocity]` for each coordinate: another stiffness, damping and
    mass. Both stay constant in a step, and only the estimator moves them.
    """

    def __init__(self, model: Model, adapts: bool = False) -> None:
        self.model, self.dt, self.adapts = model, model.dt, adapts
        self.n_q, self.n_u, self.n_x = n_q, n_u, n_x = (
            len(model.position_names),
            len(model.input_names),
            len(model.state_names),
        )
        self.size = n_x + n_q * (4 if adapts else 1)
        self.planned = n_x + n_q  # the entries that feedback acts on: the changes are too slow for it
        self.positions, self.velocities = slice(n_q), slice(n_q, 2 * n_q)
        self.last_input = slice(2 * n_q + (model.history - 1) * n_u, 2 * n_q + model.history * n_u)
        self.kick, self.changes = slice(n_x, n_x + n_q), slice(n_x + n_q, self.size)
        self.by_kick = np.vstack([model.dt * np.eye(n_q), np.eye(n_q)])  # of positions and velocities

    def extended(self, x: Floats) -> Floats:
        """The state in which the model is right."""
        return np.concatenate([x, np.zeros((*x.shape[:-1], self.size - self.n_x))], axis=-1)

    def resting(self, positions: Floats, inputs: Floats) -> Floats:
        """The state after a long rest."""
        return self.extended(self.model.state(positions, positions, inputs[..., None, :]))

    def step(self, states: Floats, inputs: Floats) -> Floats:
        """The states a step later; NaN where the model fails."""
        return self._following(states, self.model.step(states[..., : self.n_x], inputs))

    def linearize(self, states: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """`step` for `(B, size)` states, and its Jacobians `(B, size, size + n_u)` by state and input."""
        n_q, n_x, size = self.n_q, self.n_x, self.size
        following, by_state, by_input = self.model.linearize(states[:, :n_x], inputs)
        # Where a joint breaks loose, the last step's tiny velocity decides on its friction. That slope is
        # huge and holds over no distance, so it would give huge gains.
        recoil = -by_state[:, self.velocities, self.velocities].diagonal(axis1=1, axis2=2)
        by_state[:, : 2 * n_q, self.velocities] /= np.maximum(recoil, 1)[:, None] ** 2
        jacobians = np.zeros((len(states), size, size + self.n_u))
        jacobians[:, :n_x, :n_x], jacobians[:, :n_x, size:] = by_state, by_input
        jacobians[:, n_x:, n_x:size] = np.eye(size - n_x)
        if self.adapts:
            unit, changes = np.eye(size + self.n_u), states[:, self.changes].reshape(-1, 3, n_q, 1)
            kicks = changes[:, 0] * unit[:n_q] + changes[:, 1] * unit[self.velocities]
            kicks += changes[:, 2] * (jacobians[:, self.velocities] - unit[self.velocities])
            kicks[..., self.changes] = self._features(states, following)[:, None] * np.tile(np.eye(n_q), 3)
            jacobians[:, : 2 * n_q] += self.by_kick @ kicks
        jacobians[:, : 2 * n_q, self.kick] = self.by_kick
        return self._following(states, following), jacobians

    def held(self, state: Floats) -> Any:
        """What the change of stiffness adds to the kick."""
        return self.adapts and (state[self.changes] * self._features(state, state))[: self.n_q]

    def _following(self, states: Floats, following: Floats) -> Floats:
        kick = states[..., self.kick]
        if self.adapts:
            terms = states[..., self.changes] * self._features(states, following)
            kick = kick + terms.reshape(*terms.shape[:-1], 3, self.n_q).sum(axis=-2)
        result = np.concatenate([following, states[..., self.n_x :]], axis=-1)
        result[..., : 2 * self.n_q] += kick @ self.by_kick.T
        return result

    def _features(self, states: Floats, following: Floats) -> Floats:
        frame, velocities = self.model.frame, states[..., self.velocities]
        away = frame.beside(states[..., self.positions], frame.position_centre) - frame.position_centre
        return np.concatenate([away, velocities, following[..., self.velocities] - velocities], axis=-1)
