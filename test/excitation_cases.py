"""Robots of each kind that the exciter serves, and its loop in simulated time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lgp_ros import Segment
from lgp_ros._options import option
from lgp_ros.planning.excitation import Exciter, ExciteSettings
from lgp_ros.simulation import Pendulum, SoftFinger, SoftSegment

PERIOD = 0.02


@dataclass(frozen=True)
class Servo(Pendulum):
    """The input is the set-point of a position controller."""

    stiffness: float = option(300.0, "Its proportional gain.")
    brake: float = option(15.0, "Its derivative gain.")

    def rate(self, state, u):
        return super().rate(state, self.stiffness * (u - state[:1]) - self.brake * state[1:])


@dataclass(frozen=True)
class Turntable(Pendulum):
    """Nothing pulls it back, its motor is reversed, and it sticks under a tenth of its torque."""

    def rate(self, state, u):
        return np.array([state[1], (-u[0] - np.tanh(state[1] / 0.02) - 0.5 * state[1]) / 2])


class Case(NamedTuple):
    plant: object
    limits: dict
    noise: float = 1e-3
    delay: int = 1  # periods

    @classmethod
    def of(cls, plant, low, high, inputs=None, noise=1e-3, delay=1, **more):
        limits = dict(zip(("input_min", "input_max"), inputs or plant.input_range, strict=True))
        return cls(plant, limits | {"position_min": low, "position_max": high} | more, noise, delay)


CASES = {
    "torque": Case.of(Pendulum(), -0.8, 0.8),
    "far too strong": Case.of(Pendulum(damping=0.1), -0.3, 0.5, (-40, 40), delay=3),
    "speed limit": Case.of(Pendulum(), -1.5, 1.5, velocity_max=1.0),
    "two links": Case.of(Pendulum(links=2), [-0.6, -0.9], [0.6, 0.9]),
    "pressure": Case.of(SoftFinger(), -0.15, 1.0),
    "three chambers": Case.of(SoftSegment(), [-0.01, -0.01, -0.003], [0.01, 0.01, 0.02], noise=1e-5),
    "set-points": Case.of(Servo(), -0.5, 1.0, (-0.5, 1.0)),
    "free and sticking": Case.of(Turntable(), -1.0, 1.0),
}


class Run(NamedTuple):
    exciter: Exciter
    positions: np.ndarray
    commands: np.ndarray
    reach: float  # the largest share of the way to a limit
    span: float  # the least share of a position's range that was covered


def excite(case, seed, sensor=lambda positions: positions, **settings):
    plant, random, options = case.plant, np.random.default_rng(seed), ExciteSettings(**case.limits | settings)
    names, state = (plant.position_names, plant.input_names), plant.rest()
    times = PERIOD * np.arange(20_000)
    states, commands = np.tile(state, (len(times), 1)), np.zeros((len(times), len(names[1])))
    errors = case.noise * random.standard_normal((len(times), len(names[0])))
    exciter = None
    for now in range(50, len(times)):
        states[now], past = state, slice(now - 50, now + 1)
        seen = Segment(
            times[past], sensor(plant.positions(states[past])) + errors[past], times[past], commands[past]
        )
        exciter = exciter or Exciter(options, names, seen, commands[0], seed, isinstance(plant, Servo))
        wanted, most = exciter.command(times[now], seen), PERIOD * options.input_rates(names[1], False)
        commands[now] = np.clip(wanted, commands[now - 1] - most, commands[now - 1] + most)
        exciter.note_sent(commands[now])
        state = plant.step(state, commands[now - case.delay], PERIOD)
        if exciter.progress == 1:
            break
    positions, speeds = plant.positions(states[50:now]), np.abs(plant.velocities(states[50:now]))
    low, high = (options.each(name, names[0]) for name in ("position_min", "position_max"))
    shares = positions / low, positions / high, speeds / options.each("velocity_max", names[0], np.inf)
    span = (np.ptp(positions, axis=0) / (high - low)).min()
    return Run(exciter, positions, commands[50 : now + 1], max(share.max() for share in shares), span)
