"""One set of triplets: its marginal likelihood and its posterior, for any hyperparameters."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from lgp_ros._types import Floats
from lgp_ros.model.exact import JITTER, Design, ExactDynamics, Operators, Posterior, Prior, factorize, stack
from lgp_ros.recordings import Triplets
from lgp_ros.training.exact import _normalization


class Method(NamedTuple):
    design: Design
    normalization: str
    discrete: bool
    reach: float = 1.0  # the masses are those of steps this many times as long, which favours slow motion


class Hyperparameters(NamedTuple):
    prior: Prior
    slack: Floats  # (n_q,)


class _Solution(NamedTuple):
    factor: Floats  # Cholesky, of the rows with fixed targets
    weights: Floats  # of those rows, then of the mass entries
    loss: float
    curvature: float  # the loss changes by tr(fixed^-1 d fixed) / 2 + curvature * weights' d gram weights


class Conditioning:
    """The rows are residuals, the force at the origin, anchors, and last the entries of some mass matrices.

    The `mass` normalisation conditions on one sum of those entries, mean_k tr(Mhat_k^-1 M_k) = n_q, where
    Mhat is the posterior mean itself. The `paper` normalisation uses them only to orient the sign.
    """

    def __init__(self, method: Method, triplets: Triplets, dt: float, masses: int) -> None:
        self.method, self.triplets, self.dt = method, triplets, dt
        positions, inputs = triplets
        count, _, n = positions.shape
        self.n_q = n
        velocities = np.diff(positions, axis=1) / dt
        speed = np.sqrt(np.mean(velocities**2, axis=(0, 1)))
        self._operators = operators = Operators(
            np.maximum(speed, 1e-3 * speed.max() or 1.0), inputs.shape[-1]
        )
        if method.normalization == "paper":
            self._anchors, targets = _normalization.paper_anchors(
                operators, method.design, dt, method.discrete
            )
        else:
            self._anchors, targets = _normalization.anchors_at_rest(operators)
        self._targets = np.concatenate([np.zeros((count + 1) * n), targets])
        states = np.linspace(0, count - 1, min(masses, count)).astype(int)
        start, end = positions[states, 1], positions[states, 2]
        beyond = (method.reach - 1) / 2 * (end - start)
        self._entries = _normalization.mass_entries(
            operators, start - beyond, end + beyond, inputs[states, 1], method.reach * dt
        )
        self._masses = np.tile(np.eye(n), (len(states), 1, 1))
        origin = np.zeros((1, n))
        force = operators.observable("force", origin, origin)
        self._rows = stack([operators.residuals(positions, inputs, dt), force, self._anchors, self._entries])

    def loss(self, hyperparameters: Hyperparameters) -> tuple[float, Floats, Floats]:
        """The negative log marginal likelihood, and its gradients by `prior.logs` and by the log slack."""
        prior, slack = hyperparameters
        solution, fixed = self._solve(self.gram(prior), slack), len(self._targets)
        inverse = linalg.lapack.dpotri(solution.factor, lower=True)[0]
        by_gram = np.outer(solution.curvature * solution.weights, solution.weights)
        by_gram[:fixed, :fixed] += (inverse + np.tril(inverse, -1).T) / 2
        by_noise = np.diag(by_gram)[: self.triplets.positions[:, 0].size].reshape(-1, len(slack)).sum(axis=0)
        by_gram[np.diag_indices(fixed)] *= 1 + JITTER
        return solution.loss, prior.gradient(self._rows, by_gram), 2 * slack**2 * by_noise

    def gram(self, prior: Prior) -> Floats:
        return prior.covariance(self._rows, self._rows)

    def dynamics(self, hyperparameters: Hyperparameters, gram: Floats | None = None) -> ExactDynamics:
        prior, slack = hyperparameters
        weights = self._solve(self.gram(prior) if gram is None else gram, slack).weights
        anchors, (weights, on_masses) = self._anchors, np.split(weights, [len(self._targets)])
        if self.method.normalization == "mass":
            size = np.linalg.norm(on_masses)
            anchors = stack([anchors, self._entries.combined(on_masses[None] / size)])
            weights = np.append(weights, size)
        posterior = Posterior(prior, self._operators, *self.triplets, self.dt, slack, anchors, weights)
        return ExactDynamics.of(posterior, self.method.discrete)

    def _solve(self, gram: Floats, slack: Floats) -> _Solution:
        fixed, n = len(self._targets), len(slack)
        factor = factorize(gram[:fixed, :fixed], np.tile(slack**2, len(self.triplets.positions)))
        volume = np.log(np.diag(factor)).sum()
        if self.method.normalization == "paper":
            weights = linalg.cho_solve((factor, True), self._targets)
            kinetic = _normalization.entries(self._masses) @ gram[fixed:, :fixed] @ weights
            oriented = np.concatenate([np.copysign(1.0, kinetic) * weights, np.zeros(len(gram) - fixed)])
            return _Solution(factor, oriented, volume + weights @ self._targets / 2, -0.5)
        explained = linalg.solve_triangular(factor, gram[:fixed, fixed:], lower=True)
        covariance = gram[fixed:, fixed:] - explained.T @ explained
        # Kept as the next guess: a search changes the hyperparameters by little at a time.
        masses = _normalization.likeliest_masses(covariance, self._masses)
        row = _normalization.entries(np.linalg.inv(masses)) / len(masses)
        variance = row @ covariance @ row
        if not variance > 0:
            raise np.linalg.LinAlgError("the mass has no posterior variance left")
        self._masses = masses
        others = -linalg.solve_triangular(factor, explained @ row, lower=True, trans="T")
        loss = volume + (n**2 / variance + np.log(variance)) / 2
        return _Solution(
            factor, np.concatenate([others, row]) * n / variance, loss, (variance / n**2 - 1) / 2
        )
