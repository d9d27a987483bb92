"""Seeded robots, recorded as real ones are: briefly, with repeats, rests, friction, latency and noise.

The seed picks the family in turn: a pendulum in large swings, an arm under feedback, a soft body, a servo.
"""

from collections import deque
from typing import NamedTuple

import mujoco
import numpy as np

from lgp_ros import Recording, Segment
from testbed import mechanisms

STEP = 0.002


class Robot(NamedTuple):
    name: str
    training: Recording
    test: Recording  # other motion, without repeats
    parts: frozenset  # those that it has


def robot(seed):
    family = (_pendulum, _arm, _soft_body, _servo)[seed % 4]
    random = np.random.default_rng([7, seed])
    run, count, parts = family(random, seed)
    every, late = int(random.choice([2, 5, 10])), int(random.choice([0, 0, 3, 10]))
    level = 10 ** random.uniform(-3.7, -2.7)  # of the noise, over the usual motion

    def record(wanted, draw):
        positions, inputs = run(wanted, every, deque(maxlen=late + 1))
        noise = np.random.default_rng([seed, draw]).normal(size=positions.shape)
        positions = positions + noise * level * (0.02 if family is _soft_body else 0.5)
        time, names = np.arange(len(positions)) * every * STEP, range(1, 1 + max(positions.shape[1], count))
        q_names, u_names = [f"q{k}" for k in names][: positions.shape[1]], [f"u{k}" for k in names][:count]
        return Recording(
            f"robot {seed}", tuple(q_names), tuple(u_names), (Segment(time, positions, time, inputs),)
        )

    fastest, steps = {_pendulum: 1.5, _arm: 0.6, _soft_body: 1.5, _servo: 1.2}[family], family is _soft_body
    period, repeats, rest = random.uniform(12, 30), random.integers(1, 4), random.choice([0, 5, 20])
    motion = np.tile(_signal(random, period, count, fastest, steps), (repeats, 1))
    training = np.pad(_faded(motion), [(round(rest / 2 / STEP),) * 2, (0, 0)])
    test = _faded(_signal(random, 25, count, fastest, steps))
    name = f"{family.__name__[1:]}, {period:.0f} s x {repeats}, rest {rest} s, latency {late * STEP:g} s"
    return Robot(name, record(training, 0), record(test, 1), frozenset(parts))


def _signal(random, period, count, fastest, with_steps):
    """One period of sines, and perhaps steps, with a spread near one."""
    time = np.arange(0, period, STEP)[:, None, None]
    hertz = np.ceil(period * np.exp(random.uniform(np.log(0.08), np.log(fastest), (count, 10)))) / period
    waves = np.sin(2 * np.pi * (hertz * time + random.uniform(size=hertz.shape))).sum(axis=2) / 5**0.5
    if not with_steps:
        return waves
    levels = np.repeat(random.uniform(-1.5, 1.5, (len(time) // 750 + 1, count)), 750, axis=0)[: len(time)]
    return levels + 0.4 * waves


def _faded(motion):
    ends = np.minimum(np.arange(len(motion)), np.arange(len(motion))[::-1]) * STEP
    return motion * np.sin(np.pi / 2 * np.minimum(ends / 1.5, 1))[:, None] ** 2


def _driven(model, law):
    def run(wanted, every, sent):
        data, rows = mujoco.MjData(model), []
        for step, goal in enumerate(wanted):
            if step % every == 0:
                rows.append((data.qpos.copy(), law(data, goal)))
            sent.append(rows[-1][1])
            data.ctrl = sent[0]
            mujoco.mj_step(model, data)
        return tuple(map(np.array, zip(*rows, strict=True)))

    return run


def _pendulum(random, _):
    links, bodies = random.integers(1, 3), ""
    length, mass, friction = random.uniform(0.2, 0.5), random.uniform(0.3, 1), random.choice([0, 0.02, 0.05])
    weights = 9.81 * length * mass * np.array([3.0, 0.8][2 - links :])
    for link in reversed(range(links)):
        bodies = (
            f'<body pos="0 0 {-length}"><joint name="q{link}" axis="0 1 0" damping="{0.05 * weights[link]}" '
            f'frictionloss="{friction * weights[link]}"/><inertial pos="0 0 {-0.8 * length}" mass="{mass}" '
            f'diaginertia="{" ".join([str(0.1 * mass * length**2)] * 3)}"/>{bodies}</body>'
        )
    motors = "".join(f'<motor joint="q{link}"/>' for link in range(links))
    model = mujoco.MjModel.from_xml_string(
        f'<mujoco><option timestep="{STEP}" integrator="RK4"/><worldbody>{bodies}</worldbody>'
        f"<actuator>{motors}</actuator></mujoco>"
    )
    torques = random.uniform(0.15, 0.3) * weights
    return _driven(model, lambda _, goal: torques * goal), links, ["sticking"] * bool(friction)


def _arm(random, seed):
    joints = random.integers(2, 5)
    model = mechanisms.mechanism(joints, 1000 + seed, sliding=0)
    inertia = mechanisms.mass_matrix(model, np.zeros(joints)).diagonal()
    model.dof_armature += inertia  # gears
    model.dof_frictionloss = random.uniform(0.5, 4, joints) * inertia
    reach = random.uniform(0.15, 0.6)
    return (
        _driven(model, lambda data, goal: inertia * (200 * (reach * goal - data.qpos) - 20 * data.qvel)),
        joints,
        ["sticking"],
    )


def _soft_body(random, _):
    n_q, has = (
        random.integers(1, 3),
        dict(zip(("lag", "backlash", "creep"), random.uniform(size=3) < 0.5, strict=True)),
    )
    angles = np.linspace(0, 2 * np.pi, 4)[:3] + random.uniform(0, 0.5, 3)
    pulls = np.ones((1, 1)) if n_q == 1 else np.array([np.cos(angles), np.sin(angles)])
    omega, damping, hardening = (
        2 * np.pi * random.uniform(0.8, 2.5, n_q),
        *random.uniform([0.08, 0], [0.6, 0.2]),
    )
    lag, play, creep, creep_time = random.uniform([0.05, 0.05, 0.15, 0.5], [0.3, 0.2, 0.5, 3])

    def run(wanted, every, sent):
        (q, v, dashpot), (valve, pull), rows = np.zeros((3, n_q)), np.zeros((2, pulls.shape[1])), []
        for step, goal in enumerate(wanted):
            if step % every == 0:
                rows.append((q, goal))
            sent.append(rows[-1][1])
            valve = valve + (sent[0] - valve) * (STEP / lag if has["lag"] else 1)
            pull = np.clip(pull, valve - play * has["backlash"], valve + play * has["backlash"])
            force = pulls @ pull - q * (1 + hardening * q @ q) - creep * has["creep"] * (q - dashpot)
            v = v + STEP * omega * (omega * force - 2 * damping * v)
            q, dashpot = q + STEP * v, dashpot + STEP * (q - dashpot) / creep_time
        positions, inputs = map(np.array, zip(*rows, strict=True))
        return 0.02 * positions, 50 + 15 * inputs

    return run, pulls.shape[1], [part for part, is_there in has.items() if is_there]


def _servo(random, _):
    gain, weight, friction, limit = random.uniform([80, 3, 0.3, 15], [400, 10, 2, 40])
    play = random.choice([0, 0.03])

    def run(wanted, every, sent):
        (q, v, goal), rows = np.zeros(3), []
        for step, (point,) in enumerate(0.5 * wanted):
            if step % every == 0:
                rows.append(([q], [point]))
            sent.append(rows[-1][1][0])
            goal = min(max(goal, sent[0] - play), sent[0] + play)
            v += STEP * (min(max(gain * (goal - q), -limit), limit) - weight * np.sin(q) - gain**0.5 * v)
            v -= np.sign(v) * min(abs(v), STEP * friction)
            q += STEP * v
        return tuple(map(np.array, zip(*rows, strict=True)))

    return run, 1, ["servo", "drive", "curve", "sticking", *["backlash"] * bool(play)]
