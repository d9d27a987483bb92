"""Where a recording rests, and where it repeats motion that came before."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lgp_ros._types import Floats

_CALM = 0.07  # of the typical speed: below this, motion counts less and less
_REST = 0.02  # what a standstill still counts for
_ALIKE = 0.2  # the distance between repeats, over their own motion
_POINTS = 16  # of a piece that are compared
_PIECES_AT_ONCE = 32


def liveliness(paths: list[Floats], stride: int, reach: int) -> list[Floats]:
    """For each row, from near zero at rest to one. Speeds are over `stride` rows, averaged within `reach`."""
    speeds = []
    for path in paths:
        padded = np.pad(path, ((reach + stride, reach), (0, 0)), "edge")
        squares = np.sum((padded[stride:] - padded[:-stride]) ** 2, axis=1)
        speeds.append(np.convolve(squares, np.ones(2 * reach + 1), "valid"))
    everything = np.concatenate(speeds)
    typical = np.sum(everything**2) / (np.sum(everything) + 1e-300)  # however long the rests are
    return [np.clip(speed / (_CALM**2 * typical + 1e-300), _REST, 1) for speed in speeds]


def originals(paths: list[Floats], lively: Floats, length: int) -> np.ndarray:
    """For each row of the paths end to end, the row at which that motion first occurred.

    Each piece of `length` rows is compared with all earlier motion that is no repeat itself, at every shift.
    """
    rows, edges = np.concatenate(paths).astype(np.float32), np.cumsum([0, *map(len, paths)])
    first = np.arange(len(rows))
    begins, ends = (np.repeat(side, np.diff(edges)) for side in (edges[:-1], edges[1:]))
    # A path's last piece overlaps the one before it, so that none of the path is left over.
    pieces = [
        min(start, end - length)
        for begin, end in pairwise(edges)
        if end - begin >= length
        for start in range(begin, end, length)
    ]
    if not pieces:
        return first
    spans = sliding_window_view(rows, length, axis=0)[..., np.linspace(0, length - 1, _POINTS).astype(int)]
    motions, shapes = spans.var(axis=2).sum(axis=1) * _POINTS, spans.reshape(len(spans), -1)
    sizes = np.where((first + length <= ends)[: len(shapes)], np.sum(shapes**2, axis=1), np.inf)
    for chunk in np.array_split(pieces, len(pieces) // _PIECES_AT_ONCE + 1):
        for start, products in zip(chunk, shapes[chunk] @ shapes[: chunk[-1]].T, strict=True):
            earlier = max(start - length + 1, 0)
            distances = sizes[:earlier] - 2 * products[:earlier] + np.sum(shapes[start] ** 2)
            if lively[start : start + length].max() == 1 and earlier:
                source = int(np.argmin(distances))
                if distances[source] < _ALIKE**2 * motions[start]:
                    # It may have begun within the piece before, which then matched nothing as a whole.
                    back = np.arange(1, min(length, source - begins[source], start - begins[start]) + 1)
                    apart = np.sum((rows[start - back] - rows[source - back]) ** 2, axis=1) * _POINTS
                    lead = int(np.argmin(np.append(apart < _ALIKE**2 * motions[start], False)))
                    first[start - lead : start + length] = first[source - lead : source + length]
                    sizes[max(start - length // 2, 0) : start + length // 2 + 1] = np.inf
    return first
