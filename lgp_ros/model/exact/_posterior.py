"""The prior conditioned on triplets and on a normalisation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from lgp_ros._types import Floats
from lgp_ros.model.exact._functionals import Functionals, stack
from lgp_ros.model.exact._operators import Operators
from lgp_ros.model.exact._prior import Prior

JITTER = 1e-11  # relative, on the diagonal


def factorize(gram: Floats, noise: Floats) -> Floats:
    """The lower Cholesky factor of `gram` with the variances `noise` added to its first rows."""
    diagonal = np.diag(gram) * (1 + JITTER)
    diagonal[: len(noise)] += noise
    # A condition that the kernel meets by itself, like F(0) = 0 for a linear force, has a row of zeros.
    diagonal[diagonal == 0] = 1.0
    padded = gram.copy()
    np.fill_diagonal(padded, diagonal)
    return linalg.cholesky(padded.T, lower=True, overwrite_a=True, check_finite=False)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Its rows are the triplets' residuals, the force at the origin, then the normalisation's `anchors`.

    The mean of any functional is its prior covariance with those rows, times `weights`.
    """

    prior: Prior
    operators: Operators
    positions: Floats  # (N, 3, n_q)
    inputs: Floats  # (N, 2, n_u)
    dt: float
    slack: Floats  # (n_q,): the standard deviation of each residual
    anchors: Functionals
    weights: Floats

    @cached_property
    def rows(self) -> Functionals:
        origin = np.zeros((1, self.prior.n_q))
        residuals = self.operators.residuals(self.positions, self.inputs, self.dt)
        return stack([residuals, self.operators.observable("force", origin, origin), self.anchors])

    def explained(self, functionals: Functionals) -> Floats:
        """`E` such that the posterior covariance is the prior's less `E.T @ E`."""
        cross = self.prior.covariance(functionals, self.rows).T
        return linalg.solve_triangular(self._factor, cross, lower=True, check_finite=False)

    def covariance(self, functionals: Functionals) -> Floats:
        explained = self.explained(functionals)
        return self.prior.covariance(functionals, functionals) - explained.T @ explained

    @cached_property
    def _factor(self) -> Floats:
        """Rebuilt on first use: stored, it would be most of the model file."""
        noise = np.tile(self.slack**2, len(self.positions))
        return factorize(self.prior.covariance(self.rows, self.rows), noise)
