"""Simulated recordings that read cleanly and still mislead, in the shapes that public bug reports describe.

Each case is a function of a seed, and another seed gives another form of it:

    case = late_gripper(seed=1)
    evaluate(train(case.training()), case.testing(), horizon=2).score   # in memory
    main(["train", *case.write(folder), "--output", "model.lgp"])       # as files; the test is test.csv
"""

from dataclasses import dataclass, field, replace

import numpy as np

from lgp_ros import Recording, Segment

_STEP, _NOISE = 0.002, 3e-4


def pendulum(q, v, u):
    return 4 * u - 12 * np.sin(q) - 0.8 * v


def servo(q, v, u):
    return 150 * (u - q) - 18 * v - 6 * np.sin(q)


def wheel(q, v, u):
    return (u - v) / 0.15


def servo_arm(q, v, u):
    """Two links in a plane, each under a PD loop with the set-point u."""
    c, s = np.cos(q[1]), np.sin(q[1])
    mass = np.array([[0.5 + 0.2 * c, 0.12 + 0.1 * c], [0.12 + 0.1 * c, 0.12]])
    coriolis = 0.1 * s * np.array([v[1] * (2 * v[0] + v[1]), -(v[0] ** 2)])
    gravity = 2 * np.sin(q.sum()) + np.array([6 * np.sin(q[0]), 0])
    drive = np.array([30, 10]) * (u - q) - np.array([2, 0.55]) * v
    return np.linalg.solve(mass, drive + coriolis - gravity)


@dataclass(frozen=True, eq=False)
class Run:
    """One log: the times `(n,)`, and the positions q1, q2, ... and inputs u1, u2, ... in its rows."""

    time: np.ndarray
    q: np.ndarray
    u: np.ndarray

    @property
    def names(self):
        return _names("q", self.q), _names("u", self.u)

    def rows(self, which):
        return Run(self.time[which], self.q[which], self.u[which])

    def recording(self, name="run"):
        return Recording(name, *self.names, (Segment(self.time, self.q, self.time, self.u),))

    def write(self, path):
        header = ",".join(["time", *self.names[0], *self.names[1]])
        np.savetxt(path, np.c_[self.time, self.q, self.u], "%.12g", ",", header=header, comments="")
        return str(path)


@dataclass(frozen=True)
class Case:
    """Runs to train on, a clean run to test on, and the settings that the user gave."""

    runs: list
    test: Run
    settings: dict = field(default_factory=dict)

    def training(self):
        return [run.recording(f"run{number}") for number, run in enumerate(self.runs)]

    def testing(self):
        return [self.test.recording("test")]

    def write(self, folder):
        """Writes run0.csv, ... and test.csv, and returns the arguments of `lgp train` without --output."""
        self.test.write(folder / "test.csv")
        arguments = [run.write(folder / f"run{number}.csv") for number, run in enumerate(self.runs)]
        for key, names in {
            **dict(zip(("positions", "inputs"), self.test.names, strict=True)),
            **self.settings,
        }.items():
            arguments += [f"--{key.replace('_', '-')}", ",".join(names)]
        return arguments


def _names(letter, columns):
    return tuple(f"{letter}{number + 1}" for number in range(columns.shape[1]))


def waves(seed, size, joints=1):
    """A sum of sines between 0.1 and 1.5 Hz for each joint, as a function of time with the RMS `size`."""
    rng = np.random.default_rng(seed)
    hertz, phase = rng.uniform(0.1, 1.5, (12, joints)), rng.uniform(0, 2 * np.pi, (12, joints))
    return lambda t: size * np.sin(2 * np.pi * hertz * t + phase).sum(0) / 6**0.5


def simulate(plant, command, seed, joints=1, seconds=30, rate=50, delay=0.0, applied=lambda t, u: u):
    """Logs the noisy position y and `command(t, y)`. The plant gets `applied(t, command)` after the delay."""
    rng, substeps = np.random.default_rng(seed), round(1 / rate / _STEP)
    h, time = 1 / rate / substeps, np.arange(round(seconds * rate)) / rate
    late, each = np.round(np.broadcast_to(delay, joints) / h).astype(int), np.arange(joints)
    q, v = np.zeros(joints), np.zeros(joints)
    measured, commands, sent = (np.empty((len(time), joints)) for _ in range(3))
    for row, t in enumerate(time):
        measured[row] = q + _NOISE * rng.standard_normal(joints)
        commands[row] = command(t, measured[row])
        sent[row] = applied(t, commands[row])
        for substep in range(row * substeps, (row + 1) * substeps):
            u = sent[np.maximum(substep - late, 0) // substeps, each]
            q = q + h / 2 * v
            v = v + h * plant(q, v + h / 2 * plant(q, v, u), u)
            q = q + h / 2 * v
    return Run(time, measured, commands)


def excite(plant, seed, size, joints=1, mean=0.0, **options):
    """A run under `waves`, which is what a good recording looks like."""
    signal = waves(seed, size, joints)
    return simulate(plant, lambda t, y: mean + signal(t), seed, joints, **options)


def feedback(gain, damping, rate=50, excitation=lambda t: 0.0):
    """The `command` of a PD controller that holds zero, with the `excitation` added to its output."""
    before = 0.0

    def command(t, y):
        nonlocal before
        speed, before = (y - before) * rate, y.copy()
        return -gain * y - damping * speed + excitation(t)

    return command


def late_gripper(seed=1):
    """u2 acts after 0.5 s, and u1 after 0.02 s."""
    run, test = (excite(servo, seed + k, size, 2, delay=[0.02, 0.5]) for k, size in enumerate([0.4, 0.3]))
    return Case([run], test)


def action_beside_next_observation(seed=1):
    """Each row of the training run holds a command and the position that followed it."""
    run = excite(pendulum, seed, 0.6, rate=20)
    return Case([replace(run.rows(slice(-1)), q=run.q[1:])], excite(pendulum, seed + 1, 0.4, rate=20))


def wheel_keeps_turning(seed=1):
    """The test is the next 30 s of the same run, at angles that training never saw."""
    run = excite(wheel, seed, 3, mean=6, seconds=60)
    return Case([run.rows(run.time < 30)], run.rows(run.time >= 30))


def feedback_only(seed=1):
    """A controller holds a pendulum against pushes that nobody logged, so u1 follows from q1."""
    push = waves(seed + 4, 0.6)
    run = simulate(pendulum, feedback(5, 0.8), seed, applied=lambda t, u: u + push(t))
    return Case([run], excite(pendulum, seed + 1, 0.2))


def action_is_state(seed=1, shift=0):
    """The action column is a copy of the position `shift` rows later."""
    run = excite(servo, seed, 0.4)
    rows = np.clip(np.arange(len(run.time)) + shift, 0, len(run.time) - 1)
    return Case([replace(run, u=run.q[rows])], excite(servo, seed + 1, 0.3))


def one_chirp_for_all_joints(seed=1):
    """u1 and u2 are the same sweep, so nothing tells their effects apart."""

    def chirp(t, y):
        return np.array([0.25, 0.3]) * np.sin(2 * np.pi * (0.1 * t + 0.065 * t**2))

    run = simulate(servo_arm, chirp, seed, 2, rate=100)
    return Case([run], excite(servo_arm, seed + 1, 0.12, 2, rate=100))


def motor_off_for_a_while(seed=1, start=12, end=22):
    """The commands go on while the motor is off."""
    run = excite(pendulum, seed, 0.6, applied=lambda t, u: u * (not start < t < end))
    return Case([run], excite(pendulum, seed + 1, 0.4))


def zero_moves_between_runs(seed=1, offset=0.15):
    """The encoder was zeroed somewhere else before the last of three runs."""
    *runs, last = (excite(pendulum, seed + 10 * k, 0.6, seconds=15) for k in range(3))
    return Case([*runs, replace(last, q=last.q + offset)], excite(pendulum, seed + 1, 0.4))


def sign_bit_in_position(seed=1):
    """q1 is in ticks, and bit 15 is its sign."""
    run, test = (excite(pendulum, seed + k, size) for k, size in enumerate([0.6, 0.4]))
    run, test = (replace(one, q=np.round(one.q * 4096 / (2 * np.pi)) + 200) for one in (run, test))
    return Case([replace(run, q=np.abs(run.q) + 32768 * (run.q < 0))], test)


def sign_bit_in_input(seed=1):
    """u1 is in counts, and bit 10 is its sign, as in a Dynamixel's load."""
    run, test = (excite(pendulum, seed + k, size) for k, size in enumerate([0.6, 0.4]))
    run, test = (replace(one, u=np.round(300 * one.u)) for one in (run, test))
    return Case([replace(run, u=np.abs(run.u) + 1024 * (run.u < 0))], test)


def periodic_in_degrees(seed=1):
    """`periodic` needs radians, and q1 is in degrees."""
    run, test = (excite(pendulum, seed + k, size) for k, size in enumerate([0.6, 0.4]))
    run, test = (replace(one, q=np.degrees(one.q)) for one in (run, test))
    return Case([run], test, {"periodic": ("q1",)})
