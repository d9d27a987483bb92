"""The loop of `lgp_mppi` in simulated time: noisy positions, and plans that arrive late."""

import numpy as np

from lgp_ros.planning import Plan, Tracker, start_from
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


def sampling_control(model, planner, reference, resting, tick=0.01, every=4):
    """`Mppi` as a function `control(time, positions)`, with a new plan in `every` so many ticks."""
    times, path, commands, tracker, plan = [], [], [], Tracker(model), None

    def control(time, positions):
        nonlocal plan
        times.append(time)
        path.append(positions)
        commands.append(resting)
        if len(times) > 20 and len(times) % every == 0:
            seen = Segment(*(np.array(rows[-100:]) for rows in (times, path, times, commands)))
            plan = planner.plan(tracker.start(seen), reference, plan)
        commands[-1] = resting if plan is None else plan.command(time, tick)
        return commands[-1]

    return control
