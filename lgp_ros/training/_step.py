"""A first guess of the model's step, from the speed of the motion."""

from collections.abc import Sequence

import numpy as np

from lgp_ros.recordings import Segment

STEPS = (0.001, 0.002, 0.003, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1)
_PHASE_PER_STEP = 0.2  # radians of the dominant oscillation


def guess_step(segments: Sequence[Segment], scale: np.ndarray) -> float:
    """The longest step over which the motion is nearly straight, but long enough to rise above the noise.

    The ratio of second to first differences is the phase that a sinusoid advances in a step, and
    about 1.7 for noise, so it falls and then rises with the step.
    """
    period = sample_period(segments)
    longest = max(segment.duration for segment in segments)
    steps = [step for step in STEPS if 0.9 * period <= step <= longest / 4] or [float(f"{period:.2g}")]
    phases = np.array([_phase(segments, step, scale) for step in steps])
    best = int(np.argmin(phases))
    while best + 1 < len(steps) and phases[best + 1] <= max(_PHASE_PER_STEP, phases.min()):
        best += 1
    return steps[best]


def sample_period(segments: Sequence[Segment]) -> float:
    return float(np.median(np.concatenate([np.diff(segment.time) for segment in segments])))


def input_period(segments: Sequence[Segment]) -> float:
    """The usual seconds between inputs; infinite without any."""
    gaps = np.concatenate(
        [np.diff(segment.input_time) for segment in segments if segment.inputs.size] or [np.zeros(0)]
    )
    return float(np.median(gaps)) if gaps.size else np.inf


def _phase(segments: Sequence[Segment], step: float, scale: np.ndarray) -> float:
    first = second = 1e-300
    for segment in segments:
        path = segment.positions_at(np.arange(segment.time[0], segment.time[-1], step)) / scale
        moves = np.diff(path, axis=0)
        # A wheel's steady turning is no oscillation.
        first += np.sum((moves - moves.mean(axis=0)) ** 2) if len(moves) > 4 else np.sum(moves**2)
        second += np.sum(np.diff(path, 2, axis=0) ** 2)
    return float(np.sqrt(second / first))
