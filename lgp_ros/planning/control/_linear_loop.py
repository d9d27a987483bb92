"""The loop of regulator, filter and model in the frequency domain, linearised near some positions."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._ilqr import NO_CONVERGENCE, deviation_steps, riccati
from lgp_ros.planning.control._robot import Robot

_EFFORTS = 1e-7, 1e-4  # an input's cost over that of its effect. It biases, but redundant inputs need some
_WEAKEST = 1e-4  # the least effect that an input is taken to have, beside the strongest
_HORIZONS = (15, 20, 30, 45, 70, 100)  # steps, beyond the delay
_ENDLESS = 150
_FREQUENCIES = 28
_SAMPLES = 32  # of the training data's velocities


class Regulator(NamedTuple):
    smoothness: float  # the cost of an input's change in a step, over that of its effect
    steps: int
    response: Any  # of the commands to a correction of the state, at each frequency
    lost: Any  # the share of a reference's inputs that smoothing drops, at each frequency


class Filter(NamedTuple):
    process: Floats
    covariance: Floats
    gain: Any
    by_input: Any  # the response of the innovations to an error in the inputs, at each frequency
    by_noise: Any


class LinearLoop:
    """`ending` are costs that only a plan's last step has."""

    def __init__(
        self, robot: Robot, costs: Sequence[Any], ending: Sequence[Any], positions: Floats, inputs: Floats
    ) -> None:
        self._robot, dynamics = robot, robot.dynamics
        self.effort = _EFFORTS[int(dynamics.n_u > robot.tracked.sum())]
        self._size = size = dynamics.planned
        self._step = deviation_steps(typical_step(robot, positions, inputs)[None], np.zeros((1, size)))
        self.state, self._input = np.split(self._step[0, 1:, 1:], [size], axis=1)
        states, wanted = (
            np.tile(dynamics.resting(positions, inputs), (2, 1)),
            robot.staying(positions, inputs, 1),
        )
        self._cost, self._last_cost = (
            robot.problem(some, wanted).quadratic(states, inputs[None], self._step)[0]
            for some in (costs, [*costs, *ending])
        )
        self.frequencies = np.geomspace(min(robot.pace, 1 / robot.dt) / 8, np.pi / robot.dt, _FREQUENCIES)
        self._turns = np.exp(1j * robot.dt * self.frequencies)[:, None, None]
        unit = np.tile(np.eye(dynamics.n_u), (_FREQUENCIES, 1, 1))
        response = np.concatenate([self._resolvent(self.state) @ self._input, unit], axis=1)
        #: The cost of a wave of inputs, as a matrix for each frequency.
        self.effect = response.conj().swapaxes(1, 2) @ self._cost[1:, 1:] @ response
        #: Each input's typical effect, near the pace of the training data.
        near = np.exp(-(np.log(self.frequencies / robot.pace) ** 2))
        self.reach = np.exp(near @ np.log(np.abs(np.einsum("wii->wi", self.effect)) + 1e-300) / near.sum())
        if not self.reach.max() > 1e-200:
            raise LgpError("No input has any effect on the costs. Check the weights, and the model's inputs.")
        ranges = robot.input_scale**2
        self.reach = np.maximum(self.reach, _WEAKEST * (self.reach * ranges).max() / ranges)

    def regulator(self, smoothness: float) -> Regulator | None:
        """With the shortest horizon whose first gain is nearly that of an endless one, if that is stable."""
        robot, dynamics, size = self._robot, self._robot.dynamics, self._size
        unit, delay = np.eye(len(self._cost)), robot.model.history - 1
        own, change = unit[1 + size :], unit[1 + size :] - unit[1:][dynamics.last_input]
        inputs = change.T * (smoothness * self.reach) @ change + own.T * (self.effort * self.reach) @ own
        costs = np.array([self._cost] * (_ENDLESS + delay - 1) + [self._last_cost]) + inputs
        try:
            gains = riccati(np.repeat(self._step, len(costs), axis=0), costs)[0][::-1, :, 1:]
        except LgpError:
            return None

        def strengths(gain: Floats) -> Floats:
            columns = np.linalg.norm(gain / robot.input_scale[:, None], axis=0)
            return np.reshape(columns[np.r_[: 2 * dynamics.n_q, dynamics.kick]], (3, -1)) @ robot.scale

        for steps in np.add(_HORIZONS, delay).tolist():
            gain, moving = gains[steps - 1], slice(dynamics.n_x)
            closed = self.state + self._input @ gain
            is_long = (strengths(gain - gains[-1]) <= 0.1 * strengths(gains[-1])).all()
            if (is_long or steps >= _HORIZONS[-1]) and self._is_stable(closed[moving, moving]):
                waves = smoothness * np.abs(1 - 1 / self._turns) ** 2 * np.diag(self.reach)
                lost = np.linalg.solve(self.effect + waves + self.effort * np.diag(self.reach), waves)
                return Regulator(smoothness, steps, self._turns * (gain @ self._resolvent(closed)), lost)
        return None

    def filter(self, drift: float, jolt: float) -> Filter | None:
        """The Kalman filter for an unknown force that drifts, and jolts so many times as large."""
        robot, dynamics, size, n_q = self._robot, self._robot.dynamics, self._size, self._robot.dynamics.n_q
        kicks, process, reading = (
            (drift * robot.scale / robot.dt) ** 2,
            np.zeros((size, size)),
            np.eye(n_q, size),
        )
        process[: 2 * n_q, : 2 * n_q] = dynamics.by_kick * (jolt**2 * kicks) @ dynamics.by_kick.T
        process[dynamics.kick, dynamics.kick] = np.diag(kicks)
        try:
            covariance = _settled_covariance(self.state, reading.T / robot.scale**2 @ reading, process)
            gain = np.linalg.solve(covariance[:n_q, :n_q] + np.diag(robot.scale**2), covariance[:n_q]).T
            errors = self.state - self.state @ gain @ reading
            if not self._is_stable(errors):
                return None
        except np.linalg.LinAlgError:
            return None
        surprise = self._resolvent(errors)[:, :n_q]
        by_noise = (np.eye(n_q) - surprise @ (self.state @ gain)) * robot.noise
        return Filter(process, covariance, gain, surprise @ self._input, by_noise)

    def _resolvent(self, matrix: Floats) -> Any:
        return np.linalg.inv(self._turns * np.eye(self._size) - matrix)

    def _is_stable(self, matrix: Floats) -> bool:
        # What no cost sees, such as an untracked wheel, may stay as it is.
        return growth(matrix, self._robot.dt) < 0.01 * self._robot.pace


def typical_step(robot: Robot, positions: Floats, inputs: Floats) -> Floats:
    """The Jacobian of a step there, averaged over slow motions. At rest, dry friction hides the inputs."""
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
