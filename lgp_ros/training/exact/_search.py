"""The marginal likelihood proposes hyperparameters, and held-out rollouts choose among them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lgp_ros.model._precision import Floats
from lgp_ros.model.exact import ExactDynamics
from lgp_ros.recordings import Triplets
from lgp_ros.training.exact._conditioning import Conditioning, Hyperparameters, Method
from lgp_ros.training.exact._likelihood import maximize, uniform

_STARTS = ((1.0, 3.0, 0.3), (3.0, 7.0, 0.03))  # amplitude, length scale, slack
_SLACK_FACTOR = 2.5
_MASS_ENTRIES = 1000
_CLEARLY_BETTER = 0.9


class Candidate(NamedTuple):
    score: float
    dt: float
    hyperparameters: Hyperparameters
    dynamics: ExactDynamics | None  # none where the Gram matrix is numerically singular


def condition(method: Method, triplets: Triplets, dt: float) -> Conditioning:
    count, _, n_q = triplets.positions.shape
    return Conditioning(method, triplets, dt, min(max(2 * count // 3, 150), _most_masses(n_q)))


@dataclass(frozen=True)
class Search:
    method: Method
    triplets: Callable[[float], Triplets]  # standardised, for a step
    score: Callable[[ExactDynamics, float], float]  # the held-out error at a step
    progress: Callable[[str], None] = lambda message: None

    def run(self, steps: Sequence[float]) -> Candidate:
        """Tries the rising `steps` while they help, then restarts, more triplets, and the slack."""
        tried = []
        for dt in steps:
            data = condition(self.method, self.triplets(dt), dt)
            tried.append((self._judge(data, self._from_start(data, _STARTS[0]), f"step {dt:g} s"), data))
            best, data = _shortest_good(tried)
            if best.dt < dt and tried[-1][0].score > best.score:
                break
        candidates = [best, self._judge(data, self._from_start(data, _STARTS[1]), "restart")]
        if self.method.normalization == "paper":
            # Its likelihood rewards shrinking the dynamics, so a starting point can beat its optimum.
            candidates += [self._judge(data, self._start(data, start), "starting point") for start in _STARTS]
        best = min(candidates, key=_score)
        if len(self._subset(data, 1).positions) < len(data.triplets.positions) and data.n_q <= 3:
            polished = maximize(self._for_likelihood(data, 2), best.hyperparameters, evaluations=8)
            best = min(best, self._judge(data, polished, "likelihood of more triplets"), key=_score)
        return self._search_slack(data, best)

    def _search_slack(self, data: Conditioning, start: Candidate) -> Candidate:
        (prior, slack), best = start.hyperparameters, start
        gram = data.gram(prior)
        for factor in (_SLACK_FACTOR, 1 / _SLACK_FACTOR):
            for power in range(1, 5):
                scaled = Hyperparameters(prior, slack * factor**power)
                candidate = self._judge(data, scaled, f"slack times {factor**power:.2g}", gram)
                if candidate.score > best.score:
                    break
                best = min(best, candidate, key=_score)
            if best is not start:
                break
        return best

    def _from_start(self, data: Conditioning, start: tuple[float, float, float]) -> Hyperparameters:
        return maximize(self._for_likelihood(data, 1), self._start(data, start), evaluations=20)

    def _start(self, data: Conditioning, start: tuple[float, float, float]) -> Hyperparameters:
        return uniform(self.method.design, data.n_q, data.triplets.inputs.shape[-1], *start)

    def _for_likelihood(self, data: Conditioning, size: int) -> Conditioning:
        """Every triplet has its mass here. Otherwise short length scales would shrink the unwatched ones."""
        subset = self._subset(data, size)
        masses = len(subset.positions) if self.method.normalization == "mass" else 16
        return Conditioning(self.method, subset, data.dt, masses)

    def _subset(self, data: Conditioning, size: int) -> Triplets:
        available = len(data.triplets.positions)
        count = min(size * max(220 // max(data.n_q, 2), 50), _most_masses(data.n_q), available)
        chosen = np.linspace(0, available - 1, count).astype(int)
        return Triplets(*(part[chosen] for part in data.triplets))

    def _judge(
        self, data: Conditioning, hyperparameters: Hyperparameters, label: str, gram: Floats | None = None
    ) -> Candidate:
        try:
            dynamics = data.dynamics(hyperparameters, gram)
        except np.linalg.LinAlgError:
            return Candidate(math.inf, data.dt, hyperparameters, None)
        score = self.score(dynamics, data.dt)
        self.progress(f"{label}: held-out error {score:.3g} standard deviations")
        return Candidate(score, data.dt, hyperparameters, dynamics)


def _shortest_good(tried: Sequence[tuple[Candidate, Conditioning]]) -> tuple[Candidate, Conditioning]:
    lowest = min(candidate.score for candidate, _ in tried)
    return next(pair for pair in tried if _CLEARLY_BETTER * pair[0].score <= lowest)


def _most_masses(n_q: int) -> int:
    return 2 * _MASS_ENTRIES // (n_q * (n_q + 1))


def _score(candidate: Candidate) -> float:
    return candidate.score
