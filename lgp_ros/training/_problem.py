"""What every engine is given to train on, and what it hands back."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lgp_ros.model import Dynamics, Frame, Model
from lgp_ros.recordings import Segment, Triplets, cut_triplets
from lgp_ros.training._split import Split, split_segments

Progress = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Problem:
    frame: Frame
    split: Split
    dt: float  # the user's, or else a first guess from the speed of the motion
    delay: float  # the user's, or else the best for a linear model
    pace: float  # that first guess of the step, whatever the user has set

    @property
    def has_spare_inputs(self) -> bool:
        """As a body does that tendons or chambers bend."""
        return len(self.frame.input_names) > len(self.frame.position_names)

    def triplets(self, segments: Sequence[Segment], dt: float, delay: float) -> Triplets:
        """All triplets of `segments`, standardised."""
        positions, inputs = cut_triplets(segments, dt, delay)
        return Triplets(self.frame.standard_positions(positions), self.frame.standard_inputs(inputs))

    def shortened(self, horizon: float) -> "Problem":
        """With held-out rollouts of only this many seconds."""
        split = split_segments(self.split.everything, self.dt, self.frame.position_scale, horizon)
        return dataclasses.replace(self, split=split)

    def model(self, dynamics: Dynamics, dt: float, delay: float) -> Model:
        return Model(dynamics, self.frame, dt, delay)

    def score(self, model: Model) -> float:
        """The mean error of held-out rollouts in standard deviations; a failed rollout counts as 10."""
        return float(self.block_scores(model).mean())

    def block_scores(self, model: Model, remembers: bool = True) -> np.ndarray:
        """The score of each held-out block. Unlike the rollouts within one, these are nearly independent."""
        trials = self.split.trials(model.timing())
        scores = trials.scores(trials.rollout(model, remembers).positions, self.frame.position_scale)
        return scores.reshape(-1, self.split.per_block).mean(axis=1)


class Fit(NamedTuple):
    validated: Model  # never saw the held-out data, which therefore measures and calibrates it
    final: Model  # the one to use: the same settings on all the data, or `validated` itself
    chosen: dict[str, Any]  # for the model file (JSON), and for retraining with the same settings
    notes: tuple[str, ...] = ()  # for the user: why something was or was not chosen
