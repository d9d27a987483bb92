"""The sparse model's equations and their derivatives, in closed form.

    L = v' M v / 2 - V             M = U' diag(exp m) U, with U unit triangular
    V = V_gp + |S q|^2 / 2 - b' q  S = spring, b = load
    F = B u - D v - G' (c y / r + d r y)     D built like M;  y = G v,  r = sqrt(y^2 + e^2)

with G = slip_axes, e = exp(log_slip_speed), d = exp(log_drag) and c = exp(friction). Whatever the weights,
M is positive definite and each friction term has the sign that takes energy out.

The batch is on the last axis, and sums over coordinates are written out, which XLA turns into far quicker
code than tiny matrix products. With `xp` as NumPy, the same lines run on arrays of CasADi symbols.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lgp_ros.model.sparse._basis import Bumps
from lgp_ros.model.sparse._layout import Layout


def apply(matrix: Any, vector: Any) -> Any:
    """`(i, j, B)` times `(j, B)`."""
    return sum((matrix[:, j] * vector[j] for j in range(1, len(vector))), matrix[:, 0] * vector[0])


def weighted_gram(rows: Any, weights: Any) -> Any:
    """`rows' diag(weights) rows`."""
    return sum(rows[j][:, None] * (rows[j] * weights[j]) for j in range(len(weights)))


class Mechanics:
    """The equations at one position `q` and velocity `v`, both `(n_q, B)`."""

    def __init__(
        self,
        xp: Any,
        layout: Layout,
        weights: Mapping[str, Any],
        field: Callable[[str, Any], Any],
        bumps: Bumps,
        q: Any,
        v: Any,
    ) -> None:
        """`field(name, features)` gives that field's outputs for kernel values, or for their derivatives."""
        self._xp, self._layout, self._weights, self._field, self._bumps = xp, layout, weights, field, bumps
        self._q, self._v, n_q = q, v, layout.n_q
        self._straight = np.array([not turns for turns in layout.periodic], dtype=float)[:, None]
        self._gradients = [bumps.value * slope for slope in bumps.slopes]

        self._mass_diagonal, self._mass_rows = self._factors("mass")
        self._speeds = apply(self._mass_rows, v)
        self._pulses = self._mass_diagonal * self._speeds
        self.momentum = apply(self._mass_rows.swapaxes(0, 1), self._pulses)
        # How M v changes along each coordinate: it gives the Coriolis force, and the gyroscopic part of Newton's matrix.
        self._momentum_slopes = xp.stack([self._momentum_slope(gradient) for gradient in self._gradients])
        spring = weights["spring"] * self._straight.T
        self._stiffness = (spring.T @ spring)[:, :, None]

        self._axes = weights["slip_axes"][:, :, None]
        self.slip = apply(self._axes, v)
        self.slip_size = xp.sqrt(self.slip**2 + xp.exp(2 * weights["log_slip_speed"])[:, None])
        self._dry, self._drag = xp.exp(field("friction", bumps.value)), xp.exp(weights["log_drag"])[:, None]
        diagonal, rows = self._factors("damping")
        self._damping = weighted_gram(rows, diagonal)
        self._n_q = n_q

    def lagrangian(self) -> Any:
        load = self._weights["load"][:, None] * self._straight
        straight = (load - apply(self._stiffness, self._q) / 2) * self._q
        potential = self._field("potential", self._bumps.value)[0]
        return (self._pulses * self._speeds / 2 + straight).sum(axis=0) - potential

    def force(self, u: Any) -> Any:
        rubbing = (self._dry / self.slip_size + self._drag * self.slip_size) * self.slip
        friction = apply(self._damping, self._v) + apply(self._axes.swapaxes(0, 1), rubbing)
        # A steady torque on a joint that turns fully has no potential.
        steady = self._weights["load"][:, None] * (1 - self._straight)
        return self._driving(self._bumps.value, u) + steady - friction

    def push(self, u: Any) -> Any:
        """`dL/dq + F`: the rate of change of the momentum."""
        slope = self._xp.stack([self._field("potential", gradient)[0] for gradient in self._gradients])
        elastic = self._weights["load"][:, None] * self._straight - apply(self._stiffness, self._q)
        return apply(self._momentum_slopes, self._v) / 2 - slope + elastic + self.force(u)

    def newton_matrices(self, u: Any, h: Any, sign_slope: Any) -> tuple[Any, Any]:
        """Derivatives by `v`, along `q = q_start + h v / 2`, of `momentum - h push / 2` and of `momentum`.

        `sign_slope` stands for the derivative of `y / r`. The terms of order `h v` in the curvature of
        the mass and the slope of the friction are left out: they cost more than the iterations they save.
        """
        xp, bumps, axes = self._xp, self._bumps, range(self._n_q)
        rubbing = self._dry * sign_slope + self._drag * (self.slip_size + self.slip**2 / self.slip_size)
        curvature = {
            (i, j): self._field(
                "potential", self._gradients[i] * bumps.slopes[j] + (bumps.value * bumps.curvatures[i] if i == j else 0)
            )[0]
            for i in axes
            for j in axes[: i + 1]
        }
        stiffness = self._stiffness + xp.stack([xp.stack([curvature[max(i, j), min(i, j)] for j in axes]) for i in axes])
        if self._layout.n_u:
            stiffness = stiffness - xp.stack([self._driving(gradient, u) for gradient in self._gradients], axis=1)
        of_momentum = weighted_gram(self._mass_rows, self._mass_diagonal) + h / 2 * self._momentum_slopes.swapaxes(0, 1)
        of_push = self._momentum_slopes - self._damping - weighted_gram(self._axes, rubbing) - h / 2 * stiffness
        return of_momentum - h / 2 * of_push, of_momentum

    def _driving(self, features: Any, u: Any) -> Any:
        if not self._layout.n_u:
            return 0.0
        return apply(self._field("input", features).reshape(self._layout.n_q, self._layout.n_u, -1), u)

    def _factors(self, name: str) -> tuple[Any, Any]:
        outputs = self._field(name, self._bumps.value)
        return self._xp.exp(outputs[: self._layout.n_q]), self._triangle(outputs, 1.0)

    def _triangle(self, outputs: Any, diagonal: float) -> Any:
        """The upper triangle that follows the n_q diagonal entries in `outputs`."""
        n_q = self._layout.n_q
        index, upper = np.zeros((n_q, n_q), dtype=np.int32), np.triu(np.ones((n_q, n_q)), 1)
        index[upper > 0] = np.arange(n_q, len(outputs))
        entries = self._xp.stack([outputs[entry] for entry in index.ravel()]).reshape(n_q, n_q, -1)
        return entries * upper[:, :, None] + diagonal * np.eye(n_q)[:, :, None]

    def _momentum_slope(self, gradient: Any) -> Any:
        outputs = self._field("mass", gradient)
        rows = self._triangle(outputs, 0.0)
        pulses = self._pulses * outputs[: self._layout.n_q] + self._mass_diagonal * apply(rows, self._v)
        return apply(rows.swapaxes(0, 1), self._pulses) + apply(self._mass_rows.swapaxes(0, 1), pulses)
