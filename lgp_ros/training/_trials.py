"""Open-loop rollouts beside what really happened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Model, Rollout, Timing
from lgp_ros.model._past import PAST, recall
from lgp_ros.recordings import Segment

# A rollout has diverged when its error is this many standard deviations of the positions.
DIVERGED = 10.0
BAND_90 = 1.6448536269514722  # standard deviations


class Trials(NamedTuple):
    """B rollouts of T steps. Each sees the measured past and the future inputs, nothing else."""

    time: Floats  # (B, T)
    q_previous: Floats
    q_now: Floats
    past_inputs: Floats
    inputs: Floats  # (B, T, n_u)
    felt: Floats  # (B, T + 1, n_u): after the delay, from the step before the start on
    measured: Floats  # (B, T, n_q)
    pasts: Sequence[Segment]

    def rollout(self, model: Model) -> Rollout:
        hidden = recall(model.dynamics, model.timing(), self.pasts)
        return model.rollout(
            self.q_previous, self.q_now, self.inputs, past_inputs=self.past_inputs, hidden=hidden
        )

    def errors(self, predicted: Floats, scale: Floats | float = 1.0) -> Floats:
        """The RMSE `(B,)` over steps and coordinates; NaN for a failed rollout."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.sqrt(np.mean(((predicted - self.measured) / scale) ** 2, axis=(1, 2)))

    def scores(self, predicted: Floats, scale: Floats) -> Floats:
        """Errors in standard deviations `scale`, where a failed rollout counts as a diverged one."""
        return np.fmin(self.errors(predicted, scale), DIVERGED)

    def failed(self, predicted: Floats, scale: Floats) -> np.ndarray:
        """Whether each rollout diverged or did not converge. `scale` is the training spread."""
        return ~(self.errors(predicted, self._spread(scale)) < DIVERGED)

    def charged_errors(self, predicted: Floats, scale: Floats) -> Floats:
        """Errors in the recording's units, where a failed rollout is charged the error of divergence."""
        charge = DIVERGED * np.sqrt(np.mean(self._spread(scale) ** 2))
        return np.where(self.failed(predicted, scale), charge, self.errors(predicted))

    def _spread(self, scale: Floats) -> Floats:
        # A model that was trained on small motion must not fail cheaply on large motion.
        return np.maximum(scale, self.measured.std(axis=(0, 1)))


def make_trials(timing: Timing, starts: Sequence[tuple[Segment, float]], horizon: float) -> Trials:
    """Trials from the last sample at or before each start time."""
    offsets = timing.dt * np.arange(max(int(horizon / timing.dt + 1e-6), 1) + 1)
    rows, pasts = [], []
    for recorded, time in starts:
        segment = timing.aligned(recorded)
        pasts.append(segment.between(time - PAST - 2 * timing.lookback, time + 1e-9))
        part = segment.between(time - 2 * timing.lookback - 1.0, time + horizon + timing.dt)
        q_previous, q_now, sent = timing.start(part.between(part.time[0], time + 1e-9))
        edges = pasts[-1].time[-1] + offsets
        inputs = part.mean_inputs(edges)
        felt = timing.felt(np.concatenate([sent, inputs]))
        rows.append((edges[1:], q_previous, q_now, sent, inputs, felt, part.positions_at(edges[1:])))
    return Trials._make([*map(np.stack, zip(*rows, strict=True)), pasts])
