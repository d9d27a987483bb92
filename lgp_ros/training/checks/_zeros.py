"""Runs whose positions are counted from another zero than those of the other runs."""

from collections.abc import Iterator

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.training.checks._evidence import (
    ROWS_PER_WEIGHT,
    WINDOW,
    Evidence,
    Grid,
    around,
    bends,
    listed,
    regress,
)

_AGES = (0, 1, 2, 4, 8, 12)  # the steps before a position whose commands explain it


def moved_zeros(evidence: Evidence) -> Iterator[str]:
    """Predicts each position from the past with a constant for each run, and compares those constants."""
    grid = evidence.grid
    rows = grid.rows(_AGES[-1], 1)
    # At rest, dry friction holds a robot anywhere.
    speeds = around(np.sum((grid.q[rows + 1] - grid.q[rows - 1]) ** 2, axis=1), grid.run[rows])
    rows = rows[speeds > 0.05 * speeds.sum() / max(len(rows), 1)]
    numbers, counts = np.unique(grid.run[rows], return_counts=True)
    numbers = numbers[counts >= 6 * WINDOW]  # in a shorter run, any misfit passes for an offset
    rows = rows[np.isin(grid.run[rows], numbers)]
    if len(numbers) < 2 or len(evidence.positions) > evidence.shapes.shape[1]:
        return

    def past(q: Floats) -> Floats:
        return np.hstack(
            [q[rows], q[rows - 1], q[rows - 2], bends(q, rows - 1), *(grid.u[rows - age] for age in _AGES)]
        )

    design, target, owner = past(grid.q), grid.q[rows + 1], np.searchsorted(numbers, grid.run[rows])
    if len(rows) < ROWS_PER_WEIGHT * design.shape[1]:
        return
    weights = regress(design - _means(design, owner)[owner], target - _means(target, owner)[owner])[0]
    misses = target - design @ weights
    constants = _means(misses, owner)
    scatter = around(misses - constants[owner], owner).std(axis=0) + 1e-12
    constants -= np.median(constants, axis=0)
    # What a shift of each position by one standard deviation would add to the constants.
    effects = np.array(
        [
            step - (past(grid.q + 1e-3 * step) - design).mean(axis=0) @ weights / 1e-3
            for step in np.eye(len(scatter))
        ]
    )
    found: dict[str, list[str]] = {}
    for place, (number, constant) in enumerate(zip(numbers, constants / scatter, strict=True)):
        # An input that is only set or switched off, such as a gain, makes a run differ by design.
        levels = np.array([len(np.unique(u.round(6))) for u in grid.u[rows[owner == place]].T])
        if np.abs(constant).max() < (2 if len(numbers) == 2 else 3) or np.any(
            (levels < 4) & grid.u.any(axis=0)
        ):
            continue
        shifts = np.linalg.lstsq((effects / scatter).T, constant, rcond=None)[0]
        column = int(np.abs(shifts * np.linalg.norm(effects / scatter, axis=1)).argmax())
        if abs(shifts[column]) > 0.02 and _overlaps(grid, rows, owner == place, column, shifts[column]):
            size = shifts[column] * evidence.scale[column]
            found.setdefault(evidence.positions[column], []).append(
                f"{evidence.runs[number].name} ({size:+.2g})"
            )
    for name, runs in found.items():
        yield (
            f"The zero of {name} differs between runs: it is offset in {listed(runs)}, as if the encoder was "
            "zeroed anew or the load changed. This would be learned as play or creep. Subtract the offset, "
            "or train on runs that agree."
        )


def _overlaps(grid: Grid, rows: np.ndarray, own: np.ndarray, column: int, shift: float) -> bool:
    """Whether the other runs cover this one's range. Elsewhere, a constant only stands in for a curve."""
    mine, others = grid.q[rows[own], column], grid.q[rows[~own], column]
    low, high = np.quantile(others, [0.01, 0.99])
    return any(np.mean((values > low) & (values < high)) > 0.6 for values in (mine, mine - shift))


def _means(values: Floats, owner: np.ndarray) -> Floats:
    return np.add.reduceat(values, np.flatnonzero(np.diff(owner, prepend=-1))) / np.bincount(owner)[:, None]
