"""A six-joint arm under a PID servo in MuJoCo, and its tracking task."""

from collections import deque

import mujoco
import numpy as np

from lgp_ros.recordings import Recording, Segment

TICK = 0.01
POSITION_NAMES = tuple(f"joint{i + 1}" for i in range(6))
INPUT_NAMES = tuple(f"set_point{i + 1}" for i in range(6))

# Each link's origin, orientation, joint axis, mass, centre of mass and principal inertias.
LINKS = (
    ("0 0 .163", "1 0 0 0", "0 0 1", 3.7, "0 0 0", ".0103 .0103 .0067"),
    ("0 .138 0", "1 0 1 0", "0 1 0", 8.4, "0 0 .2125", ".134 .134 .0151"),
    ("0 -.131 .425", "1 0 0 0", "0 1 0", 2.3, "0 0 .196", ".0312 .0312 .0041"),
    ("0 0 .392", "1 0 1 0", "0 1 0", 1.2, "0 .127 0", ".0026 .0026 .0022"),
    ("0 .127 0", "1 0 0 0", "0 0 1", 1.2, "0 0 .1", ".0026 .0026 .0022"),
    ("0 0 .1", "1 0 0 0", "0 1 0", 1.2, "0 .13 .01", ".002 .002 .002"),
)
_SUBSTEPS, _SUBSTEP = 10, 1e-3
_NOISE = 2e-5


class ServoArm:
    """Six joints of about a UR5e's size, with friction. Inputs are set-points, `latency` ticks late.

    `gain` scales the servo's stiffness, `integral` is its integral gain over that stiffness, in 1/s, and
    `friction` scales the joints' dry friction. `saturated` is the share of the last tick that each motor
    spent at its `torque_max`.
    """

    rest = np.array([0, -1.2, 1.3, -1.5, -1.2, 0.0])
    low, high = rest - 1, rest + 1
    torque_max = np.repeat([150.0, 28.0], 3)

    def __init__(self, seed=0, integral=3.0, gain=1.0, latency=1, friction=1.0):
        self.model = mujoco.MjModel.from_xml_string(_description(friction))
        self.data, self.random = mujoco.MjData(self.model), np.random.default_rng(seed)
        self._posed = mujoco.MjData(self.model)
        self.data.qpos[:] = self.rest
        mujoco.mj_forward(self.model, self.data)
        self._stiffness = gain * np.array([2000, 3000, 2000, 400, 400, 400.0])
        self._damping = np.array([120, 150, 80, 12, 12, 12.0])
        self._integral_gain = integral * self._stiffness
        self._integral = self.data.qfrc_bias * bool(integral)
        self._under_way = deque([self.rest] * latency)
        for _ in range(200):
            self.step(self.rest)

    def positions(self):
        """The measured joint angles."""
        return self.data.qpos + self.random.normal(0, _NOISE, 6)

    def tip(self, positions):
        """Where the tool is at these joint angles, in m."""
        self._posed.qpos[:] = positions
        mujoco.mj_kinematics(self.model, self._posed)
        return self._posed.site_xpos[0].copy()

    def step(self, command):
        """Advance by one tick, and return its mean torques as a noisy current sensor gives them."""
        self._under_way.append(np.array(command))
        set_points, torques = self._under_way.popleft(), np.empty((_SUBSTEPS, 6))
        for torque in torques:
            error = set_points - self.data.qpos
            self._integral = self._integral + self._integral_gain * error * _SUBSTEP
            wanted = self._stiffness * error - self._damping * self.data.qvel + self._integral
            self.data.qfrc_applied[:] = torque[:] = np.clip(wanted, -self.torque_max, self.torque_max)
            mujoco.mj_step(self.model, self.data)
        self.saturated = np.mean(np.abs(torques) >= self.torque_max, axis=0)
        return torques.mean(axis=0) + self.random.normal(0, 0.003, 6) * self.torque_max

    def excitation(self, times):
        """Set-points for a recording: random waves up to 1.5 Hz that fade in."""
        hertz = np.exp(self.random.uniform(np.log(0.04), np.log(1.5), (6, 10)))
        phases = self.random.uniform(0, 6.28, (6, 10))
        waves = np.minimum(0.25, 0.05 / hertz) * np.sin(2 * np.pi * hertz * times[:, None, None] + phases)
        return self.rest + waves.sum(axis=2) * np.clip(times / 2, 0, 1)[:, None]


def _description(friction):
    bodies = ""
    for i, (origin, turn, axis, mass, centre, inertia) in enumerate(LINKS):
        armature, damping, dry = (0.8, 6, 5) if i < 3 else (0.15, 1.5, 1.2)
        bodies += f"""<body pos="{origin}" quat="{turn}">
            <inertial mass="{mass}" pos="{centre}" diaginertia="{inertia}"/>
            <joint axis="{axis}" armature="{armature}" damping="{damping}" frictionloss="{dry * friction}"
                solimpfriction=".99 .999 .001"/>"""
    return f"""<mujoco>
        <option timestep="{_SUBSTEP}" integrator="implicitfast"><flag contact="disable"/></option>
        <worldbody>{bodies}<site pos="0 .2 0"/>{"</body>" * len(LINKS)}</worldbody></mujoco>"""


def record(plant, seconds):
    """A `Recording` of the arm under its own excitation, with the set-points as inputs."""
    return record_with_torques(plant, seconds)[0]


def record_with_torques(plant, seconds):
    """That `Recording`, and the torques that were measured over each tick."""
    times, positions, torques = np.arange(0, seconds, TICK), [], []
    commands = plant.excitation(times)
    for command in commands:
        positions.append(plant.positions())
        torques.append(plant.step(command))
    segment = Segment(times, np.array(positions), times, commands)
    return Recording("servo arm", POSITION_NAMES, INPUT_NAMES, (segment,)), np.array(torques)


def sweep(period):
    """The joints as a function of time: out by 0.3 to 0.4 rad and back twice, smoothly, then a hold."""

    def at(times):
        turns = np.clip((np.asarray(times) - 0.5) / period, 0, 2)[..., None]
        return ServoArm.rest + np.array([0.4, 0.3, -0.4, 0.3, 0.3, 0.3]) * np.sin(np.pi * turns) ** 4

    return at


def sweep_errors(plant, control, wanted, period):
    """The tool's RMS error in mm under `control(time, positions)`, while it moves and in the hold after."""
    errors, end = [], round((0.5 + 2 * period) / TICK)
    for tick in range(end + 200):
        positions = plant.positions()
        plant.step(control(tick * TICK, positions))
        errors.append(1e3 * np.linalg.norm(plant.tip(positions) - plant.tip(wanted(tick * TICK))))
    return np.sqrt([np.mean(np.square(errors[50:end])), np.mean(np.square(errors[end + 100 :]))])
