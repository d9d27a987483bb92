"""A soft arm in MuJoCo, its tracking task, and the controller that people use on such arms today."""

from collections import deque

import mujoco
import numpy as np

from lgp_ros.recordings import Recording, Segment

TICK = 0.01
POSITION_NAMES = tuple(f"{marker}_{axis}" for marker in ("upper", "lower", "tip") for axis in "xyz")
INPUT_NAMES = tuple(f"winch{i + 1}" for i in range(4))
TIP = slice(6, 9)

_SECTIONS = 8
_AROUND = ((0.015, 0), (0, 0.015), (-0.015, 0), (0, -0.015))
_SUBSTEPS, _SUBSTEP = 10, 1e-3
_TENDON_STIFFNESS = 800
_NOISE = 1e-4


class SoftArm:
    """A hanging elastic arm with four tendons and three markers. Inputs are each winch's pull, 0 to 20 mm.

    A command arrives `latency` ticks late, the winch follows it with a `lag` in s, and its cable has `play`
    in mm.
    """

    rest, low, high = np.full(4, 10.0), np.zeros(4), np.full(4, 20.0)

    def __init__(self, seed=0, stiffness=1.0, damping=0.03, latency=3, lag=0.04, play=0.0):
        self.model = mujoco.MjModel.from_xml_string(_description(stiffness, damping))
        self.data, self.random = mujoco.MjData(self.model), np.random.default_rng(seed)
        mujoco.mj_forward(self.model, self.data)
        self._slack = self.data.ten_length.copy()
        self._markers = [self.model.site(f"marker{i}").id for i in (2, 5, 7)]
        self._lag, self._play = lag, play
        self._winch, self._pull = self.rest.copy(), self.rest
        self._under_way = deque([self.rest] * latency)
        for _ in range(100):
            self.step(self.rest)

    def positions(self):
        """The measured x, y and z of each marker, in m. The tip comes last."""
        return self.data.site_xpos[self._markers].ravel() + self.random.normal(0, _NOISE, 9)

    def carry(self, kilograms):
        """Hang a payload from the tip."""
        self.model.body("load").mass = kilograms
        mujoco.mj_setConst(self.model, mujoco.MjData(self.model))

    def step(self, command):
        """Advance by one tick."""
        self._under_way.append(np.clip(command, self.low, self.high))
        arrived = self._under_way.popleft()
        for _ in range(_SUBSTEPS):
            self._winch += (arrived - self._winch) * _SUBSTEP / self._lag
            self._pull = np.clip(self._pull, self._winch - self._play, self._winch + self._play)
            stretch = self.data.ten_length - self._slack + 1e-3 * self._pull
            self.data.ctrl[:] = -np.maximum(0, _TENDON_STIFFNESS * stretch)
            mujoco.mj_step(self.model, self.data)
        mujoco.mj_kinematics(self.model, self.data)

    def excitation(self, times):
        """Commands for a recording: random waves up to 2.5 Hz, with a step every two seconds."""
        hertz = np.exp(self.random.uniform(np.log(0.05), np.log(2.5), (4, 12)))
        phases = self.random.uniform(0, 6.28, (4, 12))
        waves = 1.5 / np.maximum(1, hertz) * np.sin(2 * np.pi * hertz * times[:, None, None] + phases)
        steps = np.repeat(self.random.uniform(-4, 4, (len(times) // 200 + 1, 4)), 200, axis=0)
        return np.clip(self.rest + waves.sum(axis=2) + steps[: len(times)], self.low, self.high)


def _description(stiffness, damping):
    bodies = ""
    for i in range(_SECTIONS):
        spring = stiffness * (1 - 0.07 * i)
        joint = f'stiffness="{spring}" damping="{spring * damping}" frictionloss="5e-4" armature="1e-5"'
        guides = "".join(
            f'<site name="in{i}{j}" pos="{x} {y} -.005"/><site name="out{i}{j}" pos="{x} {y} -.045"/>'
            for j, (x, y) in enumerate(_AROUND)
        )
        bodies += f"""<body pos="0 0 {-0.05 if i else 0}">
            <joint axis="1 0 0" {joint}/><joint axis="0 1 0" {joint}/>
            <geom type="capsule" fromto="0 0 0 0 0 -.05" size=".012" mass=".025"/>
            <site name="marker{i}" pos="0 0 -.05"/>{guides}"""
    roots = "".join(f'<site name="root{j}" pos="{x} {y} .005"/>' for j, (x, y) in enumerate(_AROUND))
    tendons = "".join(
        f'<spatial name="tendon{j}"><site site="root{j}"/>'
        + "".join(f'<site site="in{i}{j}"/><site site="out{i}{j}"/>' for i in range(_SECTIONS))
        + "</spatial>"
        for j in range(4)
    )
    motors = "".join(f'<motor tendon="tendon{j}"/>' for j in range(4))
    return f"""<mujoco>
        <option timestep="{_SUBSTEP}" integrator="implicitfast"><flag contact="disable"/></option>
        <worldbody>{roots}{bodies}
            <body name="load" pos="0 0 -.05">
                <inertial pos="0 0 0" mass=".001" diaginertia="1e-6 1e-6 1e-6"/>
            </body>{"</body>" * _SECTIONS}
        </worldbody>
        <tendon>{tendons}</tendon><actuator>{motors}</actuator></mujoco>"""


def record(plant, seconds, columns=TIP):
    """A `Recording` of the arm under its own excitation, with these `columns` of its positions."""
    times, positions = np.arange(0, seconds, TICK), []
    commands = plant.excitation(times)
    for command in commands:
        positions.append(plant.positions()[columns])
        plant.step(command)
    segment = Segment(times, np.array(positions), times, commands)
    return Recording("soft arm", POSITION_NAMES[columns], INPUT_NAMES, (segment,))


def circle(period):
    """The tip's x and y as a function of time: a circle of 40 mm, entered over the first two seconds."""

    def at(times):
        times = np.asarray(times)
        angles, radius = 2 * np.pi * times / period, 0.04 * np.clip((times - 0.5) / 1.5, 0, 1)
        return radius[..., None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    return at


def circle_errors(plant, control, wanted, payload=0.05):
    """The tip's RMS error in mm under `control(time, positions)`, before and after a payload comes at 8 s."""
    squares = []
    for tick in range(1600):
        if tick == 800:
            plant.carry(payload)
        positions = plant.positions()
        plant.step(control(tick * TICK, positions))
        squares.append(np.sum((wanted(tick * TICK) - positions[6:8]) ** 2))
    return 1e3 * np.sqrt([np.mean(squares[300:800]), np.mean(squares[900:])])


def static_inverse(make_plant):
    """The pseudo-inverse of the arm's static Jacobian, measured by pulling on each tendon."""

    def settled_tip(command):
        plant = make_plant()
        for _ in range(400):
            plant.step(command)
        return plant.positions()[6:8]

    moves = [settled_tip(SoftArm.rest + pull) - settled_tip(SoftArm.rest - pull) for pull in 5 * np.eye(4)]
    return np.linalg.pinv(np.transpose(moves) / 10)


def jacobian_control(inverse, wanted, gain=1.0, preview=0.08):
    """Today's practice: static feed-forward with a preview, and an integrator."""
    integral = np.zeros(2)

    def control(time, positions):
        integral[:] += gain * (wanted(time) - positions[6:8]) * TICK
        return SoftArm.rest + inverse @ (integral + wanted(time + preview))

    return control
