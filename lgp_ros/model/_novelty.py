"""How far states lie from those that a model was trained on, by the sample of them that its file keeps."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._frame import Frame

_MARGIN = 0.05  # of a range: this little beyond it is still inside
_SLACK = 1.25  # on the widest gaps within the sample
_ROWS_AT_ONCE = 256


class Seen:
    """A state is new if a coordinate leaves its range, or if no training state is near it."""

    def __init__(self, frame: Frame, extent: Mapping[str, Any], free: Sequence[str]) -> None:
        """Where the positions `free` are does not matter."""
        self._low, self._high, self._sample = (
            np.concatenate([np.array(extent[kind][name], float) for kind in ("positions", "velocities")], -1)
            for name in ("low", "high", "sample")
        )
        turns = np.isin(frame.position_names, frame.periodic)
        self._turns = np.append(turns, np.zeros_like(turns))
        # Positions that follow from others add only their noise.
        counts = frame.standard_rates(frame.position_centre + frame.position_scale, np.eye(len(turns))).any(
            axis=1
        )
        self._matters = np.append(counts & ~np.isin(frame.position_names, free), counts)
        self._scale = np.append(frame.position_scale, self._sample[:, len(turns) :].std(axis=0) + 1e-12)

    def novelty(self, states: Floats) -> Floats:
        """For rows of positions and velocities: one at the edge of the data."""
        half = (self._high - self._low) * (0.5 + _MARGIN) + 1e-12
        ranges = np.abs(self._wrapped(states - (self._low + self._high) / 2)) / half
        return np.maximum(ranges.max(axis=1), self._distances(states, 0) / self._gap)

    @cached_property
    def _gap(self) -> float:
        return _SLACK * float(self._distances(self._sample, 1).max()) + 1e-12

    def _distances(self, states: Floats, rank: int) -> Floats:
        found = np.empty(len(states))
        for first in range(0, len(states), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            apart = np.linalg.norm(self._wrapped(states[rows, None] - self._sample) / self._scale, axis=-1)
            found[rows] = np.partition(apart, rank, axis=1)[:, rank]
        return found

    def _wrapped(self, differences: Floats) -> Floats:
        return self._matters * np.where(self._turns, (differences + np.pi) % (2 * np.pi) - np.pi, differences)
