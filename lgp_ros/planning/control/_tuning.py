"""Choosing the gains from the model and its measured error.

A model is right at the frequencies of its data and wrong in its first steps, so too much gain shakes the robot.
On the linearised model, this tries a grid of regulators and filters. For each pair it finds the response `T`
of the commands to an error in their effect. By the small-gain theorem the loop is stable where

    |T(w)| W(w) < 1        W(w) = gain error + w timing error

if `W` bounds the model's relative error at each frequency `w`. Of the pairs that pass, the most accurate wins.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._ilqr import NO_CONVERGENCE, riccati
from lgp_ros.planning.control._robot import Robot
from lgp_ros.planning.costs import Effort, Smoothness

_SMOOTHNESS = np.geomspace(
    3e-4, 3, 9
)  # cost of an input's change over that of its effect, at the data's pace
_DRIFTS = np.geomspace(
    3e-5, 3, 29
)  # how far an unknown force moves the robot in a step, in measurement errors
_JOLTS = (1.0, 8.0)  # forces that last for one step, in those drifts
_EFFORT = 1e-4  # of an input, over that of its effect: enough to settle inputs that are redundant
_GAIN_ERROR = 0.3  # beyond the measured one, for a load or wear that the data did not show
_EARLY = 1.2  # the model is distrusted from this much below its measured bandwidth
_CHANGE = 0.1  # the typical share of the inputs that feedback has to supply
_CHATTER = 0.02  # share of half an input's range that noise may reach
_HORIZONS = (15, 20, 30, 45, 70, 100)  # steps
_SAMPLES = 32
_TIE = 1.05  # of the regulators whose errors are this close, the smoothest wins
_LEARNING = 1.0


class Gains(NamedTuple):
    """The regulator's costs on the inputs and its horizon, and the filter's covariances."""

    costs: list[tuple[float, Any]]
    steps: int
    process: Floats
    measurement: Floats
    start: Floats


class Tuning:
    """The gains for each gentleness, near some positions and for some costs."""

    def __init__(
        self, robot: Robot, costs: Sequence[tuple[float, Any]], positions: Floats, inputs: Floats
    ) -> None:
        self._robot, self.positions, self.inputs = robot, positions, inputs
        dynamics, dt = robot.dynamics, robot.dt
        linear = typical_step(robot, positions, inputs)
        kept = np.r_[: dynamics.changes.start, dynamics.size : dynamics.size + dynamics.n_u]
        self._size = size = dynamics.changes.start
        self._state, self._input = np.split(linear[:size, kept], [size], axis=1)
        states = np.tile(dynamics.resting(positions, inputs), (2, 1))
        problem = robot.problem(costs, robot.staying(positions, inputs, 1))
        cost = problem.quadratic(states, inputs[None], np.pad(linear, ((0, 0), (0, 1)))[None])[0]
        self._cost = cost[np.ix_(kept, kept)]

        self._frequencies = np.geomspace(min(robot.pace, 1 / dt) / 8, np.pi / dt, 28)
        self._turns = np.exp(1j * dt * self._frequencies)[:, None, None]
        response = self._resolvent(self._state) @ self._input
        response = np.concatenate(
            [response, np.broadcast_to(np.eye(dynamics.n_u), (28, dynamics.n_u, dynamics.n_u))], 1
        )
        self._effect = response.conj().swapaxes(1, 2) @ self._cost @ response  # the cost of a wave of inputs
        # Errors count most at the pace of the training data, and faster motion is smaller.
        ratio = self._frequencies / robot.pace
        self._spectrum = ratio / (1 + (ratio / 2) ** 2) ** 4
        self._reach = np.exp(
            self._spectrum
            @ np.log(np.abs(np.einsum("wii->wi", self._effect)) + 1e-300)
            / self._spectrum.sum()
        )
        if not self._reach.max() > 1e-200:
            raise LgpError("No input has any effect on the costs. Check the weights, and the model's inputs.")
        self._reach = np.maximum(
            self._reach, 1e-4 * (self._reach * robot.input_scale**2).max() / robot.input_scale**2
        )
        self._regulators = [
            one for value in _SMOOTHNESS if (one := self._regulator(value / (robot.pace * dt) ** 2))
        ]
        self._filters = [one for drift in _DRIFTS for jolt in _JOLTS if (one := self._filter(drift, jolt))]
        if not (self._regulators and self._filters):
            raise LgpError(f"By the model, no feedback can hold the robot at {positions.round(4).tolist()}.")
        self._risk, self._error = np.moveaxis([self._judge(one) for one in self._regulators], 1, 0)

    def gains(self, gentleness: float) -> Gains:
        # An unstable robot needs some gain, however wrong its model may be.
        most = max(1 / gentleness, (1 + 0.2 / gentleness) * self._risk.min())
        errors = np.where(self._risk <= most, self._error, np.inf)
        row = np.flatnonzero(errors.min(axis=1) <= _TIE * errors.min())[-1]
        column = errors[row].argmin()
        robot, regulator, chosen = self._robot, self._regulators[row], self._filters[column]
        self.chosen = (
            regulator.smoothness,
            regulator.steps,
            chosen.about,
            self._risk[row, column],
            errors.min(),
        )
        weight = self._reach * robot.input_scale**2
        costs = [
            (1.0, Smoothness(regulator.smoothness * robot.dt**2 * weight)),
            (1.0, Effort(_EFFORT * weight)),
        ]
        steps = round(robot.settings.plan_horizon / robot.dt) or regulator.steps
        process, start = (np.pad(one, (0, robot.dynamics.size - self._size)) for one in chosen[:2])
        if robot.dynamics.adapts:
            sizes = np.concatenate(
                [robot.scale * (robot.pace * factor) for factor in (1 / robot.pace, 1, robot.pace * robot.dt)]
            )
            changes = np.arange(self._size, robot.dynamics.size)
            process[changes, changes] = (
                _LEARNING * np.tile(process.diagonal()[robot.dynamics.kick], 3) / sizes**2
            )
        return Gains(costs, max(steps, robot.model.history + 2), process, np.diag(robot.scale**2), start)

    def _resolvent(self, matrix: Floats) -> Any:
        return np.linalg.inv(self._turns * np.eye(self._size) - matrix)

    def _regulator(self, smoothness: float) -> "_Regulator | None":
        """With the shortest horizon whose first gain is nearly that of an endless one."""
        dynamics, size, count = self._robot.dynamics, self._size, _HORIZONS[-1] + self._robot.model.history
        unit = np.eye(size + dynamics.n_u)
        change = unit[size:] - unit[dynamics.last_input]
        cost = (
            self._cost
            + change.T * (smoothness * self._reach) @ change
            + unit[size:].T * (_EFFORT * self._reach) @ unit[size:]
        )
        step = np.pad(np.hstack([self._state, self._input]), ((0, 1), (0, 1)))
        try:
            laws = riccati(np.array([step] * count), np.array([np.pad(cost, (0, 1))] * count))[0][
                ::-1, :, :-1
            ]
        except LgpError:
            return None
        moved = np.r_[: 2 * dynamics.n_q, dynamics.kick]
        final, own = laws[-1][:, moved] / self._robot.input_scale[:, None], slice(dynamics.n_x)
        for steps in np.add(_HORIZONS, self._robot.model.history - 1):
            closed = self._state + self._input @ laws[steps - 1]
            apart = np.linalg.norm(
                laws[steps - 1][:, moved] / self._robot.input_scale[:, None] - final, axis=0
            )
            apart, sizes = (
                part.reshape(3, -1) @ self._robot.scale for part in (apart, np.linalg.norm(final, axis=0))
            )
            if (apart <= 0.1 * sizes).all() and _is_stable(closed[own, own], self._robot):
                waves = smoothness * np.abs(1 - 1 / self._turns) ** 2 * np.diag(self._reach)
                lost = np.linalg.solve(self._effect + waves + _EFFORT * np.diag(self._reach), waves)
                return _Regulator(
                    smoothness, int(steps), self._turns * (laws[steps - 1] @ self._resolvent(closed)), lost
                )
        return None

    def _filter(self, drift: float, jolt: float) -> "_Filter | None":
        robot, dynamics, size = self._robot, self._robot.dynamics, self._size
        kicks, moved = (drift * robot.scale / robot.dt) ** 2, slice(2 * dynamics.n_q)
        process, reading = np.zeros((size, size)), np.eye(dynamics.n_q, size)
        process[moved, moved] = dynamics.by_kick * (jolt**2 * kicks) @ dynamics.by_kick.T
        process[dynamics.kick, dynamics.kick] = np.diag(kicks)
        covariance = _settled_covariance(self._state, reading.T / robot.scale**2 @ reading, process)
        shared = covariance[: dynamics.n_q]
        gain = np.linalg.solve(shared[:, : dynamics.n_q] + np.diag(robot.scale**2), shared).T
        errors = self._state - self._state @ gain @ reading
        if not (np.isfinite(errors).all() and _is_stable(errors, robot)):
            return None
        surprise = self._resolvent(errors)[:, : dynamics.n_q]
        by_noise = (np.eye(dynamics.n_q) - surprise @ (self._state @ gain)) * robot.noise
        return _Filter(process, covariance, gain, surprise @ self._input, by_noise, (drift, jolt))

    def _judge(self, regulator: "_Regulator") -> Floats:
        """For each filter, the risk, which is at most 1 for a safe loop, and the error that is left."""
        robot = self._robot
        gains, by_input, by_noise = (np.array([one[index] for one in self._filters]) for index in (2, 3, 4))
        commands = regulator.response @ gains[:, None]
        loop = commands @ by_input
        timing, beyond = (robot.dt + robot.period) / 2, (_EARLY * self._frequencies / robot.bandwidth) ** 2
        doubt = np.sqrt((_GAIN_ERROR + robot.error) ** 2 + (timing * self._frequencies) ** 2 + beyond**2)
        risk = (np.abs(np.linalg.eigvals(loop)).max(axis=-1) * doubt).max(axis=-1)
        power = np.square(np.abs(commands @ by_noise)).sum(axis=-1) / robot.input_scale**2
        chatter = np.sqrt((np.gradient(self._frequencies) * robot.dt / np.pi) @ power).max(axis=-1)
        left = (_CHANGE + robot.error) * (np.eye(loop.shape[-1]) + loop)
        error = sum(
            np.einsum(
                "...wji,...wji,w,i->...", part.conj(), self._effect @ part, self._spectrum, 1 / self._reach
            ).real
            for part in (left, regulator.lost)
        )
        return np.array(
            [np.maximum(risk, chatter / _CHATTER), np.sqrt(error / self._spectrum.sum() / len(self._reach))]
        )


class _Regulator(NamedTuple):
    smoothness: float
    steps: int
    response: Any  # of the commands to a correction of the state, at each frequency
    lost: Any  # the share of a reference's inputs that smoothing drops


class _Filter(NamedTuple):
    process: Floats
    covariance: Floats
    gain: Floats
    by_input: Any  # the response of the innovations to an error in the inputs, at each frequency
    by_noise: Any
    about: Any


def typical_step(robot: Robot, positions: Floats, inputs: Floats) -> Floats:
    """The Jacobian of a step there, averaged over slow motions. At rest, dry friction would hide the inputs."""
    velocities = robot.velocities[:_SAMPLES] / 4
    before = positions - robot.dt * np.vstack([velocities, -velocities])
    states = robot.dynamics.extended(robot.model.state(before, positions, inputs[None]))
    jacobians = robot.dynamics.linearize(states, np.tile(inputs, (len(states), 1)))[1]
    usable = np.isfinite(jacobians).all(axis=(1, 2))
    if not usable.any():
        raise LgpError(NO_CONVERGENCE)
    return jacobians[usable].mean(axis=0)


def growth(matrix: Floats, dt: float) -> float:
    """The rate per second at which the fastest deviation grows."""
    return math.log(max(np.abs(np.linalg.eigvals(matrix)).max(), 1e-9)) / dt


def _is_stable(matrix: Floats, robot: Robot) -> bool:
    # What no cost sees, such as an untracked wheel, may stay as it is.
    return growth(matrix, robot.dt) < 0.02 * robot.pace


def _settled_covariance(step: Floats, information: Floats, process: Floats) -> Floats:
    """The filter's Riccati equation after 1024 steps, by doubling."""
    transposed, covariance = step.T, process
    with np.errstate(all="ignore"):
        for _ in range(10):
            inverse = np.linalg.inv(np.eye(len(step)) + information @ covariance)
            covariance = covariance + transposed.T @ covariance @ inverse @ transposed
            information = information + transposed @ inverse @ information @ transposed.T
            transposed = transposed @ inverse @ transposed
    return (covariance + covariance.T) / 2
