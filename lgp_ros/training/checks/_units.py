"""Numbers that do not mean what training takes them for."""

from collections.abc import Iterator

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.training.checks._evidence import Evidence, regress, rms


def sign_bits(evidence: Evidence) -> Iterator[str]:
    """Integers that hold a size and, in one high bit, its sign, as Dynamixel and Feetech servos send."""
    positions = np.concatenate([segment.positions for segment in evidence.segments])
    inputs = np.concatenate([segment.inputs for segment in evidence.segments])
    for kind, names, table in (
        ("position", evidence.positions, positions),
        ("input", evidence.inputs, inputs),
    ):
        for name, values in zip(names, table.T, strict=True):
            if bit := _sign_bit(values):
                yield (
                    f"The {kind} {name} leaps between about 0 and {2**bit}, as an integer does whose bit "
                    f"{bit} is a sign bit. Decode it before training: a value x from {2**bit} on stands for "
                    f"{2**bit} - x."
                )


def _sign_bit(values: Floats) -> int:
    if values.min() < 0 or values.max() < 2**7 or (values % 1).any():
        return 0
    bit = int(np.log2(values.max()))
    negative = values >= 2.0**bit
    if min(len(np.unique(values[side])) for side in (negative, ~negative)) < 3:
        return 0  # switched between a few levels
    turns, decoded = np.diff(negative), np.where(negative, 2.0**bit - values, values)
    raw_leaps, leaps = (np.abs(np.diff(series)[turns]) for series in (values, decoded))
    from_zero = (
        max(np.abs(decoded[side]).min() for side in (negative, ~negative)) < 0.25 * np.abs(decoded).max()
    )
    return bit if from_zero and turns.sum() > 1 and leaps.mean() < 0.5 * raw_leaps.mean() else 0


def false_periods(evidence: Evidence) -> Iterator[str]:
    """Joints named in `periodic` whose motion depends on more than their angle within a turn of 2 pi."""
    grid = evidence.grid
    rows = grid.rows(4, 3)
    for column, name in enumerate(evidence.positions):
        if name not in evidence.periodic or len(rows) < 200 or not grid.q[:, column].any():
            continue
        angle = grid.q[:, column] * evidence.scale[column]
        now, ahead = angle[rows], angle[rows + 3] - angle[rows]
        known = [grid.q[rows] - grid.q[rows - 2], *(grid.u[rows + step] for step in (-2, 0, 2))]
        radians, degrees = (
            rms(regress(np.column_stack([*known, np.sin(turned), np.cos(turned)]), ahead)[1])
            for turned in (now, np.radians(now))
        )
        if np.ptp(angle) > 2 * np.pi and degrees < 0.8 * radians:
            yield (
                f"'periodic' needs radians, but {name} does not repeat every 2 pi: it spans "
                f"{np.ptp(angle):.3g}, and seems to be in degrees or counts. Convert {name} to radians, or "
                "leave it out of 'periodic'."
            )
