"""A compact trace of the training data, by which a test that only repeats it is recognised."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lgp_ros._types import Floats
from lgp_ros.recordings import Segment

_MOST_ROWS, _MOST_PIECES = 10_000, 40
_PIECE = 32  # rows of two paces each: about two periods of the motion
_PHASES = 4  # at which a piece is tried between two rows
_ALIKE = 0.1  # the distance between repeats, over their own motion


def fingerprint(segments: Sequence[Segment], pace: float) -> dict[str, Any]:
    """One mixture of the positions and one of the inputs, at every second `pace`, as plain JSON."""
    mixtures = []
    for values in ([one.positions for one in segments], [one.inputs for one in segments]):
        spread = np.concatenate(values).std(axis=0)
        weights = np.random.default_rng(0).uniform(0.5, 1.5, len(spread)) / np.sqrt(max(len(spread), 1))
        mixtures.append(np.divide(weights, spread, out=0 * weights, where=spread > 1e-12).tolist())
    stored: dict[str, Any] = {"step": 2 * pace, "mixtures": mixtures}
    traces = [_trace(one, np.arange(one.time[0], one.time[-1], 2 * pace), stored) for one in segments]
    return stored | {"trace": np.concatenate(traces)[:_MOST_ROWS].round(3).tolist()}


def repeated_share(stored: dict[str, Any], segments: Sequence[Segment]) -> float:
    """The share of the motion in `segments` that training has seen, with the same inputs."""
    known, step = np.array(stored["trace"]), stored["step"]
    length = min(_PIECE, len(known), int(max(one.duration for one in segments) / step) - 1)
    if length < _PIECE // 4:
        return 0.0
    spans, offsets = sliding_window_view(known, length, axis=0), step * np.arange(length)
    starts = [
        (one, t)
        for one in segments
        for t in np.arange(one.time[0], one.time[-1] - length * step, length * step)
    ]
    moved = repeated = 0.0
    for segment, start in starts[:: len(starts) // _MOST_PIECES + 1]:
        pieces = [
            _trace(segment, start + step * phase / _PHASES + offsets, stored).T for phase in range(_PHASES)
        ]
        distance = min(np.sum((spans - piece) ** 2, axis=(1, 2)).min() for piece in pieces)
        motion = pieces[0].var(axis=1).sum() * length
        moved, repeated = moved + motion, repeated + motion * (distance < _ALIKE**2 * motion)
    return repeated / moved if moved else 0.0


def _trace(segment: Segment, times: Floats, stored: dict[str, Any]) -> Floats:
    inputs = segment.mean_inputs(times[:, None] + stored["step"] * np.array([-1.0, 1.0]))[:, 0]
    return np.column_stack(
        [segment.positions_at(times) @ stored["mixtures"][0], inputs @ stored["mixtures"][1]]
    )
