"""The controller in lock-step with a simulated pendulum."""

import numpy as np

from lgp_ros.planning import Controller, Reference
from lgp_ros.simulation import Pendulum

TICK, DOUBLE = 0.02, Pendulum(links=2)
HIGH, GOAL = np.array([14.0, 4.0]), np.array([0.25, -0.3])
TIMES = np.arange(0, 20, TICK)
WAVES = Reference(TIMES, 0.25 * np.sin(np.outer(TIMES, [1.3, 2.1])))


def controller_for(model, reference=None, **keywords):
    made = Controller(model, **{"input_min": -HIGH, "input_max": HIGH, "safe_command": 0} | keywords)
    made.follow(reference or Reference.fixed(GOAL))
    return made


def run(controller, seconds, felt=lambda time, sent, state: sent[-1], plant=DOUBLE, unit=1.0, noise=1e-4):
    """True positions and commands. `felt` gives the torques that act, from the commands so far."""
    random, state, path, sent = np.random.default_rng(0), plant.rest(), [], []
    for time in TIMES[seconds > TIMES]:
        path.append(plant.positions(state).copy())
        sent.append(controller.command(time, unit * (path[-1] + random.normal(0, noise, plant.links))))
        state = plant.step(state, felt(time, sent, state), TICK)
    return np.array(path), np.array(sent)


def miss(path, reference=WAVES, last=50):
    return np.abs(path - reference.at(TIMES[: len(path)]))[-last:].max()
