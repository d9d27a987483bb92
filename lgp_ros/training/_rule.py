"""The one score of a model, and the one rule by which a richer model replaces a simpler one."""

from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats


class Price(NamedTuple):
    """What a richer model must save: a share of the error, and on top of that some standard errors."""

    share: float
    standard_errors: float


#: For a change that says nothing about the robot, such as a looser prior.
TUNING = Price(0.005, 1)
#: For a change that users see and rely on: the shape, a part, or a shorter step.
FORM = Price(0.02, 2)
#: For a change by which any model that lacks something gains a little, such as reading the inputs early.
TEMPTING = Price(0.15, 2)


class Score(NamedTuple):
    """Held-out errors in blocks of the data, for tasks such as predicting a given time ahead."""

    errors: Floats  # (blocks, tasks)
    weights: Floats  # (blocks, tasks): how much each error counts; zero where a block lacks a task

    @property
    def value(self) -> float:
        """Their weighted geometric mean."""
        return float(np.exp(np.sum(self._shares * self._logs)))

    def of(self, tasks: Any) -> "Score":
        return Score(self.errors[:, tasks], self.weights[:, tasks])

    def gain(self, other: "Score") -> tuple[float, float]:
        """The logarithm of the other's value over this one's, and its standard error over the blocks."""
        gains, shares = other._logs - self._logs, self._shares
        means = np.sum(shares * gains, axis=0) / shares.sum(axis=0)
        deviations, blocks = np.sum(shares * (gains - means), axis=1), np.count_nonzero(shares.any(axis=1))
        return float(np.sum(shares * gains)), float(
            np.sqrt(np.sum(deviations**2) * blocks / max(blocks - 1, 1))
        )

    def beats(self, simpler: "Score", price: Price = TUNING) -> bool:
        """The rule of acceptance."""
        gain, doubt = self.gain(simpler)
        return gain > price.share + price.standard_errors * doubt

    @property
    def _shares(self) -> Floats:
        return self.weights / self.weights.sum()

    @property
    def _logs(self) -> Floats:
        return np.log(np.where(self.weights > 0, self.errors, 1) + 1e-12)
