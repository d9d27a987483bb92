"""The sparse model's equations and their derivatives, in closed form.

    L = v' M v / 2 - V
    M = T' (A * C) T                             A = U' diag(exp m) U, with U unit triangular
    V = V_gp + sum s (1 - cos a) / k^2 - b' q + w' q^2 / 2    a = k (S q - z0)
    F = B g(u) - D v - G' (c y / r + d r y)      D built like A;  y = G v,  r = sqrt(y^2 + e^2)

with S = spring, z0 = spring_rest, s = exp(log_stiffness), k = exp(log_softening), b = load,
w = exp(log_cable), G = slip_axes, c = exp(friction), d = exp(log_drag) and e = exp(log_slip_speed). The sum
in V is the potential's mean function: springs, linear for small k. With `linked` at one, T = S and
C_ij = cos(a_i - a_j), so that the mean is a chain of links at the angles a; at zero, T is the identity and C
is all ones.

The layout's parts change the inputs, the actuators' force, the strength c and the whole force: see `Part`.

Whatever the weights, each friction term takes energy out, and M is positive definite: A is, and by Schur's
product theorem so is its elementwise product with a correlation matrix.

A layout with a chain adds the Lagrangian of `Chain`. Then M is a diagonal: the rotors' inertia.

The batch is on the last axis. With `xp` as NumPy, the same lines run on arrays of CasADi symbols.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from lgp_ros.model.equations._algebra import apply, transposed, weighted_gram
from lgp_ros.model.equations._basis import sine_and_cosine
from lgp_ros.model.equations._chain import Chain
from lgp_ros.model.equations._layout import GAINS, Layout
from lgp_ros.model.equations._memory import Memory
from lgp_ros.model.parts import Point


class Mechanics:
    """The equations at a `Point`, given the fields' `local` values there."""

    def __init__(self, layout: Layout, local: Mapping[str, Any], memory: Memory, at: Point) -> None:
        xp, q, v = at.xp, at.q, at.v
        self._xp, self._layout, self._local, self._q, self._v = xp, layout, local, q, v
        self._memory, self._at = memory, at
        self._springs = local["spring"][:, :, None]
        self._softening, self._stiffness = (
            xp.exp(local[name])[:, None] for name in ("log_softening", "log_stiffness")
        )
        angles = self._softening * (apply(self._springs, q) - local["spring_rest"][:, None])
        sine, cosine = sine_and_cosine(xp, angles)
        self._tension, self._firmness = self._stiffness * sine / self._softening, self._stiffness * cosine
        self._chain = Chain(xp, local, q, v, layout.tree) if layout.chain else None
        if self._chain:
            self._set_rotors(xp, self._chain)
        else:
            linked, unit = local["linked"][:, None], np.eye(layout.n_q)[:, :, None]
            self._links = unit + linked * (self._springs - unit)
            self._set_inertia(xp, linked * sine, 1 + linked * (cosine - 1))

        self._weight = (local["load"] * layout.straight)[:, None]
        self._cable = (xp.exp(local["log_cable"]) * layout.straight)[:, None] if layout.cables else 0.0
        log_damping, damping_rows = self._factors(local["damping"])
        self._damping = weighted_gram(damping_rows, xp.exp(log_damping))

        self.slip_axes = local["slip_axes"][:, :, None]
        self.slip = apply(self.slip_axes, v)
        self.slip_floor = xp.exp(2 * local["log_slip_speed"])[:, None]
        self.slip_size = xp.sqrt(self.slip**2 + self.slip_floor)
        self._dry, self._drag = xp.exp(local["friction"]), xp.exp(local["log_drag"])[:, None]

    def _set_inertia(self, xp: Any, sine: Any, cosine: Any) -> None:
        """`A * C`, the momentum `M v`, and as row l its slope along coordinate l, for the Coriolis force."""
        log_masses, rows = self._factors(self._local["mass"])
        log_slopes, row_slopes = self._factors(self._local["mass_slopes"])
        masses, rates = xp.exp(log_masses), apply(self._links, self._v)
        plain = weighted_gram(rows, masses)
        self._inertia = plain * (cosine[:, None] * cosine + sine[:, None] * sine)
        self.momentum = apply(transposed(self._links), apply(self._inertia, rates))

        twist = plain * (sine[:, None] * cosine - cosine[:, None] * sine)
        turning = transposed(self._springs) * self._softening
        slopes = apply(twist, turning * rates) - turning * apply(twist, rates)
        for part in (cosine, sine):
            pulses = masses * apply(rows, part * rates)
            pulse_slopes = pulses * log_slopes + masses * apply(row_slopes, part * rates)
            slopes = slopes + part * (
                apply(transposed(row_slopes), pulses) + apply(transposed(rows), pulse_slopes)
            )
        self._momentum_slopes = apply(transposed(self._links), slopes)

    def _set_rotors(self, xp: Any, chain: Chain) -> None:
        masses = xp.exp(self._local["mass"])
        self._inertia = np.eye(len(masses))[:, :, None] * masses
        self._momentum_slopes = self._local["mass_slopes"] * (masses * self._v)
        self.momentum = masses * self._v + chain.momentum

    def lagrangian(self) -> Any:
        elastic = (self._stiffness - self._firmness) / self._softening**2
        terms = self.momentum * self._v / 2 + (self._weight - self._cable * self._q / 2) * self._q - elastic
        return terms.sum(axis=0) - self._local["potential"][0] - (self._chain.potential if self._chain else 0)

    @cached_property
    def dry(self) -> Any:
        """The strength of the dry friction along each slip axis."""
        motor, weight = self._motor(self._at, self._linear_motor), self.potential_slope
        return self._memory.through(lambda part, dry: part.dry(self._at, dry, motor, weight), self._dry)

    @cached_property
    def force(self) -> Any:
        rubbing = (self.dry / self.slip_size + self._drag * self.slip_size) * self.slip
        friction = apply(self._damping, self._v) + apply(transposed(self.slip_axes), rubbing)
        # A steady torque on a joint that turns fully has no potential.
        steady = self._local["load"][:, None] - self._weight
        return self._with_parts(self._at, self._linear_motor) + steady - friction

    @cached_property
    def push(self) -> Any:
        """`dL/dq + F`: the rate of change of the momentum."""
        push = apply(self._momentum_slopes, self._v) / 2 - self.potential_slope + self.force
        return push + self._chain.kinetic_slope if self._chain else push

    def momenta(self, h: Any) -> tuple[Any, Any]:
        """At the start and at the end of a step of length `h`, whose midpoint this is."""
        return self.momentum - h / 2 * self.push, self.momentum + h / 2 * self.push

    def matrices(self) -> tuple[Any, Any, Any]:
        """The mass, the momentum's slope along coordinate l as row l, and the potential's curvature."""
        curvature = weighted_gram(self._springs, self._firmness) + self._local["curvature"]
        curvature = curvature + np.eye(self._layout.n_q)[:, :, None] * self._cable
        if not self._chain:
            mass = apply(transposed(self._links), transposed(apply(transposed(self._links), self._inertia)))
            return mass, self._momentum_slopes, curvature
        mass, slopes, of_gravity = self._chain.matrices()
        return mass + self._inertia, slopes + self._momentum_slopes, curvature + of_gravity

    def newton_matrices(self, h: Any) -> tuple[Any, Any]:
        """Derivatives by `v`, along `q = q_start + h v / 2`, of `momentum - h push / 2` and of `momentum`.

        Dry friction is left to the caller. The mass's curvature and the friction's slope along `q` are
        left out: their terms are small, and cost more than the iterations that they save.
        """
        mass, momentum_slopes, stiffness = self.matrices()
        drag = weighted_gram(self.slip_axes, self._drag * (self.slip_size + self.slip**2 / self.slip_size))
        at, motor, derivative = self._at, self._linear_motor, self._xp.derivative
        unit = np.eye(self._layout.n_q)[:, :, None]
        if self._layout.n_u and "input" in self._layout.sloped:
            passed = derivative(lambda motor: self._with_parts(at, motor), motor)
            stiffness = stiffness - transposed(passed * self._driving(self._local["input_slopes"]))
        stiffness = stiffness - unit * derivative(lambda q: self._with_parts(at._replace(q=q), motor), at.q)
        drag = drag - unit * derivative(lambda v: self._with_parts(at._replace(v=v), motor), at.v)
        of_momentum = mass + h / 2 * transposed(momentum_slopes)
        of_push = momentum_slopes - self._damping - drag - h / 2 * stiffness
        return of_momentum - h / 2 * of_push, of_momentum

    @cached_property
    def potential_slope(self) -> Any:
        springs = apply(transposed(self._springs), self._tension)
        slope = self._local["potential_slopes"][:, 0] + springs + self._cable * self._q - self._weight
        return slope + self._chain.potential_slope if self._chain else slope

    @cached_property
    def _effort(self) -> Any:
        """`g(u)`: each input times a bounded gain, which its own level and the level of all inputs set.

        Actuators saturate and have dead bands, and tendons or chambers that pull against each other
        stiffen a soft robot, so that each moves it less.
        """
        xp, u = self._xp, self._at.u
        if not len(u):
            return u
        soften = 1 / xp.sqrt(1 + u * u / 9)
        signed, size = u * soften, xp.sqrt(u * u + 0.25) * soften - 1
        gains = (self._local[name][:, :, None] for name in GAINS)
        shared, own = (gain[0] * signed + gain[1] * size for gain in gains)
        return u * xp.exp(own + sum(shared[1:], shared[0]))

    @cached_property
    def _linear_motor(self) -> Any:
        return self._driving(self._local["input"]) + 0 * self._q

    def _motor(self, at: Point, linear: Any) -> Any:
        return self._memory.through(lambda part, force: part.motor(at, force), linear)

    def _with_parts(self, at: Point, linear: Any) -> Any:
        return self._memory.through(lambda part, force: part.force(at, force), self._motor(at, linear))

    def _driving(self, outputs: Any) -> Any:
        shape = *outputs.shape[:-2], self._layout.n_q, self._layout.n_u, outputs.shape[-1]
        return apply(outputs.reshape(shape), self._effort)

    def _factors(self, outputs: Any) -> tuple[Any, Any]:
        n_q = self._layout.n_q
        return outputs[..., :n_q, :], outputs[..., n_q:, :].reshape(*outputs.shape[:-2], n_q, n_q, -1)
