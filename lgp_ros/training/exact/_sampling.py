"""Choosing the few triplets that an exact model can hold."""

import numpy as np

from lgp_ros.recordings import Triplets


def spread_sample(triplets: Triplets, count: int) -> Triplets:
    """`count` triplets, evenly spaced along the path travelled, so that a long rest takes few of them."""
    positions, inputs = triplets
    if len(positions) <= count:
        return triplets
    moved = np.linalg.norm(np.diff(positions, axis=1), axis=(1, 2))
    share = moved / (moved.sum() or 1.0) + 0.1 / len(moved)
    for _ in range(30):  # no triplet should be due more than one mark
        share = np.minimum(share / share.sum(), 1 / count)
    marks = (np.arange(count) + 0.5) / count * share.sum()
    chosen = np.searchsorted(np.cumsum(share), marks)
    return Triplets(positions[chosen], inputs[chosen])
