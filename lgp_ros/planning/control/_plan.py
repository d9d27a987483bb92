"""A plan: a motion, the dynamics around it, and the feedback that keeps the robot on it."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats


class Plan(NamedTuple):
    """In step `first + k`, with `z` the state and `u` the input:

    u = laws[k] @ [z, 1]            z' = steps[k] @ [z, u, 1]

    Before its first step and after its last, the nearest one holds.
    """

    first: int
    states: Floats  # (N + 1, size)
    inputs: Floats  # (N, n_u)
    laws: Floats  # (N, n_u, size + 1)
    steps: Floats  # (N, size, size + n_u + 1)

    @classmethod
    def of(cls, first: int, states: Floats, inputs: Floats, gains: Floats, steps: Floats) -> "Plan":
        offsets = inputs[..., None] - gains @ states[:-1, :, None]
        return cls(first, states, inputs, np.concatenate([gains, offsets], axis=-1), steps)

    def row(self, step: int) -> int:
        return min(max(step - self.first, 0), len(self.inputs) - 1)


def affine_steps(states: Floats, inputs: Floats, following: Floats, jacobians: Floats) -> Floats:
    """`Plan.steps` from the Jacobians at `states` and `inputs`, and the states `following` these."""
    offsets = following[..., None] - jacobians @ np.hstack([states, inputs])[..., None]
    return np.concatenate([jacobians, offsets], axis=-1)
