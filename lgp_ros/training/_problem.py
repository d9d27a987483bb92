"""What every engine is given to train on, and what it hands back."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from lgp_ros.model import Dynamics, Frame, Model
from lgp_ros.model._timing import SMOOTHING
from lgp_ros.recordings import Segment, Triplets, cut_triplets
from lgp_ros.training._folds import Folds
from lgp_ros.training._held_out import HeldOut, Validated
from lgp_ros.training._step import sample_period
from lgp_ros.urdf import Mechanism

Progress = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Problem:
    frame: Frame
    folds: Folds
    dt: float  # the user's, or else a first guess from the speed of the motion
    delay: float  # the user's, or else the best for a linear model
    pace: float  # that first guess of the step, whatever the user has set
    free: tuple[str, ...] = ()  # positions on which nothing seems to depend
    given: tuple[str, ...] = ()  # the user's positions, if the frame has only the independent ones
    mechanism: Mechanism | None = None  # the setting `urdf`

    @cached_property
    def longest(self) -> float:
        """Seconds of the longest held-out rollouts."""
        return min(max(0.75 * self.folds.usual_stretch, 4 * self.dt), max(5.0, 20 * self.dt))

    @property
    def lead(self) -> float:
        """Seconds of past that a held-out rollout has at least."""
        return 3 * self.dt + sample_period(self.folds.segments)

    def held_out(self, horizon: float, count: int = 64, only: Collection[int] | None = None) -> HeldOut:
        return HeldOut(self.folds, min(horizon, self.longest), count, self.lead, only)

    def triplets(self, segments: Sequence[Segment], dt: float, delay: float) -> Triplets:
        """All triplets of `segments`, standardised."""
        positions, inputs = cut_triplets(segments, dt, delay)
        return Triplets(self.frame.standard_positions(positions), self.frame.standard_inputs(inputs))

    def model(
        self, dynamics: Dynamics, dt: float, delay: float, smoothing: float = SMOOTHING, lead: float = 0.0
    ) -> Model:
        urdf = self.mechanism.text if self.mechanism else ""
        return Model(dynamics, self.frame, dt, delay, smoothing, lead=lead, urdf=urdf)


class Fit(NamedTuple):
    validated: Validated  # these never saw their folds, which therefore measure and calibrate them
    final: Model  # the one to use: the same settings on all the data
    chosen: dict[str, Any]  # for the model file (JSON), and for retraining with the same settings
    notes: tuple[str, ...] = ()  # for the user: why something was or was not chosen
