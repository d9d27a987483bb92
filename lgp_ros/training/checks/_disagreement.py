"""Stretches in which an input does not act as it does in the rest of the data."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.training.checks._evidence import (
    ROWS_PER_WEIGHT,
    WINDOW,
    Evidence,
    around,
    bends,
    listed,
    regress,
    rms,
)

_AHEAD = (-2, -1, 0, 1, 2, 3, 5, 8, 12, 16)  # the steps after a command whose positions show it
_CHANGED = 0.4  # the share of its usual effect by which an input's effect must differ
_EXPLAINED = 0.25  # the share of an input that the motion may leave unexplained where all is well
_MOST_NAMED = 4


def ineffective_inputs(evidence: Evidence) -> Iterator[str]:
    """Finds each command from the motion that follows it, and looks for stretches where that fails."""
    grid = evidence.grid
    rows = grid.rows(-_AHEAD[0], _AHEAD[-1])
    q = grid.q @ evidence.shapes
    motion = np.hstack([*(q[rows + ahead] for ahead in _AHEAD), bends(q, rows)])
    if len(rows) < max(ROWS_PER_WEIGHT * motion.shape[1], 6 * WINDOW):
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


def standstills(evidence: Evidence) -> Iterator[str]:
    """Stretches in which nothing moves under commands like those that move the robot elsewhere.

    This needs no fit, and so also serves a robot that no simple fit describes.
    """
    grid = evidence.grid
    if not evidence.inputs or len(grid.run) < 6 * WINDOW:
        return
    motion, *liveliness = (
        np.sqrt(around(np.sum(values**2, axis=1), grid.run))
        for values in (
            grid.q - around(grid.q, grid.run),
            grid.u - around(grid.u, grid.run),
            np.gradient(grid.u, axis=0),
        )
    )
    moving = motion > 0.5 * rms(motion)
    low, high = np.quantile(grid.u[moving], [0.05, 0.95], axis=0) + np.array([[-1e-6], [1e-6]])
    switches = [len(np.unique(u.round(6))) < WINDOW for u in grid.u.T]  # one of them may say that it is off
    places = []
    for stretch in _stretches(motion < 0.05 * rms(motion), grid.run):
        u = grid.u[stretch]
        is_driven = all(
            0.7 < np.median(one[stretch]) / (np.median(one[moving]) + 1e-300) < 2 for one in liveliness
        )
        is_announced = np.any(switches & (u == grid.u.min(axis=0)).all(axis=0) & grid.u.any(axis=0))
        if len(u) > 2 * WINDOW and is_driven and np.mean((u > low) & (u < high)) > 0.7 and not is_announced:
            places.append(_place(evidence, np.arange(stretch.start, stretch.stop)))
    if places:
        yield (
            f"The robot stands still {listed(places[:_MOST_NAMED])}, where {listed(evidence.inputs)} would "
            "move it and had no effect, as if the motor was off or a brake was on while commands went on. "
            "This would be learned as lag, play or creep. Cut it out of the recording, or record again."
        )


def _odd_stretches(design: Floats, u: Floats, run: np.ndarray) -> list[tuple[slice, float]]:
    """Where a lively input has another effect than in the rest, and the share of that which it has."""
    level = around(u, run)
    power = around((u - level) ** 2, run)
    lively, usual = power > 0.25**2, np.ones(len(u), bool)
    for _ in range(5):  # each fit leaves out what the one before could not explain
        misses = regress(design, u, usual)[1]
        misses_around = misses - around(misses, run)
        lost = around(misses_around * (u - level), run) / np.maximum(power, 0.25**2)
        shares = np.sqrt(around(misses_around**2, run) / np.maximum(power, 0.25**2))
        usual = shares <= max(np.quantile(shares[lively], 0.4) if lively.any() else 0.0, _EXPLAINED)
        if usual.sum() < 3 * design.shape[1]:
            return []
    sound = lively & (shares < _EXPLAINED)
    if sound.sum() < max(0.3 * lively.sum(), WINDOW):
        return []
    low, high = np.quantile(u[sound], [0.02, 0.98])
    variances, directions = np.linalg.eigh(np.cov(design[sound].T))
    whitening, changed = directions / np.sqrt(np.maximum(variances, 0) + 1e-4), np.abs(lost) > _CHANGED
    least, found = max(_CHANGED, 4 * np.median(shares[(lively & ~changed) | sound])), []
    for stretch in _stretches(changed | ~lively, run):
        odd = np.flatnonzero(lively[stretch]) + stretch.start
        if len(odd) < 2 * WINDOW:
            continue
        core = slice(odd[len(odd) // 5], odd[-len(odd) // 5])  # its ends are blurred
        (share,), rest = regress(u[core, None], misses[core])
        # The fit says nothing about motion unlike its own, and a changed effect explains all it misses.
        is_known = rms((design[core] - design[core].mean(axis=0)) @ whitening) < 3
        is_clear = abs(share) > max(least, 7 * rms(rest) / u[core].std())
        # Commands that act nowhere else have met a stop or a limit, which is the robot's own.
        if is_known and is_clear and np.mean((u[odd] > low) & (u[odd] < high)) > 0.7:
            found.append((slice(odd[0], odd[-1] + 1), 1 - float(share)))
    return found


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
