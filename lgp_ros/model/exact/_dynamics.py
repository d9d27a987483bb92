"""An exact posterior behind the interface that all engines share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Dynamics, Quantity
from lgp_ros.model._sensitivity import Sensitivity, intervals, solve_slopes
from lgp_ros.model.backends.jax._derivatives import energy_slopes, means, momentum_slopes
from lgp_ros.model.backends.jax._precision import float64
from lgp_ros.model.backends.jax._simulate import simulate
from lgp_ros.model.backends.jax._traceable import Traceable
from lgp_ros.model.design._kernel import Design, identifies_energy, uses_input_rate
from lgp_ros.model.design._variables import lead
from lgp_ros.model.exact import _mean, _storage
from lgp_ros.model.exact._functionals import Functionals
from lgp_ros.model.exact._posterior import Posterior

_BLOCK = 128  # points or triplets whose covariances are held at once
_RANK = 400  # the most columns of a residual factor


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class ExactDynamics(Dynamics, Traceable):
    """Only the mean passes into traced code; variances are computed in NumPy, from `posterior`."""

    design: Design
    discrete: bool
    speed: Floats
    expansions: tuple[list[_mean.Expansion], ...]  # the Lagrangian's, then the force's
    posterior: Posterior

    batch_width = 8

    @classmethod
    def of(cls, posterior: Posterior, discrete: bool) -> "ExactDynamics":
        expansions = tuple(
            _mean.expand(kernel, scales, part, posterior.weights, tilted)
            for (kernel, scales), part, tilted in zip(
                posterior.prior.kernels(), posterior.rows, (True, False), strict=True
            )
        )
        with float64():
            speed, expansions = jax.device_put((posterior.operators.speed, expansions))
        return cls(posterior.prior.design, discrete, speed, expansions, posterior)

    def tree_flatten(self) -> tuple[Any, Any]:
        return (self.speed, self.expansions), self.design

    @classmethod
    def tree_unflatten(cls, design: Design, leaves: Any) -> "ExactDynamics":
        return cls(design, False, leaves[0], leaves[1], None)  # type: ignore[arg-type]

    @property
    def fixed_step(self) -> bool:
        return self.discrete

    @property
    def energy_unit(self) -> str:
        return "arbitrary" if identifies_energy(self.design) else "unidentified"

    def lagrangian(self, q: Array, v: Array) -> Array:
        return _mean.evaluate(self.design.lagrangian, self.expansions[0], q, v / self.speed, q[:0])[0]

    def force(self, q: Array, v: Array, u: Array, lead: Array | float = 0.0) -> Array:
        return _mean.evaluate(self.design.force, self.expansions[1], q, v / self.speed, jnp.append(u, lead))

    def momenta(self, q_start: Array, q_end: Array, u: Array, h: Array) -> tuple[Array, Array]:
        q, v = (q_start + q_end) / 2, (q_end - q_start) / h
        by_position, momentum = jax.grad(self.lagrangian, (0, 1))(q, v)
        early = late = self.force(q, v, u, lead(-1, h, self.speed))
        if uses_input_rate(self.design):
            late = self.force(q, v, u, lead(1, h, self.speed))
        return momentum - h / 2 * (by_position + early), momentum + h / 2 * (by_position + late)

    def traceable(self) -> Traceable:
        return self

    def simulate(self, start: Floats, hidden: Floats, inputs: Floats, h: float) -> Floats:
        return simulate(self, start, hidden, inputs, h)

    def estimate(self, quantity: Quantity, q: Floats, v: Floats, acting: Floats) -> tuple[Floats, Floats]:
        return means(self, quantity, q, v, acting), self.variance(quantity, q, v, acting)

    def energy(self, q: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        return energy_slopes(self, q, v)

    def linearize(self, paths: Floats, acting: Floats, h: float) -> Sensitivity:
        slopes = momentum_slopes(self, h, *intervals(paths, acting)) * np.reshape([-1, 1], (2, 1, 1))
        return solve_slopes(slopes.reshape(*acting.shape[:2], *slopes.shape[1:]))

    def sensitivity(self, paths: Floats, acting: Floats, h: float) -> tuple[Sensitivity, Floats]:
        return self.linearize(paths, acting, h), self.residual_factor(paths, acting, h)

    def variance(self, quantity: Quantity, q: Floats, v: Floats, u: Floats) -> Floats:
        blocks = [np.zeros(0)]
        for start in range(0, len(q), _BLOCK):
            rows = self.posterior.operators.observable(
                quantity, *(x[start : start + _BLOCK] for x in (q, v, u))
            )
            blocks.append(np.diag(self.posterior.covariance(rows)))
        variances = np.maximum(np.concatenate(blocks), 0.0)
        return variances.reshape(q.shape) if quantity in ("force", "momentum") else variances

    def residual_factor(self, paths: Floats, inputs: Floats, h: float) -> Floats:
        factors = [self._factor(np.nan_to_num(path), u, h) for path, u in zip(paths, inputs, strict=True)]
        return h * np.stack(factors).reshape(len(paths), paths.shape[1] - 2, paths.shape[2], -1)

    def _factor(self, path: Floats, inputs: Floats, h: float) -> Floats:
        """Exact for short paths. A long path's residuals are projected on those of evenly spread steps."""
        posterior, steps = self.posterior, np.arange(len(path) - 2)

        def residuals(chosen: Any) -> Functionals:
            window = chosen[:, None] + np.arange(3)
            return posterior.operators.residuals(path[window], inputs[window[:, :2]], h)

        count = min(len(steps), _RANK // path.shape[1])
        pivots = residuals(np.linspace(0, steps[-1], count).round().astype(int))
        explained = posterior.explained(pivots)
        prior = posterior.prior.covariance(pivots, pivots)
        values, vectors = np.linalg.eigh(np.nan_to_num(prior - explained.T @ explained))
        roots = np.sqrt(np.where(values > 1e-14 * np.trace(prior), values, 0.0))
        if count == len(steps):
            return vectors * roots
        blocks = map(residuals, np.array_split(steps, -(-len(steps) // _BLOCK)))
        cross = [
            posterior.prior.covariance(rows, pivots) - posterior.explained(rows).T @ explained
            for rows in blocks
        ]
        return np.concatenate(cross) @ (vectors / np.where(roots > 0, roots, np.inf))

    def to_file(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        description, arrays = _storage.pack(self.posterior)
        return {**description, "discrete": self.discrete}, arrays

    @classmethod
    def from_file(cls, description: Mapping[str, Any], arrays: Mapping[str, Floats]) -> "ExactDynamics":
        return cls.of(_storage.unpack(description, arrays), bool(description["discrete"]))

    def check(self, n_q: int, n_u: int) -> None:
        with float64():
            momentum, _ = jax.eval_shape(self.momenta, np.zeros(n_q), np.zeros(n_q), np.zeros(n_u), 1.0)
        if momentum.shape != (n_q,):
            raise ValueError("its arrays do not match its names")
