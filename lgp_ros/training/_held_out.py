"""Rollouts within the folds, each by the model that has not seen its fold."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.model import Model, Rollout, Timing
from lgp_ros.model._past import Pasts
from lgp_ros.training._folds import Folds, evenly
from lgp_ros.training._trials import Trials, make_trials

Validated = Mapping[int, Model]  # for some folds, a model that was fitted without that fold


class HeldOut:
    """Up to `count` rollouts of `horizon` seconds, spread over the motion of all or `only` some folds.

    Each has `lead` seconds of past at least, and sees all that came before it. Where no stretch is long
    enough, the horizon is shortened.
    """

    def __init__(
        self, folds: Folds, horizon: float, count: int, lead: float, only: Collection[int] | None = None
    ) -> None:
        stretches = [pair for pair in folds.stretches() if only is None or pair[1].fold[0] in only]
        rooms = [marks.time[-1] - np.maximum(marks.time, one.time[0] + lead) for one, marks in stretches]
        self.horizon = horizon = min(horizon, 0.8 * max(room[0] for room in rooms))
        weights = []
        for (segment, marks), room in zip(stretches, rooms, strict=True):
            sums, ends = np.cumsum(marks.weight), np.searchsorted(marks.time, marks.time + horizon)
            possible = (room >= horizon) & (marks.time >= segment.time[0] + lead)
            weights.append(possible * (sums[np.minimum(ends, len(sums) - 1)] - sums))
        picked = evenly(np.concatenate(weights), count)
        owners = np.repeat(np.arange(len(stretches)), list(map(len, weights)))[picked]
        times, self.folds, self.blocks, _ = (
            np.concatenate(kind)[picked] for kind in zip(*(marks for _, marks in stretches), strict=True)
        )
        segments = [stretches[owner][0] for owner in owners]
        self.starts = [
            (one, float(one.time[np.searchsorted(one.time, time + 1e-9) - 1]))
            for one, time in zip(segments, times, strict=True)
        ]
        self._trials: dict[tuple[float, ...], Trials] = {}
        self._measured: dict[tuple[tuple[int, ...], bytes], Floats] = {}
        self._pasts: dict[tuple[float, ...], Pasts] = {}

    def trials(self, timing: Timing) -> Trials:
        # Every fit has a delay of its own, on which little of them depends.
        if (key := (timing.dt, timing.lookback, timing.lead)) not in self._trials:
            self._trials[key] = make_trials(replace(timing, delay=MAX_DELAY), self.starts, self.horizon)
        trials = self._trials[key]
        sent = trials.past_inputs[:, -len(timing.taps) :]
        return trials._replace(past_inputs=sent, felt=timing.felt(np.hstack([sent, trials.inputs])))

    def rollouts(self, models: Validated) -> Iterator[tuple[np.ndarray, Rollout]]:
        """Fold by fold, with the numbers of its starts. The models share their step."""
        for fold in np.intersect1d(self.folds, list(models)):
            model, rows = models[fold], np.flatnonzero(self.folds == fold)
            trials, hidden = self.trials(timing := model.timing()), None
            if model.dynamics.remembers:
                if (key := (timing.dt, timing.lead)) not in self._pasts:
                    self._pasts[key] = Pasts(replace(timing, delay=MAX_DELAY), trials.pasts)
                hidden = self._pasts[key].hidden(model.dynamics, timing, rows)
            given = (part[rows] for part in (trials.q_previous, trials.q_now, trials.inputs))
            yield rows, model.rollout(*given, past_inputs=trials.past_inputs[rows], hidden=hidden)

    def predict(self, models: Validated) -> tuple[Trials, Floats]:
        """NaN in the folds that have no model."""
        trials = self.trials(next(iter(models.values())).timing())
        predicted = np.full_like(trials.measured, np.nan)
        for rows, rollout in self.rollouts(models):
            predicted[rows] = rollout.positions
        return trials, predicted

    def measured(self, times: Floats) -> Floats:
        """The positions `(B, ..., n_q)` at these times after each start."""
        if (key := (times.shape, times.tobytes())) not in self._measured:
            self._measured[key] = np.stack([one.positions_at(start + times) for one, start in self.starts])
        return self._measured[key]

    def blind(self, times: Floats, pace: float) -> Floats:
        """A prediction of those without the inputs: each position as a linear function of its past."""
        past, future = (self.measured(at).T for at in (-pace * np.array([0.0, 1, 2, 4]), times.ravel()))
        designs = [np.vstack([own - own.mean(), np.ones(own.shape[1])]).T for own in past]
        fitted = [
            design @ (np.linalg.pinv(design) @ own.T) for design, own in zip(designs, future, strict=True)
        ]
        return np.stack(fitted, -1).reshape(len(self.starts), *times.shape, len(past))

    def error(self, models: Validated) -> float:
        """The mean RMSE in standard deviations; a failed rollout counts as 10."""
        trials, predicted = self.predict(models)
        return float(trials.scores(predicted, next(iter(models.values())).frame.position_scale).mean())
