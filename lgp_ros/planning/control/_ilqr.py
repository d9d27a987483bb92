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
_SHARES = np.array([1, 0.5, 0.25, 0.08, 0.02, 0.0])  # of the Newton step, tried in one batch
_TOUCHING = 1e-6  # share of half an input's range within which it is at its bound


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
    """The problem around a guess, solved for deviations of the inputs and of the `planned` states."""

    affine: Floats  # as `Plan.steps`
    steps: Floats  # from [1, state, input] to [1, next state]
    laws: Floats  # from [1, state] to the input
    values: Floats  # the cost that is left after each step, as a matrix over [1, state]


def expand(problem: Problem, states: Floats, inputs: Floats, damping: float = 0.0) -> Expansion:
    """The backward pass. `damping` is a cost on changing the inputs, relative to their own curvature."""
    dynamics, size = problem.dynamics, problem.dynamics.planned
    following, jacobians = dynamics.linearize(states[:-1], inputs)
    if not np.isfinite(jacobians.sum() + following.sum()):
        raise LgpError(NO_CONVERGENCE)
    steps = deviation_steps(jacobians, (following - states[1:])[:, :size])
    costs, own = problem.quadratic(states, inputs, steps), np.arange(-dynamics.n_u, 0)
    costs[:, own, own] *= 1 + damping
    laws, values = riccati(steps, costs, _Walls(problem, states, inputs))
    return Expansion(affine_steps(states[:-1], inputs, following, jacobians), steps, laws, values)


def deviation_steps(jacobians: Floats, gaps: Floats) -> Floats:
    """`Expansion.steps`, for as many states as `gaps` has."""
    (count, size), inputs = gaps.shape, jacobians[..., jacobians.shape[1] :]
    steps = np.zeros((count, 1 + size, 1 + size + inputs.shape[2]))
    steps[:, 0, 0], steps[:, 1:, 0] = 1, gaps
    steps[:, 1:, 1 : 1 + size], steps[:, 1:, 1 + size :] = jacobians[:, :size, :size], inputs[:, :size]
    return steps


def iterate(
    problem: Problem, states: Floats, inputs: Floats, damping: float = 0.0, is_strict: bool = False
) -> Iteration:
    """A backward pass, a forward pass, and a line search on the cost and the gaps.

    Unless it `is_strict`, a gap in a helpful direction counts as a gain. A search must close all gaps, but a
    running plan would stall on those that the kinks of play and friction leave.
    """
    expansion, dynamics, size = (
        expand(problem, states, inputs, damping),
        problem.dynamics,
        problem.dynamics.planned,
    )
    moves, changes = _forward(problem, expansion, states, inputs)
    if not np.isfinite(moves.sum()):
        raise LgpError(NO_CONVERGENCE)
    new_states, new_inputs = np.tile(states, (len(_SHARES), 1, 1)), inputs + changes
    new_states[..., :size] += moves
    # Closing a gap costs about what the value function says. That makes the penalty exact, in any units.
    curvature = expansion.values[:, 1:, 1:]
    slopes = (curvature @ moves[0, 1:, :, None])[..., 0] + expansion.values[:, 1:, 0]
    costs, merits = problem.cost(new_states, new_inputs), np.full(len(_SHARES), np.inf)
    gaps = np.tile(expansion.steps[:, 1:, 0], (len(_SHARES), 1, 1))
    for tried, judged in ((slice(1), [0, -1]), (slice(1, -1), slice(1, -1))):  # mostly the whole step is good
        following = dynamics.step(new_states[tried, :-1], new_inputs[tried])
        gaps[tried] = (following - new_states[tried, 1:])[..., :size]
        bent = (gaps[judged].swapaxes(0, 1) @ curvature).swapaxes(0, 1)
        linear = 2 * (slopes * gaps[judged]).sum(axis=-1)
        penalties = (np.abs(linear) if is_strict else linear) + (bent * gaps[judged]).sum(axis=-1)
        merits[judged] = np.fmin(costs[judged] + penalties.sum(axis=-1), np.inf)
        if (best := int(merits.argmin())) == 0:
            break
    gains, gap = expansion.laws[..., 1:], np.abs(gaps[best, :, dynamics.positions] / problem.position_scale)
    plan = Plan.of(dynamics, problem.first, new_states[best], new_inputs[best], gains, expansion.affine)
    return Iteration(plan, float(costs[best]), float(gap.max()), float(_SHARES[best]))


class _Walls:
    """Which inputs of a guess are at a bound of their range or of their rate."""

    def __init__(self, problem: Problem, states: Floats, inputs: Floats) -> None:
        bounds, last, near = problem.bounds, problem.dynamics.last_input, _TOUCHING * problem.input_scale
        (low, high), self._last = bounds.after(states[:-1, last]), 1 + last.start
        self._sides = (inputs >= high - near) * 1.0 - (inputs <= low + near)
        self._of_rate = (inputs < bounds.high - near) & (inputs > bounds.low + near)
        self.touched = np.count_nonzero(self._sides, axis=1).tolist()

    def law(self, step: int, curvature: Floats, coupling: Floats) -> Floats:
        """The feedback law in which the inputs that press against a wall stay there."""
        held = self._sides[step] * coupling[:, 0] < 0
        law, free = np.zeros_like(coupling), ~held
        dragged = np.flatnonzero(held & self._of_rate[step])
        law[dragged, self._last + dragged] = 1
        if free.any():
            law[free] = -_solved(curvature[free][:, free], coupling[free] + curvature[free] @ law)
        return law


def riccati(steps: Floats, costs: Floats, walls: _Walls | None = None) -> tuple[Floats, Floats]:
    """The laws and values of an `Expansion`, from its steps and the quadratic cost of each."""
    count, size, width = steps.shape
    laws, values = np.empty((count, width - size, size)), np.zeros((count, size, size))
    for step in reversed(range(count)):
        whole = steps[step].T.dot(values[step].dot(steps[step]))
        whole += costs[step]
        curvature, coupling = whole[size:, size:], whole[size:, :size]
        if walls and walls.touched[step]:
            laws[step] = law = walls.law(step, curvature, coupling)
            value = whole[:size, :size] + law.T.dot(2 * coupling + curvature.dot(law))
        else:
            laws[step] = law = -_solved(curvature, coupling)
            value = whole[:size, :size] + law.T.dot(coupling)
        if step:  # without this symmetry, rounding errors would grow with an unstable robot
            np.multiply(value + value.T, 0.5, out=values[step - 1])
    return laws, values


def _solved(matrix: Floats, right: Floats) -> Floats:
    _, solution, failed = dposv(matrix, right)
    if failed:
        raise LgpError(NO_CONVERGENCE)
    return solution


def _forward(problem: Problem, expansion: Expansion, states: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    """The deviations of states and inputs for each of `_SHARES`, under the linearised steps."""
    size, last, bounds = expansion.steps.shape[1], problem.dynamics.last_input, problem.bounds
    points = np.zeros((len(states), expansion.steps.shape[2], len(_SHARES)))
    points[0, 0] = _SHARES
    lows, highs = (bounds.low - inputs)[..., None], (bounds.high - inputs)[..., None]
    has_rates = np.isfinite(bounds.change).any()
    for step, (point, law, linear) in enumerate(zip(points, expansion.laws, expansion.steps, strict=False)):
        low, high = lows[step], highs[step]
        if has_rates:
            low, high = (
                (side - inputs[step]).T for side in bounds.after(states[step, last] + point[1:][last].T)
            )
        np.minimum(np.maximum(law.dot(point[:size]), low), high, out=point[size:])
        linear.dot(point, out=points[step + 1, :size])
    points[..., -1] = 0
    return points[:, 1:size].transpose(2, 0, 1), points[:-1, size:].transpose(2, 0, 1)
