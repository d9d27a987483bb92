"""The centre and scale of positions and inputs, which data that never moves does not have."""

from collections.abc import Sequence

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.model import Frame
from lgp_ros.recordings import Recording, Segment

_SMALL = 0.1  # of the widest motion
_FLICKER = 3  # counts of an encoder


def check_periodic(first: Recording, periodic: Sequence[str]) -> None:
    names = first.position_names
    if unknown := [name for name in periodic if name not in names]:
        raise LgpError(
            f"'periodic' names {unknown}, but the positions are {list(names)}. Name some of these."
        )
    if degrees := [name for name in periodic if first.turns.get(name) == 360]:
        raise LgpError(
            f"'periodic' needs radians, but {degrees} wrap at 360. Convert them, or leave them out of it."
        )


def make_frame(first: Recording, segments: Sequence[Segment], periodic: Sequence[str], forces: bool) -> Frame:
    names = first.position_names
    positions = np.concatenate([segment.positions for segment in segments])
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


def still_positions(names: Sequence[str], segments: Sequence[Segment], are_allowed: bool) -> np.ndarray:
    """Which never moved beyond sensor noise. Some may, if they `are_allowed`."""
    positions = np.concatenate([segment.positions for segment in segments])
    changes = np.concatenate([np.diff(segment.positions, axis=0) for segment in segments])
    # Noise alone changes by 1.4 standard deviations from one sample to the next; motion by much less.
    spread = positions.std(axis=0)
    still = (np.sqrt(np.mean(changes**2, axis=0)) > 1.25 * spread) | ~changes.any(axis=0)
    # Motion that is too quick for the samples looks like noise too, but is not as small.
    is_small = spread < _SMALL * spread[~still].max(initial=0)
    flickers = np.array([len(np.unique(column)) <= _FLICKER for column in positions.T])
    still |= flickers & is_small & are_allowed
    if still.all() or (still & ~(is_small & are_allowed)).any():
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
    return np.asarray(still)
