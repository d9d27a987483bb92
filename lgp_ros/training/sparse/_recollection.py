"""The hidden state at the start of each window, and how what acts in a window depends on the unknowns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.backends._threads import workers
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.training.sparse._filters import ROWS
from lgp_ros.training.sparse._prior import Prior
from lgp_ros.training.sparse._windows import Windows

# Copies of the memory: as it is, with each row of its constants nudged, with the delay, and with the offset.
_DELAY, _OFFSET, _COPIES = ROWS + 1, ROWS + 2, ROWS + 3
_NUDGE = 1e-6
_CHUNK = 511  # steps of the past in one call


class Recollection:
    """The measured past, run through the filters that `unknowns` describe."""

    def __init__(self, prior: Prior, unknowns: Floats, dynamics: SparseDynamics, windows: Windows) -> None:
        self._prior, self._dynamics, self._windows, self._delay = prior, dynamics, windows, unknowns[-1]
        self.inputs = windows.inputs(self._delay)
        if (past := windows.past) is None:
            self.hidden = dynamics.memory.settled(np, windows.paths[:, 0], self.inputs[:, 0])
            return
        nudges = _NUDGE * (prior.filters.places[0] == np.arange(_COPIES)[:, None] - 1)
        self._constants = unknowns[prior.layout.size : -1] + nudges
        self._unexplained = np.zeros((len(past.steps), prior.layout.n_q))
        if "offset" in prior.filters.parts:
            acted = self._through_past(1)[1][None, :, 0]
            self._unexplained[1:] = dynamics.unexplained(past.positions[None], acted, windows.dt)[0]
        self.hidden = self._through_past(1)[0][past.starts, 0]

    def _through_past(self, count: int) -> tuple[Floats, Floats]:
        """The states `(steps, count, size)` of the first `count` copies, and what acts."""
        past, copies = self._windows.past, self._prior.filters.memory(self._constants[:count])
        assert past
        q, felt = past.positions[:-1], self._felt(past.steps, count)
        states = copies.settled(np, np.repeat(q[:, None], count, axis=1), felt)
        along = q, felt, self._unexplained
        states = self._dynamics.backend.rollouts.follow(copies, states, past.fresh, along, self._windows.dt)
        return states, copies.acting(np, states, felt)

    def _through_windows(self, starts: Floats, paths: Floats) -> Floats:
        """What acts `(W, T + 1, copies, ...)` in rollouts from the states `starts`."""
        copies, steps = self._prior.filters.memory(self._constants), self._windows.steps
        q, felt = paths[:, :-1].reshape(steps.size, -1), self._felt(steps.ravel())
        if copies.offset is not None:  # in a rollout it fades
            copies = copies._replace(offset=copies.offset[[2, 1, 2]])
        states, firsts = (
            np.repeat(starts, steps.shape[1], axis=0),
            np.arange(steps.size) % steps.shape[1] == 0,
        )
        along = q, felt, np.zeros_like(q)
        states = self._dynamics.backend.rollouts.follow(copies, states, firsts, along, self._windows.dt)
        return copies.acting(np, states, felt).reshape(*steps.shape, _COPIES, -1)

    def linearize(self, paths: Floats, free: np.ndarray) -> tuple[Floats, Callable[[Floats, Any], Floats]]:
        """What acts along the predicted `paths`, and a function for the derivatives that go through it.

        That takes `Sensitivity.inputs` and its windows' numbers, and gives slopes by the `free` unknowns.
        """
        windows, n_q, offset_slopes = self._windows, self._prior.layout.n_q, None
        if windows.past is None:
            felt, memory = self._felt(windows.steps)[..., [0, _DELAY], :], self._dynamics.memory
            nudged = memory.at_rest(np.stack([paths[:, :-1]] * 2, axis=-2), felt)
        else:
            states, acted = self._through_past(_COPIES)
            starts = states[windows.past.starts]
            if "offset" in self._prior.filters.parts:
                starts[:, _OFFSET, -n_q:] += _NUDGE
                offset_slopes = self._offset_slopes(acted, free)
            nudged = self._through_windows(starts, paths)

        def chain(by_acting: Floats, rows: Any) -> Floats:
            slopes, by_copy = self._chained(by_acting, nudged[rows], free)
            if offset_slopes is not None:
                before, now = np.split(by_acting, 2, axis=-1)
                kept = by_copy[:, :, None, _OFFSET, -n_q:]
                by_offset = before[..., -n_q:] * kept[:, :-1] + now[..., -n_q:] * kept[:, 1:]
                slopes += by_offset @ offset_slopes[rows, None]
            return slopes

        return nudged[:, :, 0], chain

    def _felt(self, steps: np.ndarray, count: int = _COPIES) -> Floats:
        """The inputs `(..., count, n_u)` of the first `count` copies."""
        felt = np.repeat(self._windows.felt(steps, self._delay)[..., None, :], count, axis=-2)
        if count > _DELAY:
            felt[..., _DELAY, :] = self._windows.felt(steps, self._delay + _NUDGE)
        return felt

    def _chained(self, by_acting: Any, nudged: Floats, free: np.ndarray) -> tuple[Floats, Floats]:
        """Slopes by the filters' constants and the delay, with zeros for the weights; and each copy's."""
        by_copy, size = (nudged - nudged[:, :, :1]) / _NUDGE, self._prior.layout.size
        slopes = np.zeros((*by_acting.shape[:3], len(free)))
        columns = np.flatnonzero((free >= size) & (free < len(self._prior.mean)))
        rows, channels = (part[free[columns] - size] for part in self._prior.filters.places)
        for side, steps in zip(
            np.split(by_acting, 2, axis=-1), (by_copy[:, :-1], by_copy[:, 1:]), strict=True
        ):
            slopes[..., columns] += side[..., channels] * steps[:, :, None, rows + 1, channels]
            slopes[..., -1:] += side @ steps[:, :, min(_DELAY, nudged.shape[2] - 1), :, None]
        return slopes, by_copy

    def _offset_slopes(self, acted: Floats, free: np.ndarray) -> Floats:
        """`(W, n_q, free)`: a better model leaves less unexplained in each window's past."""
        past, h, weights = self._windows.past, self._windows.dt, free[free < self._prior.layout.size]
        assert past

        def unexplained_slopes(first: int) -> Floats:
            nudged = acted[None, first : first + _CHUNK + 1]
            path = past.positions[None, first : first + _CHUNK + 2]
            steps, by_weights = self._dynamics.slopes(path, nudged[:, :, 0], h, weights)
            slopes = self._chained(np.linalg.solve(steps.residual, steps.inputs), nudged, free)[0]
            slopes[..., : len(weights)] += by_weights
            return slopes[0] / -h

        rate = (h / (h + self._dynamics.memory.offset[0]))[:, None]
        result = np.zeros((len(past.starts), len(rate), len(free)))
        mean, firsts = np.zeros(result.shape[1:]), range(0, len(past.steps) - 1, _CHUNK)
        windows = dict(zip(past.starts.tolist(), range(len(result)), strict=True))
        for first, slopes in zip(firsts, workers().map(unexplained_slopes, firsts), strict=True):
            for step, slope in enumerate(slopes, first + 1):
                mean = np.zeros_like(mean) if past.fresh[step] else mean + rate * (slope - mean)
                if step in windows:
                    result[windows[step]] = mean
        return result
