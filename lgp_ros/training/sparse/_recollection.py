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
        from lgp_ros.model.backends.jax._filtering import follow_copies  # only hidden states need JAX

        nudges = _NUDGE * (prior.filters.places[0] == np.arange(_COPIES)[:, None] - 1)
        self._copies = prior.filters.memory(unknowns[prior.layout.size : -1] + nudges)
        felt, unexplained = self._felt(past.steps), np.zeros((len(past.steps), prior.layout.n_q))
        states = follow_copies(self._copies, past.positions, felt, unexplained, past.fresh, windows.dt)
        if "offset" in prior.filters.parts:
            self._acted = self._copies.acting(np, states, felt)
            unexplained[1:] = dynamics.unexplained(past.positions[None], self._acted[None, :, 0], windows.dt)[
                0
            ]
            states = follow_copies(self._copies, past.positions, felt, unexplained, past.fresh, windows.dt)
            states[:, _OFFSET, -prior.layout.n_q :] += _NUDGE
        self._starts = states[past.starts]
        self.hidden = self._starts[:, 0]

    def linearize(self, paths: Floats, free: np.ndarray) -> tuple[Floats, Callable[[Floats, Any], Floats]]:
        """What acts along the predicted `paths`, and a function for the derivatives that go through it.

        That takes `Sensitivity.inputs` and its windows' numbers, and gives slopes by the `free` unknowns.
        """
        windows, n_q, offset_slopes = self._windows, self._prior.layout.n_q, None
        if windows.past is None:
            felt, memory = self._felt(windows.steps)[..., [0, _DELAY], :], self._dynamics.memory
            nudged = memory.at_rest(np.stack([paths[:, :-1]] * 2, axis=-2), felt)
        else:
            felt = self._felt(windows.steps).swapaxes(1, 2)
            states = self._copies.along(self._starts, paths[:, None], felt, windows.dt)
            nudged = self._copies.acting(np, states.swapaxes(1, 2), felt.swapaxes(1, 2))
            if "offset" in self._prior.filters.parts:
                offset_slopes = self._offset_slopes(free)

        def chain(by_acting: Floats, rows: Any) -> Floats:
            slopes, by_copy = self._chained(by_acting, nudged[rows], free)
            if offset_slopes is not None:
                before, now = np.split(by_acting, 2, axis=-1)
                kept = by_copy[:, :, None, _OFFSET, -n_q:]
                by_offset = before[..., -n_q:] * kept[:, :-1] + now[..., -n_q:] * kept[:, 1:]
                slopes += by_offset @ offset_slopes[rows, None]
            return slopes

        return nudged[:, :, 0], chain

    def _felt(self, steps: np.ndarray) -> Floats:
        """The inputs `(..., copies, n_u)`."""
        felt = np.repeat(self._windows.felt(steps, self._delay)[..., None, :], _COPIES, axis=-2)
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

    def _offset_slopes(self, free: np.ndarray) -> Floats:
        """`(W, n_q, free)`: a better model leaves less unexplained in each window's past."""
        past, h, weights = self._windows.past, self._windows.dt, free[free < self._prior.layout.size]
        assert past

        def unexplained_slopes(first: int) -> Floats:
            nudged = self._acted[None, first : first + _CHUNK + 1]
            path = past.positions[None, first : first + _CHUNK + 2]
            steps, by_weights = self._dynamics.slopes(path, nudged[:, :, 0], h)
            slopes = self._chained(np.linalg.solve(steps.residual, steps.inputs), nudged, free)[0]
            slopes[..., : len(weights)] += by_weights[..., weights]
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
