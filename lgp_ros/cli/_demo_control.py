"""The demo's closed loop: its reference, today's practice on the same pendulum, and the plot of both."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from lgp_ros._types import Floats
from lgp_ros.planning import Reference
from lgp_ros.report._drawing import panels
from lgp_ros.simulation import Pendulum

RATE, SECONDS, SETTLING = 50.0, 12.0, 4.0
_TIMES = np.arange(0, SECONDS + 2, 1 / RATE)
REFERENCE = Reference(_TIMES, 0.25 * np.sin(np.outer(_TIMES, [1.3, 2.1])))
# The best of five sets of gains that were tried on this pendulum.
_STIFFNESS, _DAMPING, _INTEGRAL_RATE = np.array([500.0, 100.0]), np.array([30.0, 6.0]), 2.0


class Run(NamedTuple):
    time: Floats  # from the start of the reference
    positions: Floats

    @property
    def errors(self) -> Floats:
        return self.positions - REFERENCE.at(self.time)

    @property
    def score(self) -> float:
        return float(np.sqrt(np.mean(self.errors[self.time > SETTLING] ** 2)))


def keywords(plant: Pendulum) -> dict[str, Any]:
    """All that the controller is told."""
    low, high = plant.input_range
    return {"input_min": low.tolist(), "input_max": high.tolist(), "safe_command": 0.0, "control_rate": RATE}


def simulate(plant: Pendulum, control: Callable[[float, Floats], Floats], noise: float) -> Run:
    random, state, times, path = np.random.default_rng(0), plant.rest(), _TIMES[_TIMES < SECONDS], []
    for time in times:
        path.append(plant.positions(state) + random.normal(0, noise, plant.links))
        state = plant.step(state, np.clip(control(time, path[-1]), *plant.input_range), 1 / RATE)
    return Run(times, np.array(path))


def pid_control() -> Callable[[float, Floats], Floats]:
    """Today's practice: a PID controller on each joint."""
    integral, last = np.zeros(2), np.zeros(2)

    def control(time: float, positions: Floats) -> Floats:
        error = REFERENCE.at(np.array([time]))[0] - positions
        change, last[:] = (error - last) * RATE, error
        integral[:] += _INTEGRAL_RATE * error / RATE
        return _STIFFNESS * (error + integral) + _DAMPING * change

    return control


def plot(names: Sequence[str], runs: Mapping[str, Run]) -> Figure:
    figure, axes = panels(2 * len(names), len(names))
    for joint, name in enumerate(names):
        motion, miss = axes[joint], axes[len(names) + joint]
        for label, run in runs.items():
            late = run.time > SETTLING
            motion.plot(run.time, run.positions[:, joint], label=label)
            miss.plot(run.time[late], 1e3 * run.errors[late, joint])
        motion.plot(_TIMES, REFERENCE.positions[:, joint], "k--", lw=1, label="reference")
        motion.set(ylabel=f"{name} (rad)", xlim=(0, SECONDS))
        miss.set(ylabel=f"error of {name} (mrad)", xlabel="time (s)", xlim=(0, SECONDS))
    return figure
