"""Thinning segments, and finding the one that the buffer will miss least."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings._segment import Segment, held_mean

FINEST = 0.0019  # seconds between the samples that are kept: 500 Hz with some jitter stays whole
PROBES = 24  # states that stand for a piece
PROBE_STEP = 0.05  # seconds over which a probe's speed is taken, to see past noise
NEIGHBOURHOOD = 0.15  # share of the range within which two states count as alike


def thinned(segment: Segment) -> Segment:
    """At most about 500 Hz, without repeated commands. The ends stay, so that takes still join."""
    time, positions, input_time, inputs = segment.time, segment.positions, segment.input_time, segment.inputs
    if (stride := _stride(time)) > 1:
        rows = np.append(np.arange(0, len(time) - 1, stride), len(time) - 1)
        time, positions = time[rows], positions[rows]
    if (stride := _stride(input_time)) > 1:
        # Means keep the impulse, which picking every other command would not.
        edges = np.append(input_time[:-1:stride], input_time[-1])
        input_time, inputs = edges, np.vstack([held_mean(input_time, inputs, edges), inputs[-1:]])
    changes = np.append(True, (inputs[1:] != inputs[:-1]).any(1))
    return Segment(time, positions, input_time[changes], inputs[changes])


def _stride(time: Floats) -> int:
    if len(time) <= 2 or time[-1] <= time[0]:
        return 1
    return int(np.ceil(FINEST * (len(time) - 1) / (time[-1] - time[0])))


class Piece(NamedTuple):
    segment: Segment
    probes: Floats  # (PROBES, 2 n_q + n_u): positions, their change over a step, inputs

    @classmethod
    def of(cls, segment: Segment) -> "Piece":
        # Copied, or a small piece would keep the whole of a large recording in memory.
        own = Segment(
            segment.time.copy(), segment.positions.copy(), segment.input_time.copy(), segment.inputs.copy()
        )
        times = np.linspace(own.time[0], max(own.time[-1] - PROBE_STEP, own.time[0]), PROBES)
        here, there = own.positions_at(times), own.positions_at(times + PROBE_STEP)
        inputs = own.mean_inputs(times[:, None] + [0.0, PROBE_STEP])[:, 0]
        return cls(own, np.hstack([here, there - here, inputs]))


def commonest(pieces: Sequence[Piece]) -> int:
    """The index of the piece, other than the last, that adds least to what the others show.

    A state is worth the inverse of the number of states like it, so a piece with one rare moment
    outlasts any amount of rest. Scraps too short for a rollout, and then older pieces, go first.
    """
    probes = np.array([piece.probes for piece in pieces])
    width = pieces[0].segment.positions.shape[1]
    scale = np.ptp(probes, axis=(0, 1))
    # A joint that only ever shows noise must not make every moment look new.
    jitter = np.median(np.abs(probes[..., width : 2 * width]), axis=1).min(0)
    least = np.where(scale[:width] < 20 * jitter, 100 * jitter, 0.0)
    scale[: 2 * width] = np.maximum(scale[: 2 * width], np.tile(least, 2))
    states = ((probes - probes.mean((0, 1))) / np.maximum(NEIGHBOURHOOD * scale, 1e-12)).astype(np.float32)
    states = states.reshape(-1, states.shape[-1])
    others = states[:: max(len(pieces) // 16, 1) | 1]
    squares = (states**2).sum(1)[:, None] + (others**2).sum(1) - 2 * states @ others.T
    crowd = 1 + np.exp(-0.5 * np.clip(squares, 0, 60)).sum(1)
    worth = (1 / crowd).reshape(len(pieces), -1).mean(1)
    durations = np.array([piece.segment.duration for piece in pieces])
    worth *= np.minimum(durations / min(2.0, durations.max()), 1.0) * np.linspace(0.7, 1.0, len(pieces))
    return int(worth[:-1].argmin())
