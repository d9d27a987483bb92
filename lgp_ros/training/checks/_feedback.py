"""Inputs that were computed from the positions, and so say nothing about what drives the robot."""

from collections.abc import Iterator

import numpy as np

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.training.checks._evidence import ROWS_PER_WEIGHT, Evidence, regress, rms

_LAGS = 8  # samples that a controller is taken to look back
_MOST_ROWS = 10_000
_EXACT = 5e-4  # a share of a signal that rounding explains, and no sensor or servo reaches
_LITTLE = 0.1  # a share of an input that is too small to learn its effect from


def inputs_that_follow_positions(evidence: Evidence) -> Iterator[str]:
    for column, name in enumerate(evidence.inputs):
        if not evidence.grid.u[:, column].any():
            continue
        if copy := _copied_position(evidence, column):
            yield (
                f"The input {name} is a copy of the position {copy}, so it tells nothing about what drives "
                "the robot. Record the command that was sent, and name that as the input."
            )
        elif _carries_sensor_noise(evidence, column) or _opposes_one_joint(evidence, column):
            yield (
                f"The input {name} follows from the positions, as under feedback with no excitation of its "
                "own. A model then learns the controller's inverse in place of the robot, and even its "
                f"gain may have the wrong sign. Record again with a random signal added to {name} or to the "
                "set-point."
            )


def _copied_position(evidence: Evidence, column: int) -> str:
    """The position that the input repeats in any unit and at any shift, sensor noise and all; or ""."""
    segment = max((run.segment for run in evidence.runs), key=lambda one: np.ptp(one.inputs[:, column]))
    time, path = segment.time[:_MOST_ROWS], segment.positions[:_MOST_ROWS]
    period = float(np.median(np.diff(time)))
    held = np.searchsorted(segment.input_time, time + period / 2, "right") - 1
    u, reach = segment.inputs[np.maximum(held, 0), column], min(int(MAX_DELAY / period), len(time) // 4)
    shifts, size = np.arange(-reach, reach + 1), 2 * len(time)
    for name, q in zip(evidence.positions, path.T, strict=True):
        # Third differences are mostly noise, which matches at one shift only.
        rough_q, rough_u = np.diff(q, 3), np.diff(u, 3)
        matches = np.fft.irfft(np.fft.rfft(rough_q, size) * np.fft.rfft(rough_u, size).conj())[shifts]
        for shift in shifts[np.argsort(-np.abs(matches))[:3]]:
            rows = np.arange(max(-shift, 0), len(time) - max(shift, 0))
            (unit,), misses = regress(u[rows, None], q[rows + shift])
            is_feedback = unit < 0 and shift <= 0
            if rms(misses) < min(_EXACT * q.std(), 0.1 * rms(rough_q)) and not is_feedback:
                when = f" {abs(shift) * period:.2g} s {'later' if shift > 0 else 'earlier'}"
                return name + when * bool(shift)
    return ""


def _carries_sensor_noise(evidence: Evidence, column: int) -> bool:
    """Whether the measured positions explain nearly all of each new command, and better than its own past.

    Positions also explain a smooth input that drives them, but its own past then does so far better.
    """
    parts = []
    for _, _, segment in evidence.runs:
        changes = np.flatnonzero(np.diff(segment.inputs[:, column])) + 1
        u, newest = (
            segment.inputs[changes, column],
            np.searchsorted(segment.time, segment.input_time[changes] + 1e-6),
        )
        rows = np.flatnonzero((newest > _LAGS) & (np.arange(len(u)) >= _LAGS) & (newest < len(segment.time)))
        rows = rows[:: len(rows) * len(evidence.runs) // _MOST_ROWS + 1]
        path, ages = segment.positions / evidence.scale @ evidence.shapes, np.arange(1, _LAGS + 1)
        parts.append((u[rows], u[rows[:, None] - ages], path[newest[rows, None] - ages]))
    u, own_past, seen = map(np.concatenate, zip(*parts, strict=True))
    if len(u) < ROWS_PER_WEIGHT * _LAGS * seen.shape[2]:
        return False
    free = (u > u.min()) & (u < u.max())  # a saturated command follows no linear law
    if free.sum() < ROWS_PER_WEIGHT * _LAGS * seen.shape[2]:
        return False
    u, own_past, seen = u[free], own_past[free], seen[free]
    # With the last command, an integrator is a linear law too. It takes the change of the command.
    design, surprise = seen.reshape(len(u), -1), regress(own_past, u)[1]
    left = rms(regress(design, u)[1])
    left_by_integrator = rms(regress(design, u - own_past[:, 0])[1])
    if min(left, left_by_integrator) < _EXACT * rms(surprise):
        return True
    # Where each row holds the position that followed its command, a new command goes with the newest bend.
    bends = seen[:, 0] - 2 * seen[:, 1] + seen[:, 2]
    agreement = surprise @ bends / (np.linalg.norm(bends, axis=0) + 1e-300)
    return left < min(_LITTLE * u.std(), 0.5 * rms(surprise)) and agreement[np.abs(agreement).argmax()] < 0


def _opposes_one_joint(evidence: Evidence, column: int) -> bool:
    """Whether the input is a spring and a damper on one joint, with no share in accelerating it.

    This finds a controller whose sensor, or whose rate, is not that of the log.
    """
    grid = evidence.grid
    rows = grid.rows(4, 4)
    if len(rows) < 100:
        return False
    u = grid.u[rows, column]
    free = (u > u.min() + 1e-6) & (u < u.max() - 1e-6)
    if free.sum() < 100:
        return False

    def fit(q: Floats, ages: tuple[int, ...]) -> tuple[Floats, float]:
        weights, misses = regress(np.column_stack([q[rows[free] - age] for age in ages]), u[free])
        return weights, float(np.sqrt(abs(np.mean(misses[1:] * misses[:-1]))))  # less its white noise

    for q in grid.q.T:
        weights, left = fit(q, (-1, 0, 1, 2))
        inertia = weights @ np.array([1, 0, 1, 4]) / 2  # the weight of the second difference
        opposes = weights.sum() < 0 and weights @ np.array([1, 0, -1, -2]) < 0
        # A driven mass needs a force in step with its acceleration, of the sign of its stiffness.
        if left < _LITTLE / 2 and opposes and inertia >= 0:
            return True
    return False
