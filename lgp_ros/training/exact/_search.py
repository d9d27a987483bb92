"""The marginal likelihood proposes hyperparameters, and held-out rollouts choose among them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.exact import ExactDynamics
from lgp_ros.recordings import Triplets
from lgp_ros.training.exact._conditioning import Conditioning, Hyperparameters, Method
from lgp_ros.training.exact._likelihood import maximize, uniform

_STARTS = ((1.0, 3.0, 0.3), (3.0, 7.0, 0.3))  # amplitude, length scale, slack
_SLACK_FACTOR = 2.5
_MASS_ENTRIES = 840
_CLEARLY_BETTER = 0.9


class Setup(NamedTuple):
    method: Method
    dt: float
    delay: float = 0.0


class Candidate(NamedTuple):
    score: float
    setup: Setup
    hyperparameters: Hyperparameters
    dynamics: ExactDynamics | None  # none where the Gram matrix is numerically singular
    gram: Floats


def condition(setup: Setup, triplets: Triplets) -> Conditioning:
    count, _, n_q = triplets.positions.shape
    return Conditioning(setup.method, triplets, setup.dt, min(max(7 * count // 15, 140), _most_masses(n_q)))


@dataclass(frozen=True)
class Search:
    triplets: Callable[[Setup], Triplets]  # standardised
    score: Callable[[ExactDynamics, Setup], float]  # the held-out error
    progress: Callable[[str], None] = lambda message: None

    def run(
        self, methods: Sequence[Method], steps: Sequence[float], delay: float = 0.0, fit_delay: bool = False
    ) -> Candidate:
        """The first method chooses among the doubling `steps`, and the others restart from its choice."""
        tried: list[Candidate] = []
        for dt in steps:
            tried += self._from_start(Setup(methods[0], dt, delay), _STARTS[0], f"step {dt:g} s")
            lowest = min(map(_score, tried))
            if _CLEARLY_BETTER * tried[-1].score > lowest:
                break
        chosen = next(one for one in tried if _CLEARLY_BETTER * one.score <= lowest).setup.dt

        finalists = []
        # A method of longer reach sees as far at a quarter of the step, and resolves more.
        for dt in (chosen, *(step for step in steps if math.isclose(4 * step, chosen))):
            rivals = [one for one in tried if one.setup.dt == dt]
            for method in methods[1:]:
                rivals += self._from_start(Setup(method, dt, delay), _STARTS[1], f"restart at {dt:g} s")
            winner = min(rivals, key=_score)
            finalists.append(self._search_delay(winner) if fit_delay else winner)
        best = min(finalists, key=_score)

        count, _, n_q = self.triplets(best.setup).positions.shape
        if count > _subset_size(n_q) and n_q <= 3:
            polished = maximize(
                self._for_likelihood(best.setup, 2), best.hyperparameters, evaluations=20 // n_q
            )
            best = min(best, self._judge(best.setup, polished, "likelihood of more triplets"), key=_score)
        return self._search_slack(best)

    def _search_delay(self, start: Candidate) -> Candidate:
        delays = (round(start.setup.delay + steps * start.setup.dt, 9) for steps in (0.5, 1, 1.5, 2, 3, 4))
        candidates = (
            self._judge(start.setup._replace(delay=delay), start.hyperparameters, f"delay {delay:g} s")
            for delay in delays
        )
        return self._while_better(start, candidates, 0.98)

    def _search_slack(self, start: Candidate) -> Candidate:
        prior, slack = start.hyperparameters
        for base in (_SLACK_FACTOR, 1 / _SLACK_FACTOR):
            candidates = (
                self._judge(
                    start.setup,
                    Hyperparameters(prior, slack * factor),
                    f"slack times {factor:.2g}",
                    start.gram,
                )
                for factor in base ** np.arange(1, 5)
            )
            if (best := self._while_better(start, candidates)) is not start:
                break
        return best

    def _while_better(
        self, best: Candidate, candidates: Iterable[Candidate], share: float = 1.0
    ) -> Candidate:
        for candidate in candidates:
            if not candidate.score < share * best.score:
                break
            best = candidate
        return best

    def _from_start(self, setup: Setup, values: tuple[float, float, float], label: str) -> list[Candidate]:
        data = self._for_likelihood(setup, 1)
        start = uniform(setup.method.design, data.n_q, data.triplets.inputs.shape[-1], *values)
        # The paper's likelihood rewards shrinking the dynamics, so there a start can beat its optimum.
        unfitted = (
            [self._judge(setup, start, f"{label}, unfitted")] if setup.method.normalization == "paper" else []
        )
        return [*unfitted, self._judge(setup, maximize(data, start, evaluations=15), label)]

    def _for_likelihood(self, setup: Setup, size: int) -> Conditioning:
        """Every triplet has its mass here. Otherwise short length scales would shrink the unwatched ones."""
        triplets = self.triplets(setup)
        available, _, n_q = triplets.positions.shape
        count = min(size * _subset_size(n_q), _most_masses(n_q), available)
        chosen = np.linspace(0, available - 1, count).astype(int)
        masses = count if setup.method.normalization == "mass" else 16
        return Conditioning(setup.method, Triplets(*(part[chosen] for part in triplets)), setup.dt, masses)

    def _judge(
        self, setup: Setup, hyperparameters: Hyperparameters, label: str, gram: Floats | None = None
    ) -> Candidate:
        data = condition(setup, self.triplets(setup))
        gram = data.gram(hyperparameters.prior) if gram is None else gram
        try:
            dynamics = data.dynamics(hyperparameters, gram)
        except np.linalg.LinAlgError:
            return Candidate(math.inf, setup, hyperparameters, None, gram)
        score = self.score(dynamics, setup)
        self.progress(f"{label}: held-out error {score:.3g} standard deviations")
        return Candidate(score, setup, hyperparameters, dynamics, gram)


def _subset_size(n_q: int) -> int:
    return max(200 // max(n_q, 2), 40)


def _most_masses(n_q: int) -> int:
    return 2 * _MASS_ENTRIES // (n_q * (n_q + 1))


def _score(candidate: Candidate) -> float:
    return candidate.score
