"""Nyström features of a squared-exponential kernel, which is periodic in the joints that turn fully."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Bumps(NamedTuple):
    """The kernel between `q` and each of m centres, `(m, B)`, with the derivatives of its logarithm."""

    value: Any
    slopes: list[Any]  # by each coordinate
    curvatures: list[Any]  # twice by each coordinate; the mixed ones are zero


def bumps(xp: Any, centres: Any, lengths: Any, radians: Any, periodic: Sequence[bool], q: Sequence[Any]) -> Bumps:
    """`exp(-sum (q - c)^2 / 2 l^2)`, with the chord on the circle as the distance of a periodic joint.

    `radians` is the angle of one standardised unit. A centre's row of zeros in `lengths`, which holds
    `1 / l^2`, makes that feature the constant.
    """
    exponent: Any = 0.0
    slopes, curvatures = [], []
    for axis, turns in enumerate(periodic):
        sharpness = lengths[:, axis, None]
        if turns:
            unit = radians[axis]
            cos_centre, sin_centre = centres[:, axis, 0, None], centres[:, axis, 1, None]
            cos_q, sin_q = xp.cos(q[axis] * unit), xp.sin(q[axis] * unit)
            cosine = cos_centre * cos_q + sin_centre * sin_q
            exponent = exponent + (cosine - 1) * (sharpness / unit**2)
            slopes.append((sin_centre * cos_q - cos_centre * sin_q) * (sharpness / unit))
            curvatures.append(-cosine * sharpness)
        else:
            offset = centres[:, axis, 0, None] - q[axis]
            slopes.append(offset * sharpness)
            exponent = exponent - 0.5 * offset * slopes[-1]
            curvatures.append(-sharpness)
    return Bumps(xp.exp(exponent), slopes, curvatures)
