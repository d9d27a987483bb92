"""A first look at the recordings: can they be learned from, at what scale, and at what step."""

from collections.abc import Sequence

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_INPUTS, MAX_POSITIONS
from lgp_ros.model import Frame
from lgp_ros.recordings import Recording, Segment

STEPS = (0.001, 0.002, 0.003, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1)
_PHASE_PER_STEP = 0.2  # radians of the dominant oscillation


def pooled_segments(recordings: Sequence[Recording]) -> list[Segment]:
    """All segments, with their columns in the order of the first recording."""
    if not recordings:
        raise LgpError("There is no recording to train on. Pass at least one.")
    first = recordings[0]
    n_q, n_u = len(first.position_names), len(first.input_names)
    if n_q > MAX_POSITIONS or n_u > MAX_INPUTS:
        raise LgpError(
            f"{first.name} has {n_q} positions and {n_u} inputs, past the limits of {MAX_POSITIONS} and "
            f"{MAX_INPUTS}. Name fewer with positions and inputs."
        )
    segments = [
        segment
        for recording in recordings
        for segment in ordered_segments(recording, first.position_names, first.input_names)
        if len(segment.time) > 2
    ]
    if sum(len(segment.time) for segment in segments) < 30:
        faults = "; ".join(f"{cause}: {count}" for item in recordings for cause, count in item.faults.items())
        raise LgpError(
            f"Too little data: {sum(len(segment.time) for segment in segments)} usable samples"
            + (f" ({faults})" if faults else "")
            + ". Record longer; a minute of lively motion is a good start."
        )
    return segments


def ordered_segments(recording: Recording, positions: Sequence[str], inputs: Sequence[str]) -> list[Segment]:
    columns = []
    for kind, wanted, present in (
        ("positions", positions, recording.position_names),
        ("inputs", inputs, recording.input_names),
    ):
        if not set(wanted) <= set(present):
            raise LgpError(
                f"{recording.name} has the {kind} {list(present)}, but {list(wanted)} are needed. "
                "Use recordings of one robot."
            )
        columns.append([present.index(name) for name in wanted])
    return [
        Segment(part.time, part.positions[:, columns[0]], part.input_time, part.inputs[:, columns[1]])
        for part in recording.segments
    ]


def make_frame(first: Recording, segments: Sequence[Segment], periodic: Sequence[str], forces: bool) -> Frame:
    names = first.position_names
    if unknown := [name for name in periodic if name not in names]:
        raise LgpError(
            f"'periodic' names {unknown}, but the positions are {list(names)}. Name some of these."
        )
    if degrees := [name for name in periodic if first.turns.get(name) == 360]:
        raise LgpError(
            f"'periodic' needs radians, but {degrees} wrap at 360. Convert them, or leave them out of it."
        )
    positions = np.concatenate([segment.positions for segment in segments])
    _require_motion(names, positions, np.concatenate([np.diff(part.positions, axis=0) for part in segments]))
    centre, scale = positions.mean(axis=0), positions.std(axis=0)
    for index in map(names.index, periodic):
        centre[index] = np.angle(np.exp(1j * positions[:, index]).mean())
        scale[index] = ((positions[:, index] - centre[index] + np.pi) % (2 * np.pi)).std()

    inputs = np.concatenate([part.inputs[_held_rows(part)] for part in segments])
    # Zero keeps its meaning of "no force" unless the data stays away from it, as pressures do.
    around_zero = forces | (np.abs(inputs.mean(axis=0)) <= inputs.std(axis=0))
    input_centre = np.where(around_zero, 0.0, inputs.mean(axis=0))
    input_scale = np.sqrt(np.mean((inputs - input_centre) ** 2, axis=0))
    input_scale[input_scale <= 1e-9 * np.abs(input_centre)] = 1.0
    return Frame(names, first.input_names, tuple(periodic), centre, scale, input_centre, input_scale)


def _held_rows(segment: Segment) -> np.ndarray:
    return np.maximum(np.searchsorted(segment.input_time, segment.time, "right") - 1, 0)


def _require_motion(names: Sequence[str], positions: np.ndarray, changes: np.ndarray) -> None:
    # Noise alone changes by 1.4 standard deviations from one sample to the next; motion by much less.
    spread = positions.std(axis=0)
    still = (np.sqrt(np.mean(changes**2, axis=0)) > 1.25 * spread) | ~changes.any(axis=0)
    if still.any():
        ranges = ", ".join(
            f"{name} stays within {np.ptp(column):.2g} of {column.mean():.4g}"
            for name, column, flag in zip(names, positions.T, still, strict=True)
            if flag
        )
        raise LgpError(
            f"The robot never moved beyond sensor noise: {ranges}. Record it while it is driven or swinging."
            if still.all()
            else f"A position never moved beyond sensor noise: {ranges}. Excite it, or leave it out."
        )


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


def _phase(segments: Sequence[Segment], step: float, scale: np.ndarray) -> float:
    first = second = 1e-300
    for segment in segments:
        path = segment.positions_at(np.arange(segment.time[0], segment.time[-1], step)) / scale
        first += np.sum(np.diff(path, axis=0) ** 2)
        second += np.sum(np.diff(path, 2, axis=0) ** 2)
    return float(np.sqrt(second / first))
