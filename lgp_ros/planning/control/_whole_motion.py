"""Finding a motion to a goal that the robot cannot approach directly, as in a swing-up."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning._reference import Reference
from lgp_ros.planning.control._arrival import Arrival
from lgp_ros.planning.control._dynamics import Disturbed
from lgp_ros.planning.control._ilqr import Iteration, iterate
from lgp_ros.planning.control._problem import Bounds, Problem
from lgp_ros.planning.control._robot import Robot
from lgp_ros.planning.costs import Effort, Smoothness, Speed

_DURATIONS = ((1.25, 1.75), (2.5, 3.5), (5.0, 7.0))  # in periods of the training data's pace, round by round
_STARTS = 4  # for each duration
_PHASE = 0.2  # radians of that pace in a step of the search
_RESERVE = 0.1  # share of half of each input's range that is left to feedback
_ARRIVED = 0.03  # the largest miss of the goal, and jump between steps, over the positions' scale
_DEFAULT = 1e-2  # the weight of the costs that every motion has


class NoMotion(LgpError):
    """The search has failed."""


class WholeMotion(NamedTuple):
    """States and inputs at the steps of a robot, ending at rest."""

    dt: float
    positions: Floats  # (N + 1, n_q)
    inputs: Floats  # (N + 1, n_u): those of the step before

    @property
    def duration(self) -> float:
        return self.dt * (len(self.positions) - 1)

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        own = self.dt * np.arange(len(self.positions), dtype=float)
        return Reference(own, self.positions).at(times), Reference(own, self.inputs).at(times)


def find_motion(robot: Robot, state: Floats, goal: Floats, holding: Floats) -> WholeMotion:
    """Optimise from several guesses with long steps, and refine the best with the robot's own."""
    dynamics, random = robot.dynamics, np.random.default_rng(0)
    stride = 1 if robot.model.dynamics.fixed_step else max(round(_PHASE / (robot.pace * robot.dt)), 1)
    coarse = Disturbed(dataclasses.replace(robot.model, dt=stride * robot.dt))
    start = state[dynamics.positions], state[dynamics.velocities], state[dynamics.last_input]
    for durations in _DURATIONS:
        found = []
        for periods in durations:
            for guess in _guesses(robot, coarse.dt, start, goal, holding, periods, random):
                if result := _optimized(robot, coarse, _state(coarse, *start), guess, holding, 40):
                    found.append(result)
        for _, motion in sorted(found, key=lambda result: result[0])[:2]:
            if result := _optimized(robot, dynamics, _state(dynamics, *start), motion, holding, 25):
                return result[1]
    raise NoMotion(
        f"Found no motion from {start[0].round(3).tolist()} that comes to rest at {goal.round(3).tolist()} "
        "within the limits. Check that the robot can stand there, widen them, or record data on the way."
    )


def _state(dynamics: Disturbed, positions: Floats, velocities: Floats, inputs: Floats) -> Floats:
    before = positions - dynamics.dt * velocities
    return dynamics.extended(dynamics.model.state(before, positions, inputs[..., None, :]))


def _guesses(
    robot: Robot,
    dt: float,
    start: tuple[Floats, ...],
    goal: Floats,
    holding: Floats,
    periods: float,
    random: np.random.Generator,
) -> Iterator[WholeMotion]:
    """Swings of random sizes that end with a rise to the goal, over either side."""
    share = np.linspace(0, 1, round(periods * 2 * np.pi / (robot.pace * dt)) + 1)[:, None]
    for index in range(_STARTS):
        end = goal.copy()
        if index % 2 and robot.periodic.any():
            farthest = np.argmax(np.abs(goal - start[0]) * robot.periodic)
            end[farthest] -= 2 * np.pi * np.sign(goal - start[0])[farthest]
        swings = np.sin(np.pi * share * max(round(periods * random.uniform(1.2, 2.6)), 2))
        positions = (
            start[0] + (end - start[0]) * share**3 + random.normal(0, robot.scale) * swings * np.sqrt(share)
        )
        yield WholeMotion(dt, positions, start[2] + (holding - start[2]) * share)


def _optimized(
    robot: Robot, dynamics: Disturbed, state: Floats, guess: WholeMotion, holding: Floats, iterations: int
) -> tuple[float, WholeMotion] | None:
    """The cost and the motion, if it arrives."""
    dt = dynamics.dt
    times = dt * np.arange(round(guess.duration / dt) + 1, dtype=float)
    positions, inputs = guess.at(times)[0], guess.at(times + (guess.dt - dt) / 2)[1]
    low, high = (
        robot.bounds.low + _RESERVE * robot.input_scale,
        robot.bounds.high - _RESERVE * robot.input_scale,
    )
    bounds = Bounds(np.minimum(low, holding), np.maximum(high, holding), (1 - _RESERVE) * robot.rates * dt)
    inputs, goal = np.clip(inputs, bounds.low, bounds.high), positions[-1]
    states = np.vstack([state, _state(dynamics, positions[1:], np.diff(positions, axis=0) / dt, inputs[1:])])
    inputs, pace, each = inputs[1:], robot.pace, np.sqrt(dt * robot.pace)
    costs = [
        (each * np.sqrt(_DEFAULT), cost)
        for cost in (Effort(1.0), Smoothness(0.1 / pace**2), Speed(0.02 / pace**2))
    ] + [(each * factor, cost) for factor, cost in (*robot.own_costs, *robot.limits)]
    wanted = robot.staying(goal, holding, len(inputs))._replace(time=times)
    running = Problem(dynamics, bounds, costs, wanted, 0, robot.scale, robot.input_scale)
    arrival, damping, last = Arrival(pace, np.ones(dynamics.n_q), inputs_too=True), 0.0, None
    for _ in range(iterations):
        firmness = 30 * float(np.sqrt(running.cost(states, inputs) + _DEFAULT))
        problem = dataclasses.replace(running, costs=[*costs, (firmness, arrival)])
        try:
            step: Iteration = iterate(problem, states, inputs, damping, is_strict=True)
        except LgpError:
            return None
        states, inputs = step.plan.states, step.plan.inputs
        damping = damping / 3 if step.share == 1 else max(damping * (4 if step.share < 0.3 else 1.5), 0.1)
        if last and step.gap < _ARRIVED / 30 and abs(last - step.cost) < 2e-3 * last:
            break
        last = step.cost
    miss = np.abs(arrival.residual(running.motion(states, inputs))).max()
    if miss > _ARRIVED or step.gap > _ARRIVED / 10:
        return None
    path, sent = (
        np.vstack([states[:, dynamics.positions], goal]),
        np.vstack([states[:, dynamics.last_input], holding]),
    )
    return float(running.cost(states, inputs)), WholeMotion(dt, path, sent)
