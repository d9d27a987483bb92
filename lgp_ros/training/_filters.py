"""The baseline that a user would try: the best of a delayed set-point, an ARX filter and an FIR filter."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings import Segment

Starts = Sequence[tuple[Segment, float]]  # a segment, and the time of the last sample that may be used

_ORDERS, _TAPS = (2, 4, 8), 32  # of the ARX filters, and of the FIR filter
_MOST_ROWS, _MOST_STEPS = 10_000, 250
_RIDGE = 1e-9


class Filter(NamedTuple):
    """`q[k] = [q[k-1], ..., q[k-order], u[k-1], ..., u[k-taps], 1] @ weights`, in the recording's units."""

    name: str
    step: float  # seconds; u[k] is the mean input from q[k] to q[k+1]
    order: int
    taps: int
    weights: Floats

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Filter":
        return cls(**{**stored, "weights": np.array(stored["weights"])})

    def as_dict(self) -> dict[str, Any]:
        return {**self._asdict(), "weights": self.weights.tolist()}

    def predict(self, starts: Starts, times: Floats) -> Floats:
        """The positions `(B, T, n_q)` at `times` after each start, from the measured past and the inputs."""
        steps, n_q = int(times[-1] / self.step) + 1, self.weights.shape[1]
        edges, known = self.step * np.arange(-self.taps + 1, steps + 1), max(self.order, 1)
        inputs = np.stack([segment.mean_inputs(start + edges) for segment, start in starts])
        ages = self.step * np.arange(1 - known, 1)
        past = np.stack([segment.positions_at(start + ages) for segment, start in starts])
        feedback, forward = self.weights[: self.order * n_q], self.weights[self.order * n_q : -1]
        path = np.concatenate([past, np.tile(self.weights[-1], (len(starts), steps, 1))], axis=1)
        for age, tap in enumerate(forward.reshape(self.taps, inputs.shape[2], n_q)):
            path[:, known:] += inputs[:, self.taps - 1 - age :][:, :steps] @ tap
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(known, known + steps) if self.order else ():
                path[:, k] += path[:, k - self.order : k][:, ::-1].reshape(len(starts), -1) @ feedback
            whole, share = np.divmod(times / self.step, 1)
            rows = known - 1 + np.minimum(whole.astype(int), steps - 1)
            return path[:, rows] + share[:, None] * (path[:, rows + 1] - path[:, rows])


def filter_steps(pace: float, period: float, horizon: float) -> list[float]:
    """The steps worth trying for motion of this `pace`, sampled every `period` seconds."""
    return sorted({max(factor * pace, period, horizon / _MOST_STEPS) for factor in (0.5, 1, 2)})


def fit_filters(segments: Sequence[Segment], step: float) -> Iterator[Filter]:
    """Every kind of filter at this step, by least squares, in an order that depends on the shapes alone."""
    design, target = _rows(segments, step)
    n_q, n_u, longest = target.shape[1], segments[0].inputs.shape[1], max(_ORDERS)
    centre, scale = design.mean(axis=0), design.std(axis=0)
    scale[scale <= 1e-9 * np.abs(centre)] = np.inf  # a constant column
    standard = (design - centre) / scale
    gram, moments = standard.T @ standard + _RIDGE * len(design) * np.eye(len(scale)), standard.T @ target
    # Each column's age in steps, and the position or input that it holds.
    ages = np.r_[np.repeat(np.arange(longest), n_q), np.repeat(np.arange(_TAPS), n_u)]
    joints = np.r_[np.tile(np.arange(n_q), longest), np.tile(np.arange(n_u), _TAPS)]
    is_input = np.arange(len(ages)) >= longest * n_q
    # A position's own input is the one most like it, at any delay.
    likeness = np.abs(moments[is_input]).reshape(_TAPS, n_u, n_q).max(axis=0)
    own = [joints == np.where(is_input, likeness[:, k].argmax() if n_u else 0, k) for k in range(n_q)]

    kinds = [(f"ARX filter of order {order}", order, order) for order in _ORDERS]
    for name, order, taps in kinds + [("FIR filter", 0, _TAPS)] * (n_u > 0):
        used = ages < np.where(is_input, taps, order)
        groups = {name: [(used, slice(None))]}
        if n_q > 1:
            groups[f"{name} on each joint"] = [(used & own[k], slice(k, k + 1)) for k in range(n_q)]
        for label, group in groups.items():
            weights = np.zeros(moments.shape)
            for columns, outputs in group:
                solved = np.linalg.solve(gram[np.ix_(columns, columns)], moments[columns, outputs])
                weights[columns, outputs] = solved / scale[columns, None]
            constant = target.mean(axis=0) - centre @ weights
            yield Filter(label, step, order, taps, np.vstack([weights[used], constant]))
    if n_u:
        weights = np.zeros((_TAPS * n_u + 1, n_q))
        for k in range(n_q):
            columns = np.flatnonzero(own[k] & is_input)
            misses = np.mean((design[:, columns] - target[:, k, None]) ** 2, axis=0)
            weights[columns[misses.argmin()] - longest * n_q, k] = 1
        yield Filter("delayed set-point", step, 0, _TAPS, weights)


def _rows(segments: Sequence[Segment], step: float) -> tuple[Floats, Floats]:
    """The regressors of the longest filter, and the positions that follow them."""
    designs, targets = [], []
    stride = int(sum(segment.duration for segment in segments) / step / _MOST_ROWS) + 1
    for segment in segments:
        steps = int(segment.duration / step + 1e-6)
        path = segment.positions_at(segment.time[0] + step * np.arange(steps + 1))
        inputs = segment.mean_inputs(segment.time[0] + step * np.arange(-_TAPS, steps + 1))
        rows = np.arange(min(max(_ORDERS), steps // 2 + 1), steps + 1, stride)
        pasts = [path[np.maximum(rows - age, 0)] for age in range(1, max(_ORDERS) + 1)]
        designs.append(np.hstack([*pasts, *(inputs[rows + _TAPS - age] for age in range(1, _TAPS + 1))]))
        targets.append(path[rows])
    return np.concatenate(designs), np.concatenate(targets)
