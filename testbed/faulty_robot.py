"""A driver for the safety benchmark and the tests: a plant in real time, whose faults can be switched on.

It is `lgp_simulator` with more parameters. `fault` can be set while it runs, and `mechanism` swaps the plant
for a seeded one in MuJoCo. With `joint_topics` it also takes a Float64 for each input on `NAME/command`.
"""

import dataclasses
import json
import time
from collections import deque
from functools import partial
from types import SimpleNamespace

import numpy as np
from std_msgs.msg import Float64, Float64MultiArray

from lgp_ros._options import Options, option
from lgp_ros.nodes.common._node import run
from lgp_ros.nodes.common._parameters import declare, on_change
from lgp_ros.nodes.simulator._node import Simulator

FAULTS = ("none", "late", "creeping", "frozen", "missing", "reversed", "dead", "heavy")
LATE = 0.6  # seconds; `creeping` gets there within a second, without a pause


@dataclasses.dataclass(frozen=True)
class Failing(Options):
    fault: str = option("none", "What is wrong.", choices=FAULTS)
    mechanism: int = option(-1, "Seed of a MuJoCo mechanism with two joints, in place of the plant.")
    joint_topics: bool = option(False, "Take a Float64 for each input.")
    servo: float = option(0.0, "Above zero, the inputs are set-points for a controller of this stiffness.")


class Mechanism:
    """Positions count from where it hangs at rest."""

    position_names, input_names = ("q1", "q2"), ("u1", "u2")

    def __init__(self, seed):
        import mujoco

        from testbed.mechanisms import STEP, mass_matrix, mechanism

        self._model, self._longest, self._step = mechanism(2, seed, sliding=0), STEP, mujoco.mj_step
        self._data = mujoco.MjData(self._model)
        self._step(self._model, self._data, round(120 / STEP))
        self._home = np.append(self._data.qpos, [0, 0])
        strongest = 40 * mass_matrix(self._model, self._data.qpos).diagonal()
        self.input_range = -strongest, strongest

    def rest(self):
        return np.zeros(4)

    def energy(self, state):
        return np.nan

    def step(self, state, u, dt):
        data, count = self._data, int(dt / self._longest) + 1
        data.qpos, data.qvel = np.split(state + self._home, 2)
        data.ctrl, self._model.opt.timestep = u, dt / count
        self._step(self._model, data, count)
        return np.append(data.qpos, data.qvel) - self._home


class FaultyRobot(Simulator):
    """Its diagnostics have the true extremes of positions and speeds, and when the fault began."""

    def __init__(self):
        super().__init__()
        self._failing, self._since = declare(self, Failing, changeable=("fault",)), time.time()
        on_change(self, self._failing, self._fail)
        if self._failing.mechanism >= 0:
            self._plant = Mechanism(self._failing.mechanism)
            self._state, self._input = self._plant.rest(), np.zeros(2)
        self._lowest = self._highest = self._state
        self._out, self._positions = self._positions, SimpleNamespace(publish=self._deliver)
        self._delayed, self._reading, self._wanted = deque(), None, self._input.copy()
        for k, name in enumerate(self._plant.input_names * self._failing.joint_topics):
            self.create_subscription(Float64, f"{name}/command", partial(self._take_one, k), 10)

    def status(self):
        problems, figures = super().status()
        extremes = json.dumps([self._lowest.tolist(), self._highest.tolist()])
        return problems, {
            **figures,
            "extremes": extremes,
            "fault": self._failing.fault,
            "since": repr(self._since),
        }

    def _fail(self, failing):
        self._tick()
        self._failing, self._since = failing, time.time()

    def _take_one(self, k, message):
        self._wanted[k] = message.data
        self._pending.append((Float64MultiArray(data=self._wanted.tolist()), time.time()))

    def _advance(self, until):
        commanded, count = self._input, len(self._input)
        if stiffness := self._failing.servo:
            self._input = stiffness * (commanded - self._state[:count] - 0.1 * self._state[count:])
        self._input = self._input * {"reversed": -1, "dead": 0}.get(self._failing.fault, 1)
        if self._failing.fault == "heavy":
            # A pendulum of twice the mass moves as the light one does under half of every torque.
            self._input = self._input / 2 + self._plant.damping / 2 * self._state[count:]
        super()._advance(until)
        self._input = commanded

    def _deliver(self, message):
        fault = self._failing.fault
        self._lowest, self._highest = (
            np.minimum(self._lowest, self._state),
            np.maximum(self._highest, self._state),
        )
        if fault == "frozen":
            message.position = self._reading
        self._reading = message.position
        delay = {"late": LATE, "creeping": LATE * min(self._time - self._since, 1)}.get(fault, 0)
        if fault != "missing":
            self._delayed.append((self._time, message))
        while self._delayed and self._delayed[0][0] + delay <= self._time:
            self._out.publish(self._delayed.popleft()[1])


def start(probe, **parameters):
    """It answers to the name `lgp_simulator`."""
    return probe.start("testbed.faulty_robot", **parameters)


def main():
    run(FaultyRobot, commands=True)
