"""The swing-up task of the RealAIGym simulation leaderboard (Wiebe et al., score version 2).

Plant and score are restated from the published figures. A double pendulum hangs at rest, and one joint has a
motor: the shoulder of the pendubot, or the elbow of the acrobot.
"""

from dataclasses import dataclass
from math import cos, sin, tanh

import numpy as np

from lgp_ros.recordings import Recording, Segment

TICK, SECONDS, TORQUE_MAX = 0.002, 10.0, 6.0
BEST_PUBLISHED = {"pendubot": 0.682, "acrobot": 0.655}
UPRIGHT = np.array([np.pi, 0.0])
_GRAVITY = 9.81


@dataclass(frozen=True)
class DoublePendulum:
    """`robot` is "pendubot" or "acrobot". Each pair is for the upper and the lower link, in SI units."""

    robot: str
    masses: tuple[float, float] = (0.52346, 0.625568)
    lengths: tuple[float, float] = (0.2, 0.3)
    centres: tuple[float, float] = (0.2, 0.255693)
    inertias: tuple[float, float] = (0.0318872, 0.0508698)  # about the joints
    viscous: float = 0.0
    dry: float = 0.0

    @property
    def driven(self):
        return int(self.robot == "acrobot")

    def step(self, state, torque):
        """The angles and their speeds one tick later."""
        first = self._rate(state, torque)
        second = self._rate(state + TICK / 2 * first, torque)
        third = self._rate(state + TICK / 2 * second, torque)
        return state + TICK / 6 * (first + 2 * (second + third) + self._rate(state + TICK * third, torque))

    def run(self, control, seconds=SECONDS, noise=0.0, seed=0, push=None):
        """States and torques under `control(time, positions)`. `push` is a time and a change of speeds."""
        random, state = np.random.default_rng(seed), np.zeros(4)
        states, torques = np.empty((round(seconds / TICK), 4)), np.empty(round(seconds / TICK))
        for tick in range(len(states)):
            if push and tick == round(push[0] / TICK):
                state[2:] += push[1]
            command = np.ravel(control(tick * TICK, state[:2] + random.normal(0, noise, 2)))[0]
            states[tick], torques[tick] = state, min(max(command, -TORQUE_MAX), TORQUE_MAX)
            state = self.step(state, torques[tick])
        return states, torques

    def record(self, seconds=60.0, noise=1e-4, seed=0):
        """Random waves of torque, with a brake on the driven joint that bounds the energy."""
        random = np.random.default_rng(seed)
        hertz, phases = np.geomspace(0.2, 4, 12) * random.uniform(0.85, 1.15, 12), random.uniform(0, 7, 12)
        size, brake = (0.45, 0.06) if self.driven else (0.7, 0.1)
        times = np.arange(round(seconds / TICK)) * TICK
        torques = size * np.sin(2 * np.pi * hertz * times[:, None] + phases).sum(axis=1)
        state, positions = np.zeros(4), random.normal(0, noise, (len(times), 2))
        for tick, wave in enumerate(torques):
            torques[tick] = min(max(wave - brake * state[2 + self.driven], -TORQUE_MAX), TORQUE_MAX)
            positions[tick] += state[:2]
            state = self.step(state, torques[tick])
        return Recording(
            self.robot, ("q1", "q2"), ("u1",), (Segment(times, positions, times, torques[:, None]),)
        )

    def time_to_stay_up(self, states):
        """When the tip rose above 90% of its reach for good; NaN if it did not."""
        height = -np.cos(np.cumsum(states[:, :2], axis=1)) @ self.lengths
        ticks = np.flatnonzero(~(height > 0.9 * sum(self.lengths)))[-1] + 1
        return ticks * TICK if ticks < len(states) else np.nan

    def penalties(self, states, torques):
        """The score's five terms: time, work, torque, its roughness, and speed."""
        work = np.abs(np.diff(states[:, self.driven]) * torques[:-1]).sum()
        squares = np.sum(torques**2) * TICK, np.sum(states[:, 2:] ** 2) * TICK
        terms = self.time_to_stay_up(states), work, squares[0], np.diff(torques).std(), squares[1]
        return np.tanh(np.pi * np.array(terms) / (20, 60, 20, 0.1, 400))

    def score(self, states, torques):
        """The leaderboard's score, which is zero unless the pendulum stays up."""
        return float(np.nan_to_num(1 - self.penalties(states, torques).mean()))

    def _rate(self, state, torque):
        q1, q2, v1, v2 = state.tolist()
        (m1, m2), (r1, r2), (i1, i2), l1 = self.masses, self.centres, self.inertias, self.lengths[0]
        coupling = m2 * l1 * r2
        m11, m12 = i1 + i2 + m2 * l1**2 + 2 * coupling * cos(q2), i2 + coupling * cos(q2)
        lower_weight, swirl = _GRAVITY * m2 * r2 * sin(q1 + q2), coupling * sin(q2)
        forces = [
            swirl * (2 * v1 + v2) * v2 - _GRAVITY * (m1 * r1 + m2 * l1) * sin(q1) - lower_weight,
            -swirl * v1 * v1 - lower_weight,
        ]
        forces[self.driven] += torque
        f1, f2 = (
            f - self.viscous * v - self.dry * tanh(50 * v) for f, v in zip(forces, (v1, v2), strict=True)
        )
        determinant = m11 * i2 - m12 * m12
        return np.array([v1, v2, (i2 * f1 - m12 * f2) / determinant, (m11 * f2 - m12 * f1) / determinant])
