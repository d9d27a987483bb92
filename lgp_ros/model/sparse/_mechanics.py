"""The sparse model's equations and their derivatives, in closed form.

    L = v' M v / 2 - V             M = U' diag(exp m) U, with U unit triangular
    V = V_gp + |S q|^2 / 2 - b' q  S = spring, b = load
    F = B g(u) - D v - G' (c y / r + d r y)     D built like M;  y = G v,  r = sqrt(y^2 + e^2)

with G = slip_axes, e = exp(log_slip_speed), d = exp(log_drag) and c = exp(friction). Whatever the weights,
M is positive definite and each friction term has the sign that takes energy out.

The batch is on the last axis, and sums over coordinates are written out, which XLA turns into far quicker
code than tiny matrix products. With `xp` as NumPy, the same lines run on arrays of CasADi symbols.
"""

from collections.abc import Mapping
from typing import Any

from lgp_ros.model.sparse._layout import GAINS, Layout


def apply(matrix: Any, vector: Any) -> Any:
    """`(..., i, j, B)` times `(..., j, B)`."""
    terms = [matrix[..., j, :] * vector[..., j, None, :] for j in range(matrix.shape[-2])]
    return sum(terms[1:], terms[0]) if terms else 0.0


def transposed(matrix: Any) -> Any:
    return matrix.swapaxes(-2, -3)


def effort(xp: Any, weights: Mapping[str, Any], u: Any) -> Any:
    """`g(u)`: each input times a bounded gain, which its own level and the level of all inputs set.

    Actuators saturate and have dead bands, and tendons or chambers that pull against each other
    stiffen a soft robot, so that each moves it less.
    """
    if not len(u):
        return u
    soften = 1 / xp.sqrt(1 + u * u / 9)
    signed, size = u * soften, xp.sqrt(u * u + 0.25) * soften - 1
    shared, own = (weights[name][0, :, None] * signed + weights[name][1, :, None] * size for name in GAINS)
    return u * xp.exp(own + sum(shared[1:], shared[0]))


def weighted_gram(rows: Any, weights: Any) -> Any:
    """`rows' diag(weights) rows`."""
    terms = [rows[j][:, None] * (rows[j] * weights[j]) for j in range(len(weights))]
    return sum(terms[1:], terms[0])


class Mechanics:
    """The equations at one position `q` and velocity `v`, both `(n_q, B)`, given the fields' `local` values.

    Where a method takes `u`, it is the `effort` of the inputs.
    """

    def __init__(self, xp: Any, layout: Layout, local: Mapping[str, Any], q: Any, v: Any) -> None:
        self._layout, self._local, self._q, self._v = layout, local, q, v
        log_masses, self._mass_rows = self._factors(local["mass"])
        self._masses = xp.exp(log_masses)
        pulses = self._masses * apply(self._mass_rows, v)
        self.momentum = apply(transposed(self._mass_rows), pulses)

        # Row l is the change of M v along coordinate l, which gives the Coriolis force.
        log_slopes, row_slopes = self._factors(local["mass_slopes"])
        pulse_slopes = pulses * log_slopes + self._masses * apply(row_slopes, v)
        self._momentum_slopes = apply(transposed(row_slopes), pulses) + apply(
            transposed(self._mass_rows), pulse_slopes
        )

        spring = local["spring"] * layout.straight
        self._stiffness = (spring.T @ spring)[:, :, None]
        self._weight = (local["load"] * layout.straight)[:, None]
        log_damping, damping_rows = self._factors(local["damping"])
        self._damping = weighted_gram(damping_rows, xp.exp(log_damping))

        self.slip_axes = local["slip_axes"][:, :, None]
        self.slip = apply(self.slip_axes, v)
        self.slip_floor = xp.exp(2 * local["log_slip_speed"])[:, None]
        self.slip_size = xp.sqrt(self.slip**2 + self.slip_floor)
        self.dry, self._drag = xp.exp(local["friction"]), xp.exp(local["log_drag"])[:, None]

    def lagrangian(self) -> Any:
        quadratic = (
            self.momentum * self._v / 2 + (self._weight - apply(self._stiffness, self._q) / 2) * self._q
        )
        return quadratic.sum(axis=0) - self._local["potential"][0]

    def force(self, u: Any) -> Any:
        rubbing = (self.dry / self.slip_size + self._drag * self.slip_size) * self.slip
        friction = apply(self._damping, self._v) + apply(transposed(self.slip_axes), rubbing)
        # A steady torque on a joint that turns fully has no potential.
        steady = self._local["load"][:, None] - self._weight
        return self._driving(self._local["input"], u) + steady - friction

    def push(self, u: Any) -> Any:
        """`dL/dq + F`: the rate of change of the momentum."""
        potential = self._local["potential_slopes"][:, 0] + apply(self._stiffness, self._q) - self._weight
        return apply(self._momentum_slopes, self._v) / 2 - potential + self.force(u)

    def newton_matrices(self, u: Any, h: Any) -> tuple[Any, Any]:
        """Derivatives by `v`, along `q = q_start + h v / 2`, of `momentum - h push / 2` and of `momentum`.

        Dry friction is left to the caller. The mass's curvature and the friction's slope along `q` are
        left out: their terms are small, and cost more than the iterations that they save.
        """
        stiffness = self._stiffness + self._local["curvature"]
        if self._layout.n_u:
            stiffness = stiffness - transposed(self._driving(self._local["input_slopes"], u))
        drag = weighted_gram(self.slip_axes, self._drag * (self.slip_size + self.slip**2 / self.slip_size))
        of_momentum = weighted_gram(self._mass_rows, self._masses) + h / 2 * transposed(self._momentum_slopes)
        of_push = self._momentum_slopes - self._damping - drag - h / 2 * stiffness
        return of_momentum - h / 2 * of_push, of_momentum

    def _driving(self, outputs: Any, u: Any) -> Any:
        return apply(outputs.reshape(*outputs.shape[:-2], self._layout.n_q, len(u), outputs.shape[-1]), u)

    def _factors(self, outputs: Any) -> tuple[Any, Any]:
        n_q = self._layout.n_q
        return outputs[..., :n_q, :], outputs[..., n_q:, :].reshape(*outputs.shape[:-2], n_q, n_q, -1)
