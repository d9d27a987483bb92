"""Stretches and runs in which the robot was not the one of the other data."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.training.checks._evidence import Evidence, Grid, listed, regress, rms

_WINDOW = 32  # steps, or about one period of the motion
_AHEAD = (-2, -1, 0, 1, 2, 3, 5, 8, 12, 16)  # the steps after a command whose positions show it
_AGES = (0, 1, 2, 4, 8, 12)  # the steps before a position whose commands explain it
_CHANGED = 0.4  # the share of its usual effect by which an input's effect must differ
_EXPLAINED = 0.25  # the share of an input that the motion may leave unexplained where all is well
_ROWS_PER_WEIGHT = 5
_MOST_NAMED = 4


def ineffective_inputs(evidence: Evidence) -> Iterator[str]:
    """Finds each command from the motion that follows it, and looks for stretches where that fails."""
    grid = evidence.grid
    rows = grid.rows(-_AHEAD[0], _AHEAD[-1])
    q = grid.q @ evidence.shapes
    motion = np.hstack([*(q[rows + ahead] for ahead in _AHEAD), _bends(q, rows)])
    if len(rows) < max(_ROWS_PER_WEIGHT * motion.shape[1], 6 * _WINDOW):
        return
    for column, name in enumerate(evidence.inputs):
        u, others = grid.u[rows, column], np.delete(grid.u[rows], column, axis=1)
        if stretches := _odd_stretches(np.hstack([motion, others]), u, grid.run[rows]):
            places = [_place(evidence, rows[stretch]) for stretch, _ in stretches[:_MOST_NAMED]]
            more = [f"{len(stretches) - _MOST_NAMED} more stretches"] * (len(stretches) > _MOST_NAMED)
            gain = float(np.median([gain for _, gain in stretches]))
            effect, cause = f"{gain:.0%} of its usual effect", "a unit, a gain or the load differed"
            if abs(gain) < 0.3:
                effect, cause = "no effect", "the motor was off or the joint was held while commands went on"
            elif gain < 0:
                effect, cause = "the opposite of its usual effect", "the motor or the encoder was reversed"
            yield (
                f"The input {name} has {effect} {listed(places + more)}, as if {cause}. This disagrees with "
                "the rest, and would be learned as lag, play or creep. Cut it out of the recording, or "
                "record again."
            )


def _odd_stretches(design: Floats, u: Floats, run: np.ndarray) -> list[tuple[slice, float]]:
    """Where a lively input has another effect than in the rest, and the share of that which it has."""
    level = _around(u, run)
    power = _around((u - level) ** 2, run)
    lively, usual = power > 0.25**2, np.ones(len(u), bool)
    for _ in range(5):  # each fit leaves out what the one before could not explain
        misses = regress(design, u, usual)[1]
        misses_around = misses - _around(misses, run)
        lost = _around(misses_around * (u - level), run) / np.maximum(power, 0.25**2)
        shares = np.sqrt(_around(misses_around**2, run) / np.maximum(power, 0.25**2))
        usual = shares <= max(np.quantile(shares[lively], 0.4) if lively.any() else 0.0, _EXPLAINED)
        if usual.sum() < 3 * design.shape[1]:
            return []
    sound = lively & (shares < _EXPLAINED)
    if sound.sum() < max(0.3 * lively.sum(), _WINDOW):
        return []
    low, high = np.quantile(u[sound], [0.02, 0.98])
    variances, directions = np.linalg.eigh(np.cov(design[sound].T))
    whitening, changed = directions / np.sqrt(np.maximum(variances, 0) + 1e-4), np.abs(lost) > _CHANGED
    least, found = max(_CHANGED, 3 * np.quantile(shares[lively & ~changed], 0.75)), []
    for stretch in _stretches(changed | ~lively, run):
        odd = np.flatnonzero(lively[stretch]) + stretch.start
        if len(odd) < 2 * _WINDOW:
            continue
        core = slice(odd[0] + _WINDOW // 3, odd[-1] - _WINDOW // 3)  # its ends are blurred
        (share,), rest = regress(u[core, None], misses[core])
        # The fit says nothing about motion unlike its own, and a changed effect explains all it misses.
        is_known = rms((design[core] - design[core].mean(axis=0)) @ whitening) < 1.5
        is_clear = abs(share) > least and rms(rest) < _EXPLAINED * max(1, abs(share)) * u[core].std()
        # Commands that act nowhere else have met a stop or a limit, which is the robot's own.
        if is_known and is_clear and np.mean((u[odd] > low) & (u[odd] < high)) > 0.7:
            found.append((slice(odd[0], odd[-1] + 1), 1 - float(share)))
    return found


def moved_zeros(evidence: Evidence) -> Iterator[str]:
    """Predicts each position from the past with a constant for each run, and compares those constants."""
    grid = evidence.grid
    rows = grid.rows(_AGES[-1], 1)
    numbers, counts = np.unique(grid.run[rows], return_counts=True)
    numbers = numbers[counts >= 3 * _WINDOW]
    rows = rows[np.isin(grid.run[rows], numbers)]
    if len(numbers) < 2 or len(evidence.positions) > evidence.shapes.shape[1]:
        return

    def past(q: Floats) -> Floats:
        return np.hstack(
            [q[rows], q[rows - 1], q[rows - 2], _bends(q, rows - 1), *(grid.u[rows - age] for age in _AGES)]
        )

    design, target, owner = past(grid.q), grid.q[rows + 1], np.searchsorted(numbers, grid.run[rows])
    if len(rows) < _ROWS_PER_WEIGHT * design.shape[1]:
        return
    weights = regress(design - _means(design, owner)[owner], target - _means(target, owner)[owner])[0]
    misses = target - design @ weights
    constants = _means(misses, owner)
    scatter = _around(misses - constants[owner], owner).std(axis=0)
    constants -= np.median(constants, axis=0)
    # What a shift of each position by one standard deviation would add to the constants.
    effects = np.array(
        [
            step - (past(grid.q + 1e-3 * step) - design).mean(axis=0) @ weights / 1e-3
            for step in np.eye(len(scatter))
        ]
    )
    found: dict[str, list[str]] = {}
    for place, (number, constant) in enumerate(zip(numbers, constants / (scatter + 1e-300), strict=True)):
        # An input that is fixed for a run, such as a gain, makes that run differ by design.
        has_own_setting = np.any((np.ptp(grid.u[rows[owner == place]], axis=0) < 1e-6) & grid.u.any(axis=0))
        if np.abs(constant).max() < (3 if len(numbers) == 2 else 6) or has_own_setting:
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


def _bends(q: Floats, rows: np.ndarray) -> Floats:
    """Terms with which a linear fit can follow gravity and dry friction."""
    speeds = q[rows + 1] - q[rows - 1]
    return (
        np.hstack([q[rows] ** 2, q[rows] ** 3, np.tanh(10 * speeds / (rms(speeds) + 1e-300))])
        if len(rows)
        else q[:0]
    )


def _around(values: Floats, run: np.ndarray) -> Floats:
    """The mean over the window around each row, within its run."""
    rows, sums = np.arange(len(run)), np.concatenate([0 * values[:1], np.cumsum(values, axis=0)])
    first = np.maximum(rows - _WINDOW // 2, np.searchsorted(run, run))
    last = np.minimum(rows + _WINDOW // 2 + 1, np.searchsorted(run, run, "right"))
    return ((sums[last] - sums[first]).T / (last - first)).T


def _means(values: Floats, owner: np.ndarray) -> Floats:
    return np.add.reduceat(values, np.flatnonzero(np.diff(owner, prepend=-1))) / np.bincount(owner)[:, None]


def _stretches(flags: np.ndarray, run: np.ndarray) -> list[slice]:
    edges = [0, *np.flatnonzero(np.diff(flags) | (np.diff(run) != 0)) + 1, len(flags)]
    return [slice(first, last) for first, last in pairwise(edges) if flags[first]]


def _place(evidence: Evidence, rows: np.ndarray) -> str:
    name, origin, segment = evidence.runs[evidence.grid.run[rows[0]]]
    start, end = evidence.grid.time[rows[[0, -1]]] - origin
    return (
        f"in all of {name}"
        if end - start > 0.8 * segment.duration
        else f"from {start:.1f} to {end:.1f} s of {name}"
    )
