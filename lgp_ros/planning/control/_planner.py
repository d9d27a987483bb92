"""Each plan: the last one, moved on to the present state and improved."""

import contextlib
import dataclasses

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._course import Course
from lgp_ros.planning.control._ilqr import Solver
from lgp_ros.planning.control._plan import Plan, affine_steps
from lgp_ros.planning.control._problem import Problem
from lgp_ros.planning.control._robot import Robot
from lgp_ros.planning.control._tuning import Gains
from lgp_ros.planning.costs._cost import residual_of

_FROM_SCRATCH = 3  # iterations
_EASING = 4.0  # the factor on the residual of smoothness near a limit


def make_plan(
    solver: Solver, course: Course, gains: Gains, step: int, time: float, state: Floats, last: Plan | None
) -> Plan:
    """From `state` at the start of `step`, which is at `time`. Any thread may call it."""
    robot = course.robot
    wanted = course.wanted(time + robot.dt * np.arange(gains.steps + 1))
    problem = robot.problem([*course.costs, *gains.costs, *robot.limits], wanted, step)
    if robot.limits and last is not None and len(last.inputs) == gains.steps:
        problem = _eased(robot, problem, gains, last)
    if last is not None:
        with contextlib.suppress(LgpError):  # after a push, the last plan may lead far beyond the data
            return solver.improve(problem, *_continued(robot, last, step, state, gains.steps))
    states, inputs = (
        np.tile(state, (gains.steps + 1, 1)),
        np.tile(state[robot.dynamics.last_input], (gains.steps, 1)),
    )
    if course.motion:
        inputs = wanted.inputs[1:]
        states[1:, : robot.dynamics.n_x] = robot.model.state(
            wanted.positions[:-1], wanted.positions[1:], inputs[:, None]
        )
    inputs = np.clip(inputs, robot.bounds.low, robot.bounds.high)
    for _ in range(_FROM_SCRATCH):
        plan = solver.improve(problem, states, inputs)
        states, inputs = plan.states, plan.inputs
    return plan


def staying_plan(robot: Robot, state: Floats) -> Plan:
    """One that keeps the last command. The estimator runs on it until there is a better one."""
    states, inputs = np.array([state, state]), state[None, robot.dynamics.last_input]
    steps = affine_steps(states[:1], inputs, *robot.dynamics.linearize(states[:1], inputs))
    return Plan.of(robot.dynamics, 0, states, inputs, np.zeros((1, inputs.shape[1], len(state))), steps)


def _eased(robot: Robot, problem: Problem, gains: Gains, last: Plan) -> Problem:
    """A limit is far stiffer than the costs that the gains were chosen for. Near one, plans are smoother."""
    motion = problem.motion(last.states, last.inputs)
    if not any(residual_of(limit, motion).any() for _, limit in robot.limits):
        return problem
    return dataclasses.replace(problem, costs=[*problem.costs, (_EASING, gains.costs[0][1])])


def _continued(robot: Robot, last: Plan, first: int, state: Floats, count: int) -> tuple[Floats, Floats]:
    """What the last plan and its feedback would do from `state`, by its own linearised steps."""
    size, bounds, previous = len(state), robot.bounds, robot.dynamics.last_input
    points, low, high = np.ones((count + 1, last.steps.shape[2])), bounds.low, bounds.high
    points[0, :size] = state
    for index, point in enumerate(points[:-1]):
        row = last.row(first + index)
        is_beyond = first + index - last.first >= len(last.inputs)
        if robot.has_rates:
            low, high = bounds.after(point[previous])
        point[size:-1] = np.minimum(np.maximum(last.laws[row, 0 if is_beyond else 1].dot(point), low), high)
        points[index + 1, :size] = last.steps[row].dot(point)
    return points[:, :size], points[:-1, size:-1]
