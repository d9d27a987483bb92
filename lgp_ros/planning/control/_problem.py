"""An optimal control problem over a number of steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.planning.control._dynamics import Disturbed
from lgp_ros.planning.costs._cost import Motion, linearized, residual_of


class Bounds(NamedTuple):
    """Of each input: its range, and how far it may change in a step."""

    low: Floats
    high: Floats
    change: Floats

    def after(self, previous: Floats) -> tuple[Floats, Floats]:
        """The range that is open in the step after `previous`."""
        previous = np.minimum(np.maximum(previous, self.low), self.high)
        return np.maximum(previous - self.change, self.low), np.minimum(previous + self.change, self.high)


class Wanted(NamedTuple):
    """At the start of the first step and the end of each step; the inputs are those of the step before."""

    time: Floats  # (N + 1,)
    positions: Floats  # (N + 1, n_q)
    inputs: Floats  # (N + 1, n_u)


@dataclass(frozen=True)
class Problem:
    """Minimise the costs' squared residuals, each times its factor, within the bounds."""

    dynamics: Disturbed
    bounds: Bounds
    costs: Sequence[tuple[float, Any]]
    wanted: Wanted
    first: int  # the number of the first step
    position_scale: Floats
    input_scale: Floats

    def motion(self, states: Floats, inputs: Floats) -> Motion:
        """For states `(..., N + 1, size)` and inputs `(..., N, n_u)`."""
        dynamics, wanted, dt = self.dynamics, self.wanted, self.dynamics.dt
        return Motion(
            dynamics.model,
            wanted.time[1:],
            states[..., 1:, dynamics.positions],
            states[..., 1:, dynamics.velocities],
            inputs,
            (inputs - states[..., :-1, dynamics.last_input]) / dt,
            wanted.positions[1:],
            (wanted.positions[1:] - wanted.positions[:-1]) / dt,
            wanted.inputs[1:],
            (wanted.inputs[1:] - wanted.inputs[:-1]) / dt,
            self.position_scale,
            self.input_scale,
        )

    def residuals(self, states: Floats, inputs: Floats) -> Floats:
        """`(..., N, r)`."""
        motion = self.motion(states, inputs)
        return np.concatenate([factor * residual_of(cost, motion) for factor, cost in self.costs], axis=-1)

    def cost(self, states: Floats, inputs: Floats) -> Floats:
        return np.square(self.residuals(states, inputs)).sum(axis=(-2, -1))

    def quadratic(self, states: Floats, inputs: Floats, steps: Floats) -> Floats:
        """The Gauss-Newton model of each step's cost: a matrix over the deviations `[1, state, input]`.

        `steps` maps these to `[1, next state]`.
        """
        dynamics, motion = self.dynamics, self.motion(states, inputs)
        rows = np.concatenate([factor * linearized(cost, motion) for factor, cost in self.costs], axis=1)
        unit, moved = np.eye(steps.shape[-1]), 2 * dynamics.n_q
        own = unit[-dynamics.n_u :]
        direct = np.vstack([own, (own - unit[1:][dynamics.last_input]) / dynamics.dt, unit[:1]])
        rows = rows[..., :moved] @ steps[:, 1 : 1 + moved] + rows[..., moved:] @ direct
        return rows.swapaxes(1, 2) @ rows
