"""Simulated soft robots whose memory is not of the model's form, as training and test recordings.

Each has a second, unmeasured section, a stiffening spring, Bouc-Wen hysteresis and three Maxwell elements.
"""

from typing import NamedTuple

import numpy as np

from lgp_ros import Recording, Segment

_STEP = 1 / 240
_RELAXATION = np.array([0.3, 2.0, 15.0])[:, None]  # seconds


class Design(NamedTuple):
    commands: str
    rate: int  # of sampling, in Hz
    frequency: float  # of the first mode, in Hz
    damping: float
    valve: float  # seconds that a full stroke takes; none for cables
    slack: float
    creep: float
    hysteresis: float
    drift: float


DESIGNS = {
    "pneumatic_steps": Design("steps", 40, 1.1, 0.12, 0.5, 0.0, 0.1, 0.05, 0.0),
    "pneumatic_slow": Design("slow", 12, 2.0, 0.6, 1.0, 0.0, 0.25, 0.1, 0.05),
    "cable_chirps": Design("chirps", 60, 1.5, 0.08, 0.0, 0.15, 0.03, 0.1, 0.0),
}


def _commands(kind, time, random):
    """Three of them, from zero to one."""
    if kind == "chirps":
        rates, swell = random.uniform(0.8, 1.2, 3), random.uniform(0.1, 0.3, 3)
        phase = 2 * np.pi * np.cumsum(0.05 + 1.2 * (time % 30 / 30) ** 2) * _STEP
        return 0.5 + (0.35 + 0.15 * np.sin(time[:, None] * swell)) * np.sin(
            phase[:, None] * rates + [0, 2, 4]
        )
    knots = np.cumsum(np.append(0, random.uniform(1, 4, len(time) // 100)))
    levels = random.uniform(size=(len(knots), 3))
    if kind == "steps":
        return levels[np.searchsorted(knots, time, "right") - 1]
    return np.column_stack([np.interp(time, knots, level) for level in levels.T])


def record(name, seconds, seed):
    design, random = DESIGNS[name], np.random.default_rng(seed)
    time, every = np.arange(0, seconds, _STEP), round(1 / design.rate / _STEP)
    commands = np.repeat(_commands(design.commands, time, random)[::every], every, axis=0)
    pulls = np.array([np.cos([0.1, 2.2, 4.1]), np.sin([0.1, 2.2, 4.1])]) * [1.0, 0.85, 1.1]
    omega, effort = 2 * np.pi * design.frequency, commands[0]
    (q, v), dashpots, (grip, drift), tips = np.zeros((2, 2, 2)), np.zeros((3, 2)), np.zeros((2, 2)), []
    for u in commands[: len(time)]:
        tips.append(np.sin(q[0] + 0.5 * q[1]))
        if design.valve:  # a flow through an orifice, which vents more slowly than it fills
            missing = u - effort
            flow = missing / np.sqrt(np.abs(missing) + 0.05) * np.where(missing > 0, 2, 1)
            effort = effort + _STEP * flow / design.valve
        else:
            effort = np.clip(effort, u - design.slack / 3, u + design.slack / 3)
        force = pulls @ np.maximum(effort - design.slack, 0) ** 1.4 + drift
        force -= q[0] * (1 + 0.8 * q[0] @ q[0]) + design.creep * (q[0] - dashpots).sum(0)
        force -= design.hysteresis * grip + 0.3 * (q[0] - q[1])
        springs = omega**2 * np.array([force, 5 * (q[0] - q[1])])
        v = v + _STEP * (springs - 2 * design.damping * omega * v)
        q = q + _STEP * v
        dashpots = dashpots + _STEP * (q[0] - dashpots) / _RELAXATION
        grip = grip + _STEP * 8 * (v[0] - np.abs(v[0]) * grip)
        drift = drift - _STEP * drift / 30 + design.drift * np.sqrt(_STEP / 15) * random.normal(size=2)
    tips = 0.2 * np.array(tips)[::every]
    tips += 2e-4 * random.normal(size=tips.shape)
    segment = Segment(time[::every], tips, time[::every], commands[: len(time) : every])
    return Recording(f"{name} {seed}", ("x", "y"), ("u1", "u2", "u3"), (segment,))


def folds(name):
    return [([record(name, 120, 0)], [record(name, 60, 1)])]
