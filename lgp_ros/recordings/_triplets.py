"""Position triplets: the data that the discrete Euler-Lagrange equations are conditioned on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._types import Floats
from lgp_ros.recordings._segment import Segment


class Triplets(NamedTuple):
    positions: Floats  # (N, 3, n_q): one step apart
    inputs: Floats  # (N, 2, n_u): the mean over each of the two steps


def cut_triplets(segments: Sequence[Segment], dt: float, delay: ArrayLike = 0.0) -> Triplets:
    """One triplet around each sample that has a step of its own segment on either side."""
    positions, inputs = [], []
    for segment in segments:
        time = segment.time
        centres = time[(time - dt >= time[0] - 1e-9) & (time + dt <= time[-1] + 1e-9)]
        times = centres[:, None] + dt * np.array([-1.0, 0.0, 1.0])
        positions.append(segment.positions_at(times))
        inputs.append(segment.mean_inputs(times, delay))
    return Triplets(np.concatenate(positions), np.concatenate(inputs))
