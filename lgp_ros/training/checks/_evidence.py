"""The recordings as the checks see them, and the regression that they share."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings import Recording, Segment
from lgp_ros.training._pooling import ordered_segments
from lgp_ros.training._step import guess_step

WINDOW = 32  # steps, or about one period of the motion
ROWS_PER_WEIGHT = 5  # the fewest with which a fit says anything
_FEWEST_SAMPLES = 30  # of a run that says anything
_MOST_ROWS = 50_000
_MOST_SHAPES = 8


class Run(NamedTuple):
    name: str  # of the file, and of the part if it has several
    origin: float  # the time from which a warning counts seconds
    segment: Segment


class Grid(NamedTuple):
    """All runs end to end, with a row for every step."""

    run: np.ndarray
    time: Floats
    q: Floats  # in standard deviations, like the next
    u: Floats  # the mean over the step around each row

    def rows(self, before: int, after: int) -> np.ndarray:
        """The rows that have so many others of their own run before and after them."""
        rows = np.arange(before, len(self.run) - after)
        return rows[self.run[rows - before] == self.run[rows + after]]


class Evidence:
    """The unbroken runs of some recordings, with their columns in the order of the first."""

    def __init__(self, recordings: Sequence[Recording], periodic: Sequence[str]) -> None:
        self.positions, self.inputs = recordings[0].position_names, recordings[0].input_names
        self.periodic = periodic
        self.segments: list[Segment] = []  # all of them, however short
        self.runs: list[Run] = []
        names = [PurePath(recording.name).name for recording in recordings]
        for recording, name in zip(recordings, names, strict=True):
            segments = ordered_segments(recording, self.positions, self.inputs)
            self.segments += segments
            name = name if name and names.count(name) == 1 else recording.name
            for number, segment in enumerate(segments, 1):
                if len(segment.time) >= _FEWEST_SAMPLES:
                    label = f"{name} (part {number} of {len(segments)})" if len(segments) > 1 else name
                    self.runs.append(Run(label, segment.time[0], segment))

    @cached_property
    def scale(self) -> Floats:
        """The standard deviation of each position; infinite for one that shows only noise."""
        scale = spread(np.concatenate([run.segment.positions for run in self.runs]))
        changes = np.concatenate([np.diff(run.segment.positions, axis=0) for run in self.runs])
        return np.where(changes.std(axis=0) > 1.25 * scale, np.inf, scale)

    @cached_property
    def step(self) -> float:
        """Seconds in which the motion advances by about a fifth of a radian."""
        segments = [run.segment for run in self.runs]
        return max(guess_step(segments, self.scale), sum(one.duration for one in segments) / _MOST_ROWS)

    @cached_property
    def grid(self) -> Grid:
        parts, within = [], self.step * np.array([-0.375, -0.125, 0.125, 0.375])
        for number, (_, _, segment) in enumerate(self.runs):
            edges = np.arange(segment.time[0], segment.time[-1], self.step)
            time = edges[1:] - self.step / 2
            q = segment.positions_at(time[:, None] + within).mean(axis=1)
            parts.append((np.full(len(time), number), time, q, segment.mean_inputs(edges)))
        run, time, q, u = map(np.concatenate, zip(*parts, strict=True))
        return Grid(run, time, (q - q.mean(axis=0)) / self.scale, (u - u.mean(axis=0)) / spread(u))

    @cached_property
    def shapes(self) -> Floats:
        """The matrix from the grid's positions to a few coordinates that hold nearly all of their motion."""
        if len(self.positions) <= _MOST_SHAPES:
            return np.eye(len(self.positions))
        sizes, directions = np.linalg.eigh(np.cov(self.grid.q.T))
        return directions[:, -_MOST_SHAPES:] / np.sqrt(sizes[-1])


def spread(values: Floats) -> Floats:
    """Each column's standard deviation; infinite for a constant one, which then standardises to zero."""
    deviations = values.std(axis=0)
    return np.where(deviations > 1e-9 * np.abs(values).max(axis=0), deviations, np.inf)


def regress(design: Floats, target: Floats, rows: np.ndarray | slice = slice(None)) -> tuple[Floats, Floats]:
    """Least squares with a constant, on some `rows`: the weights of `design`, and every row's residual."""
    design, target = design - design[rows].mean(axis=0), target - target[rows].mean(axis=0)
    gram = design[rows].T @ design[rows]
    gram += np.diag(1e-12 * gram.diagonal() + 1e-30)
    weights = np.linalg.solve(gram, design[rows].T @ target[rows])
    return weights, target - design @ weights


def bends(q: Floats, rows: np.ndarray) -> Floats:
    """Terms with which a linear fit can follow gravity and dry friction."""
    speeds = q[rows + 1] - q[rows - 1]
    return (
        np.hstack([q[rows] ** 2, q[rows] ** 3, np.tanh(10 * speeds / (rms(speeds) + 1e-300))])
        if len(rows)
        else q[:0]
    )


def around(values: Floats, run: np.ndarray) -> Floats:
    """The mean over the window around each row, within its run."""
    rows, sums = np.arange(len(run)), np.concatenate([0 * values[:1], np.cumsum(values, axis=0)])
    first = np.maximum(rows - WINDOW // 2, np.searchsorted(run, run))
    last = np.minimum(rows + WINDOW // 2 + 1, np.searchsorted(run, run, "right"))
    return ((sums[last] - sums[first]).T / (last - first)).T


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def listed(names: Sequence[str]) -> str:
    """`a`, `a and b`, or `a, b and c`."""
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
