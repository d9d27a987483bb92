"""The iterative linear-quadratic regulator, with multiple shooting.

The states are unknowns beside the inputs, and may leave gaps between steps that the iterations close. So all
steps are linearised in one batch, a first guess need not be feasible, and an unstable robot needs no rollout.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._plan import Plan, affine_steps
from lgp_ros.planning.control._problem import Problem

NO_CONVERGENCE = "The model's step does not converge: the robot is far from the training data."
_SHARES = np.array([1, 0.5, 0.25, 0.1, 0.03, 0.0])  # of the Newton step, tried in one batch
_TOUCHING = 1e-6  # share of an input's range within which it is at its bound


class Solver(Protocol):
    """What `Controller` takes as its `solver`."""

    def improve(self, problem: Problem, states: Floats, inputs: Floats) -> Plan:
        """A better plan than the guess, from the same first state."""


class Iteration(NamedTuple):
    plan: Plan
    cost: float
    gap: float  # the largest jump of a position between steps, over its scale
    share: float  # of the Newton step that was taken


class Ilqr:
    """One iteration for each plan, since the next plan goes on from it."""

    def improve(self, problem: Problem, states: Floats, inputs: Floats) -> Plan:
        return iterate(problem, states, inputs).plan


class Expansion(NamedTuple):
    """The problem around a guess, solved for deviations from that guess."""

    affine: Floats  # as `Plan.steps`
    steps: Floats  # (N, size + 1, size + n_u + 1): from [state, input, 1] to [next state, 1]
    laws: Floats  # (N, n_u, size + 1): from [state, 1] to the input
    values: Floats  # (N, size + 1, size + 1): the cost that is left after each step


def expand(problem: Problem, states: Floats, inputs: Floats, damping: float = 0.0) -> Expansion:
    """The backward pass. `damping` is a cost on changing the inputs, relative to their own curvature."""
    dynamics, size = problem.dynamics, problem.dynamics.size
    following, jacobians = dynamics.linearize(states[:-1], inputs)
    if not np.isfinite(jacobians.sum() + following.sum()):
        raise LgpError(NO_CONVERGENCE)
    steps = np.zeros((len(inputs), size + 1, size + dynamics.n_u + 1))
    steps[:, :-1, :-1], steps[:, :-1, -1], steps[:, -1, -1] = jacobians, following - states[1:], 1
    costs = problem.quadratic(states, inputs, steps[:, :-1])
    own = np.arange(size, size + dynamics.n_u)
    costs[:, own, own] *= 1 + damping
    laws, values = riccati(steps, costs, _Walls(problem, states, inputs))
    return Expansion(affine_steps(states[:-1], inputs, following, jacobians), steps, laws, values)


def iterate(problem: Problem, states: Floats, inputs: Floats, damping: float = 0.0) -> Iteration:
    """A backward pass, a forward pass, and a line search on the cost and the gaps."""
    expansion, dynamics = expand(problem, states, inputs, damping), problem.dynamics
    moves, changes = _forward(problem, expansion, states, inputs)
    new_states, new_inputs = states + moves, inputs + changes
    if not np.isfinite(new_states.sum()):
        raise LgpError(NO_CONVERGENCE)
    # Closing a gap costs about what the value function says. That makes the penalty exact, in any units.
    curvature = expansion.values[:, :-1, :-1]
    slopes = (curvature @ moves[0, 1:, :, None])[..., 0] + expansion.values[:, :-1, -1]

    def merits(gaps: Floats) -> Floats:
        bent = (gaps[..., None, :] @ curvature)[..., 0, :]
        return (2 * np.abs((slopes * gaps).sum(axis=-1)) + (bent * gaps).sum(axis=-1)).sum(axis=-1)

    costs, gaps = problem.cost(new_states, new_inputs), np.full_like(moves[:, 1:], np.nan)
    gaps[-1] = expansion.steps[:, :-1, -1]
    for tried in (slice(1), slice(1, -1)):  # mostly the whole step is good, and the others are spared
        gaps[tried] = dynamics.step(new_states[tried, :-1], new_inputs[tried]) - new_states[tried, 1:]
        if (best := int(np.argmin(np.nan_to_num(costs + merits(gaps), nan=np.inf)))) == 0:
            break
    gains, gap = expansion.laws[..., :-1], np.abs(gaps[best, :, dynamics.positions] / problem.position_scale)
    plan = Plan.of(problem.first, new_states[best], new_inputs[best], gains, expansion.affine)
    return Iteration(plan, float(costs[best]), float(gap.max()), float(_SHARES[best]))


class _Walls:
    """Which inputs of a guess are at a bound of their range or of their rate."""

    def __init__(self, problem: Problem, states: Floats, inputs: Floats) -> None:
        bounds, self._last = problem.bounds, problem.dynamics.last_input.start
        (low, high), near = (
            bounds.after(states[:-1, problem.dynamics.last_input]),
            _TOUCHING * problem.input_scale,
        )
        self._sides = (inputs >= high - near) * 1.0 - (inputs <= low + near)
        self._of_rate = (inputs < bounds.high - near) & (inputs > bounds.low + near)
        self.touched: list[bool] = self._sides.any(axis=1).tolist()

    def law(self, step: int, curvature: Floats, coupling: Floats) -> Floats:
        """The feedback law in which the inputs that press against a wall stay there."""
        held = self._sides[step] * coupling[:, -1] < 0
        law, free = np.zeros_like(coupling), ~held
        dragged = np.flatnonzero(held & self._of_rate[step])
        law[dragged, self._last + dragged] = 1
        if free.any():
            law[free] = -_solved(curvature[free][:, free], coupling[free] + curvature[free] @ law)
        return law


def riccati(steps: Floats, costs: Floats, walls: _Walls | None = None) -> tuple[Floats, Floats]:
    """The laws and values of an `Expansion`, from its steps and the quadratic cost of each."""
    count, size = len(steps), steps.shape[1] - 1
    laws, values = (
        np.empty((count, steps.shape[2] - size - 1, size + 1)),
        np.empty((count, size + 1, size + 1)),
    )
    closing = np.delete(
        np.eye(steps.shape[2]), np.s_[size:-1], axis=1
    )  # from [state, 1] to [state, input, 1]
    opening, value = closing.copy(), np.zeros((size + 1, size + 1))
    for step in reversed(range(count)):
        values[step] = value
        whole = costs[step] + steps[step].T @ (value @ steps[step])
        curvature, coupling = whole[size:-1, size:-1], whole[size:-1] @ opening
        is_walled = walls is not None and walls.touched[step]
        law = walls.law(step, curvature, coupling) if walls and is_walled else -_solved(curvature, coupling)
        laws[step] = closing[size:-1] = law
        value = closing.T @ (whole @ closing)
        value = (value + value.T) * 0.5  # or rounding errors would grow with an unstable robot
    return laws, values


def _solved(matrix: Floats, right: Floats) -> Floats:
    _, solution, failed = dposv(matrix, right)
    if failed:
        raise LgpError(NO_CONVERGENCE)
    return solution


def _forward(problem: Problem, expansion: Expansion, states: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    """The deviations of states and inputs for each of `_SHARES`, under the linearised steps."""
    size, last, bounds = problem.dynamics.size, problem.dynamics.last_input, problem.bounds
    points = np.zeros((len(states), len(_SHARES), expansion.steps.shape[2]))
    points[..., -1] = _SHARES
    laws = np.insert(expansion.laws, [size] * inputs.shape[1], 0, axis=2).swapaxes(1, 2)
    steps, has_rates = expansion.steps[:, :-1].swapaxes(1, 2), np.isfinite(bounds.change).any()
    lows, highs = bounds.low - inputs, bounds.high - inputs
    for step, point in enumerate(points[:-1]):
        low, high = lows[step], highs[step]
        if has_rates:
            low, high = bounds.after(states[step, last] + point[:, last]) - inputs[step]
        point[:, size:-1] = np.minimum(np.maximum(point @ laws[step], low), high)
        points[step + 1, :, :size] = point @ steps[step]
    points[:, -1] = 0
    return points[..., :size].swapaxes(0, 1), points[:-1, :, size:-1].swapaxes(0, 1)
