"""Nyström features of a squared-exponential kernel, which is periodic in the joints that turn fully.

The kernel between `q` and a centre `c` is `exp(-sum (q - c)^2 / 2 l^2)`, with the chord on the circle as
the distance of a periodic joint. Per coordinate, its exponent is `a(c) A(q) + b(c) B(q)` and a constant:

    plain     a = c / l^2            A = q            b = 1 / l^2            B = -q^2 / 2
    periodic  a = sin(k c) / k l^2   A = sin(k q) / k   b = cos(k c) / k l^2   B = cos(k q) / k

So a derivative of a weighted sum of kernels is the same sum with weights times `a` or `b`, and one matrix
product gives every field with all its derivatives.
"""

from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats


class Basis(NamedTuple):
    centres: Floats  # (m, n_q)
    lengths: Floats  # (n_q,)
    radians: Floats  # (n_q,): k, the angle of one standardised unit of a periodic joint; otherwise zero
    whitening: Floats  # (m + 1, m + 1): from [1, kernels] to features that are independent under the prior

    def exponents(self) -> tuple[Floats, Floats, Floats]:
        """`a` and `b`, both `(n_q, m)`, and the constant `(m,)`."""
        centres, sharpness, turns = self.centres.T, self.lengths[:, None] ** -2.0, self.radians[:, None] > 0
        k = np.where(turns, self.radians[:, None], 1.0)
        a = sharpness * np.where(turns, np.sin(k * centres) / k, centres)
        b = sharpness * np.where(turns, np.cos(k * centres) / k, 1.0)
        return a, b, -(sharpness * np.where(turns, k**-2.0, centres**2 / 2)).sum(axis=0)

    def kernels(self, q: Floats) -> Floats:
        """`(m, B)` for positions `(n_q, B)`."""
        (a, b, constant), wave = self.exponents(), waves(np, tuple(self.radians > 0), self.radians, q)[0]
        return np.asarray(np.exp(np.vstack([a, b, constant]).T @ np.vstack([*wave, np.ones(q.shape[1])])))

    def features(self, q: Floats) -> Floats:
        return self.whitening[:, :1] + self.whitening[:, 1:] @ self.kernels(q)


def waves(xp: Any, periodic: tuple[bool, ...], radians: Any, q: Any) -> tuple[tuple[Any, Any], ...]:
    """The pair `(A, B)` at `q`, and the pairs of its first and second derivatives."""
    plain = ((q, -q * q / 2), (0 * q + 1, -q), (0 * q, 0 * q - 1))
    if not any(periodic):
        return plain
    turns = np.array(periodic, dtype=float)[:, None]
    k = radians[:, None] + (1 - turns)
    sine, cosine = sine_and_cosine(xp, k * q)
    circular = ((sine / k, cosine / k), (cosine, -sine), (-k * sine, -k * cosine))
    return tuple(
        (turns * on[0] + (1 - turns) * off[0], turns * on[1] + (1 - turns) * off[1])
        for on, off in zip(circular, plain, strict=True)
    )


def kernels(xp: Any, a: Any, b: Any, constant: Any, wave: tuple[Any, Any]) -> Any:
    exponent = constant[:, None]
    for axis in range(len(a)):
        exponent = exponent + a[axis, :, None] * wave[0][axis] + b[axis, :, None] * wave[1][axis]
    return xp.exp(exponent)


def sine_and_cosine(xp: Any, angle: Any) -> tuple[Any, Any]:
    # XLA takes sines for cheap and repeats them wherever they are used. It does not repeat a division.
    sine, cosine = xp.sin(angle), xp.cos(angle)
    one = sine * sine + cosine * cosine
    return sine / one, cosine / one
