"""The loop of `lgp_mppi` in simulated time: noisy positions, and plans that arrive late."""

import numpy as np

from lgp_ros.planning import Plan, start_from
from lgp_ros.recordings import Segment

PERIOD = 0.02


def control(plant, model, planner, reference, seconds, *, lateness=(1,), delay=0, noise=1e-3, seed=0):
    """Times, true positions and commands. A plan takes one of `lateness` periods, a command `delay`."""
    random, state = np.random.default_rng(seed), plant.rest()
    times = PERIOD * np.arange(-20, round(seconds / PERIOD))
    positions = np.tile(plant.positions(state), (len(times), 1))
    errors = noise * random.standard_normal(positions.shape)
    commands = np.zeros((len(times), len(plant.input_names)))
    plan = coming = Plan(np.zeros(1), commands[:1].copy())
    due, took = 20, lateness[0]
    for now in range(20, len(times)):
        positions[now] = plant.positions(state)
        if now == due:
            plan, past = coming, slice(now - 20, now + 1)
            seen = Segment(times[past], positions[past] + errors[past], times[past], commands[past])
            coming = planner.plan(start_from(model, seen), reference, plan, lead=took * PERIOD)
            took = random.choice(lateness)
            due = now + took
        commands[now] = plan.command(times[now], PERIOD)
        state = plant.step(state, commands[now - delay], PERIOD)
    return times[20:], positions[20:], commands[20:]
