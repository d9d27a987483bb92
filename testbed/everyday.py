"""Robots that people own, in a few lines each: servos, stops, smooth inputs and markers.

Each is a function of a seed, and gives a `Run`. Another seed gives other motion of the same robot.
"""

from collections import deque

import numpy as np

from testbed.misleading import Run, excite, pendulum, simulate, waves

STOPS = (-0.4, 0.3)


def pid_servo(seed, size=0.3, mean=0.0, reset_time=0.4, feedforward=0.0, limit=np.inf, seconds=30):
    """A loaded joint under a PID servo at 500 Hz, logged at 50 Hz with 10 ms of latency."""
    command, rng, h = waves(seed, size), np.random.default_rng(seed), 0.002
    (q, v, total, smooth), sent, rows = np.array([mean, 0, 8 * np.cos(mean), mean]), deque(maxlen=6), []
    for step in range(round(seconds / h)):
        if step % 10 == 0:
            rows.append((step * h, q + 2e-4 * rng.normal(), mean + command(step * h)[0] * min(step * h, 1)))
        sent.append(rows[-1][2])
        rate = (sent[0] - smooth) / 0.02
        smooth, total = smooth + h * rate, total + h * 200 * (sent[0] - q) / reset_time
        motor = np.clip(200 * (sent[0] - q) + 20 * (feedforward * rate - v) + total, -limit, limit)
        v += h * (motor - 8 * np.cos(q) - v)
        q += h * v
    table = np.array(rows)
    return Run(table[:, 0], table[:, 1:2], table[:, 2:])


def geared_joint(seed, breakaway=0.6, seconds=30):
    """A joint under PD control, logged with its torque. It takes the share `breakaway` more to start it."""
    command, rng, h = waves(seed, 0.5), np.random.default_rng(seed), 0.001
    (q, v), sent, rows = np.zeros(2), deque(maxlen=8), []
    for step in range(round(seconds / h)):
        if step % 10 == 0:
            rows.append((step * h, q + 2e-4 * rng.normal(), 40 * (command(step * h / 2)[0] - q) - 3 * v))
        sent.append(rows[-1][2])
        v += h * (sent[0] - 15 * np.sin(q) - v)
        v -= np.sign(v) * min(abs(v), h * 2.5 * (1 + breakaway * np.exp(-((v / 0.3) ** 2))))
        q += h * v
    table = np.array(rows)
    return Run(table[:, 0], table[:, 1:2], table[:, 2:])


def gripper(seed):
    """A servo whose set-point often lies beyond its `STOPS`."""

    def plant(q, v, u):
        low, high = 2e4 * (STOPS[0] - q) - 150 * v, 2e4 * (q - STOPS[1]) + 150 * v
        return (
            150 * (u - q)
            - 18 * v
            + (q < STOPS[0]) * np.maximum(low, 0)
            - (q > STOPS[1]) * np.maximum(high, 0)
        )

    return excite(plant, seed, 0.4)


def measured_torque(seed):
    """A pendulum whose input varies smoothly between the samples of a 25 Hz log."""
    torque = waves(seed, 0.6)
    return simulate(pendulum, lambda t, y: torque(t), seed, rate=500).rows(slice(None, None, 20))


def pendulum_tip(seed, size=1.5):
    """A pendulum's tip in x, y and z, of which y stands still, in swings beyond the horizontal."""
    run = excite(pendulum, seed, size)
    tip = [0.2, 0.7, 1.0] + 0.5 * np.column_stack([np.sin(run.q), 0 * run.q, -np.cos(run.q)])
    return Run(run.time, tip + 1e-4 * np.random.default_rng(seed).normal(size=tip.shape), run.u)


def bending_markers(seed, count=16):
    """x, y and z of markers along a finger that bends in a circular arc."""
    run = excite(pendulum, seed, 0.8)
    lengths = np.linspace(0.01, 0.2, count)
    angles = run.q * lengths / 0.2
    markers = np.stack(
        [np.sinc(angles / np.pi), 0 * angles, angles / 2 * np.sinc(angles / (2 * np.pi)) ** 2], -1
    )
    markers = (markers * lengths[:, None]).reshape(len(run.time), -1)
    return Run(run.time, markers + 5e-5 * np.random.default_rng(seed).normal(size=markers.shape), run.u)
