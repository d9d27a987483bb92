"""Choosing the gains from the model and its measured error.

A model is right at the frequencies of its data and wrong in its first steps, so too much gain shakes the
robot. This tries a grid of regulators and filters on the linearised model. For each pair it finds `T`, the
response of the commands to an error in their effect. By the small-gain theorem the loop is stable where

    |T(w)| W(w) < 1        W(w) = |(gain error, w timing error, (w / bandwidth)^2)|

if `W` bounds the model's relative error at each frequency `w`. Of those that pass, the most accurate wins.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._arrival import Arrival
from lgp_ros.planning.control._linear_loop import LinearLoop, Regulator
from lgp_ros.planning.control._robot import Robot
from lgp_ros.planning.costs import Effort, Smoothness

_SMOOTHNESS = np.geomspace(3e-4, 3, 9)  # the cost of an input's change over that of its effect, at the pace
# How far an unknown force moves the robot in a step, over the noise: one that drifts, and one that lasts for
# that step. With more, the filter would differentiate the measurements within a step, noise and all.
_FILTERS = [(drift, jolt) for drift in np.geomspace(3e-5, 0.3, 28) for jolt in (1, 8) if drift * jolt < 1.3]
_GAIN_ERROR = 0.3  # beyond the measured one, for a load or wear that the data did not show
_EARLY = 1.2  # the model is distrusted from this far below its measured bandwidth
_CHANGE = 0.1  # the typical share of the inputs that feedback has to supply
_ALWAYS = 3.0  # how much more an error from noise counts, since it is always there
_CHATTER = 0.02  # the share of half an input's range that noise may reach
_ROOM = 0.5  # where even the least risk is above 1, by how much it may be exceeded
_HOPELESS = 20.0  # a risk
_TIE = 1.03  # of the regulators whose errors are this close, the smoothest wins
_LEARNING = 0.04  # the variance by which mass, stiffness and damping drift, over that of the force
_MEMORY = 20.0  # radians of the pace over which their uncertainty builds up


class Gains(NamedTuple):
    """The regulator's own costs, with smoothness first, and its horizon, and the filter's covariances."""

    costs: list[tuple[float, Any]]
    steps: int
    process: Floats
    measurement: Floats
    start: Floats
    fading: Floats  # the factor on each state's uncertainty in a step
    most_change: Floats


class Tuning:
    """The gains for each gentleness, near some positions and for some costs.

    A robot that `balances` there would let itself fall at the end of each plan, so that end gets a cost.
    """

    def __init__(
        self, robot: Robot, costs: Sequence[Any], positions: Floats, inputs: Floats, balances: bool = False
    ) -> None:
        self._robot, self.positions, self.inputs = robot, positions, inputs
        phase = robot.pace * robot.dt
        self._ending = [(np.sqrt(10 / phase), Arrival(robot.pace, robot.tracked))] * balances
        self._loop = loop = LinearLoop(robot, costs, self._ending, positions, inputs)
        self._regulators = [one for value in _SMOOTHNESS if (one := loop.regulator(value / phase**2))]
        self._filters = [made for drift, jolt in _FILTERS if (made := loop.filter(drift, jolt))]
        if not (self._regulators and self._filters):
            raise LgpError(f"By the model, no feedback can hold the robot at {positions.round(4).tolist()}.")
        judged = zip(*map(self._judge, self._regulators), strict=True)
        self._response, self._chatter, self._error = map(np.array, judged)
        if not self._risk(1.0).min() < _HOPELESS and not robot.settings.trust_model:
            raise LgpError(
                f"Holding the robot at {positions.round(4).tolist()} takes gains that the model is too "
                "inaccurate for. Record more there, or set 'trust_model' to try it all the same."
            )

    def gains(self, gentleness: float, learns: bool) -> Gains:
        """Unless it `learns`, mass, stiffness and damping stay as they have been estimated."""
        # An unstable robot needs some gain, however wrong its model may be.
        risk = self._risk(gentleness)
        errors = np.where(risk <= max(1, (1 + _ROOM / gentleness) * risk.min()), self._error, np.inf)
        row = np.flatnonzero(errors.min(axis=1) <= _TIE * errors.min())[-1]
        robot, regulator, chosen = self._robot, self._regulators[row], self._filters[errors[row].argmin()]
        weight = self._loop.reach * robot.input_scale**2
        costs = [
            (1.0, Smoothness(regulator.smoothness * robot.dt**2 * weight)),
            (1.0, Effort(self._loop.effort * weight)),
        ]
        steps = max(round(robot.settings.plan_horizon / robot.dt) or regulator.steps, robot.model.history + 2)
        changes, fading = np.arange(robot.dynamics.planned, robot.dynamics.size), np.ones(robot.dynamics.size)
        process, start = (np.pad(matrix, (0, len(changes))) for matrix in (chosen.process, chosen.covariance))
        if robot.dynamics.adapts and learns:
            sizes = np.outer([1, robot.pace, robot.pace**2 * robot.dt], robot.scale)
            drift = process.diagonal()[robot.dynamics.kick] / sizes**2
            process[changes, changes] = _LEARNING / max(gentleness, 1) ** 2 * drift.ravel()
            # Otherwise a long rest would make the filter so unsure that the next motion threw them about.
            fading[changes] = 1 - robot.pace * robot.dt / _MEMORY
        measurement = np.diag(robot.scale**2)
        return Gains([*costs, *self._ending], steps, process, measurement, start, fading, self._most_change())

    def _most_change(self) -> Floats:
        """Half of the model's own stiffness, damping and inverse mass."""
        robot, dynamics, step = self._robot, self._robot.dynamics, self._loop.state
        stiffness, damping = (
            step[dynamics.velocities, part].diagonal() for part in (dynamics.positions, dynamics.velocities)
        )
        least = robot.pace * robot.dt
        sizes = np.maximum(np.abs(stiffness), least * robot.pace), np.maximum(np.abs(1 - damping), least)
        return np.concatenate([*sizes, np.ones(dynamics.n_q)]) / 2

    def _risk(self, gentleness: float) -> Floats:
        """For each regulator and filter; at most 1 for a safe loop.

        Gentleness leaves the doubt about slow motions as it is, or no gain would remove a steady error.
        """
        robot, frequencies = self._robot, self._loop.frequencies
        timing, beyond = (robot.dt + robot.period) / 2 * frequencies, _EARLY * frequencies / robot.bandwidth
        doubt = np.hypot(_GAIN_ERROR + robot.error, gentleness * np.hypot(timing, beyond**2))
        return np.maximum((self._response * doubt).max(axis=-1), gentleness * self._chatter / _CHATTER)

    def _judge(self, regulator: Regulator) -> tuple[Floats, Floats, Floats]:
        """For each filter: `|T|` at each frequency, the noise in the commands, and the error that is left."""
        robot, loop, frequencies = self._robot, self._loop, self._loop.frequencies
        commands = regulator.response @ np.array([one.gain for one in self._filters])[:, None]
        response = commands @ np.array([one.by_input for one in self._filters])

        noise = commands @ np.array([one.by_noise for one in self._filters])
        widths = np.gradient(frequencies) * robot.dt / np.pi
        chatter = (np.sqrt(widths @ np.square(np.abs(noise)).sum(axis=-1)) / robot.input_scale).max(axis=-1)
        wandering = np.abs((noise.conj() * (loop.effect @ noise)).real.sum(axis=(-2, -1)) @ widths)

        left = (_CHANGE + robot.error) * (np.eye(len(loop.reach)) + response)
        errors = sum(
            (part.conj() * (loop.effect @ part)).real.sum(axis=-2) for part in (left, regulator.lost)
        )
        # Halving the error is worth the same at each frequency, up to about the pace of the training data.
        weights = 1 / (1 + (frequencies / (1.5 * robot.pace)) ** 4)
        error = np.exp(np.log(np.abs(errors) @ (1 / loop.reach) + 1e-300) @ weights / (2 * weights.sum()))
        sizes = np.abs(np.linalg.eigvals(response)).max(axis=-1)
        return sizes, chatter, np.sqrt(error**2 + _ALWAYS**2 * wandering)
