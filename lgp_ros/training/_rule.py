"""The one score of a model, and the one rule by which a richer model replaces a simpler one."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats

#: The share of the error that any added freedom must save. The saving must also exceed its standard error.
PRICE = 0.01
#: That of a part, which is also a claim about the robot.
PART_PRICE = 0.03


class Score(NamedTuple):
    """Held-out errors in blocks of the data, for tasks such as predicting a given time ahead."""

    errors: Floats  # (blocks, tasks)
    weights: Floats  # (blocks, tasks): how much of each task lies in each block; zero where a block has none

    @property
    def value(self) -> float:
        """The geometric mean, in which all tasks count alike."""
        return float(np.exp(np.sum(self._shares * self._logs)))

    def of(self, tasks: np.ndarray) -> "Score":
        return Score(self.errors[:, tasks], self.weights[:, tasks])

    def gain(self, other: "Score") -> tuple[float, float]:
        """The logarithm of the other's value over this one's, and its standard error over the blocks."""
        gains, shares = other._logs - self._logs, self._shares
        means = np.sum(shares * gains, axis=0) * gains.shape[1]
        deviations, blocks = np.sum(shares * (gains - means), axis=1), np.count_nonzero(shares.any(axis=1))
        return float(means.mean()), float(np.sqrt(np.sum(deviations**2) * blocks / max(blocks - 1, 1)))

    def beats(self, simpler: "Score", price: float = PRICE) -> bool:
        """The rule of acceptance."""
        gain, doubt = self.gain(simpler)
        return gain > max(price, doubt)

    @property
    def _shares(self) -> Floats:
        return self.weights / (self.weights.sum(axis=0) * self.weights.shape[1])

    @property
    def _logs(self) -> Floats:
        return np.log(np.where(self.weights > 0, self.errors, 1) + 1e-12)
