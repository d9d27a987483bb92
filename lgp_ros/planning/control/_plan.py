"""A plan: a motion, the dynamics around it, and the feedback that keeps the robot on it."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.planning.control._dynamics import Disturbed


class Plan(NamedTuple):
    """With `point = [state, input, 1]` in the step `first + k`:

        input = laws[k, 1] @ point            next state = steps[k] @ point

    `laws[k, 0]` gives the input of the step before, and `laws[k, 2]` that of the step after. No law reads
    the point's own input. Before the plan's first step and after its last, the nearest one holds.
    """

    first: int
    states: Floats  # (N + 1, size)
    inputs: Floats  # (N, n_u)
    laws: Floats  # (N, 3, n_u, size + n_u + 1)
    steps: Floats  # (N, size, size + n_u + 1)

    @classmethod
    def of(
        cls, dynamics: Disturbed, first: int, states: Floats, inputs: Floats, gains: Floats, steps: Floats
    ) -> "Plan":
        """`gains` `(N, n_u, .)` act on the deviations of the first entries of the state."""
        size, fed = dynamics.size, gains.shape[-1]
        laws = np.zeros((len(inputs), 3, dynamics.n_u, steps.shape[-1]))
        before, own, after = laws.swapaxes(0, 1)
        before[..., dynamics.last_input] = np.eye(dynamics.n_u)
        own[..., :fed], own[..., -1] = gains, inputs - (gains @ states[:-1, :fed, None])[..., 0]
        ahead = own[1:, :, :size] @ steps[:-1]
        after[:-1] = ahead + ahead[..., size:-1] @ own[:-1]
        after[:-1, :, size:-1], after[-1] = 0, own[-1]
        after[:-1, :, -1] += own[1:, :, -1]
        return cls(first, states, inputs, laws, steps)

    def row(self, step: int) -> int:
        return min(max(step - self.first, 0), len(self.inputs) - 1)


def affine_steps(states: Floats, inputs: Floats, following: Floats, jacobians: Floats) -> Floats:
    """`Plan.steps` from the Jacobians at `states` and `inputs`, and the states `following` these."""
    offsets = following[..., None] - jacobians @ np.hstack([states, inputs])[..., None]
    return np.concatenate([jacobians, offsets], axis=-1)
