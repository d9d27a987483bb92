"""Positions, velocities, accelerations and inputs through one low-pass filter, for inverse dynamics."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._timing import resample
from lgp_ros.recordings import Segment
from lgp_ros.training._folds import Marks
from lgp_ros.training._problem import Problem


class Motion(NamedTuple):
    """Standardised rows."""

    q: Floats
    v: Floats
    a: Floats
    u: Floats
    marks: Marks


def filtered_motion(segments: Sequence[Segment], h: float, delay: Any) -> list[Floats]:
    """`q`, `v`, `a` and the felt `u`, with a row for every step `h`. Each row draws on four steps.

    `delay` is one number, or one for each input.
    """
    rows = []
    for segment in segments:
        if (steps := int(segment.duration / h + 1e-6)) >= 4:
            path = resample(segment, segment.time[0], steps, h)
            inputs = segment.mean_inputs(segment.time[0] + h * np.arange(steps + 1), delay)
            q, u = _halfway(_halfway(path)), _halfway(_halfway(_halfway(inputs)))
            rows.append((q[1:-1], (q[2:] - q[:-2]) / (2 * h), np.diff(q, 2, axis=0) / h**2, u))
    empty = [segments[0].positions[:0]] * 3 + [segments[0].inputs[:0]]
    return [np.concatenate(parts) for parts in zip(empty, *rows, strict=True)]


def marked_motion(problem: Problem, delay: Any) -> Motion:
    """That of all the data at the problem's pace, with the fold and the weight of each row."""
    frame, h, rows = problem.frame, problem.pace, []
    for segment, marks in problem.folds.marks.items():
        q, v, a, u = filtered_motion([segment], h, delay)
        motion = frame.standard_positions(q), v / frame.position_scale, a / frame.position_scale
        rows.append(
            (*motion, frame.standard_inputs(u), *marks.at(segment.time[0] + h * (2 + np.arange(len(q)))))
        )
    q, v, a, u, *joined = map(np.concatenate, zip(*rows, strict=True))
    return Motion(q, v, a, u, Marks(*joined))


def _halfway(rows: Floats) -> Floats:
    return (rows[1:] + rows[:-1]) / 2
