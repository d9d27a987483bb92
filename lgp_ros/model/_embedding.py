"""Positions that follow from a few independent coordinates, as the markers on a soft robot do."""

import functools
import itertools
import operator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._arguments import array_module
from lgp_ros.model._frame import Frame

_REACH = 5.0  # sizes of a coordinate, beyond which the shape stops bending


class Embedding(NamedTuple):
    """From n positions to r coordinates and back, in the recording's units, on arrays of any backend.

    The coordinates are `axes (q - origin)`, and each position is a polynomial in them. On a `circle`, the two
    axes span its plane, the coordinate is the angle in it, and positions are linear in its cosine and sine.
    """

    origin: Floats  # (n,)
    axes: Floats  # (r, n), or (2, n)
    middle: Floats  # (r,): the polynomial is in the coordinates less this, over `size`
    size: Floats
    shape: Floats  # (terms, n)
    lasting: Floats  # (n,): seconds for which a position's deviation from the shape lasts
    circle: Any

    def coordinates(self, q: Any) -> Any:
        along = (q - self.origin) @ self.axes.T
        return _functions(q).arctan2(along[..., 1:], along[..., :1]) if self.circle else along

    def unbroken(self, path: Any) -> Any:
        """The coordinates of positions `(..., steps, n)`, without jumps of whole turns."""
        xp, found = _functions(path), self.coordinates(path)
        if not self.circle:
            return found
        moves = found[..., 1:, :] - found[..., :-1, :]
        return xp.concatenate([found[..., :1, :], xp.arctan2(xp.sin(moves), xp.cos(moves))], -2).cumsum(-2)

    def coordinate_rates(self, q: Any, rates: Any) -> Any:
        at, along = (q - self.origin) @ self.axes.T, rates @ self.axes.T
        if not self.circle:
            return along
        return (at[..., :1] * along[..., 1:] - at[..., 1:] * along[..., :1]) / (
            at[..., :1] ** 2 + at[..., 1:] ** 2
        )

    def terms(self, z: Any) -> Any:
        """`(..., terms)`: what the rows of `shape` are multiplied by."""
        xp = _functions(z)
        if self.circle:
            return xp.concatenate([0 * z + 1, xp.cos(z), xp.sin(z)], -1)
        plain = (z - self.middle) / self.size
        bent = plain / xp.sqrt(xp.sqrt(xp.sqrt(1 + (plain / _REACH) ** 8)))
        products = (_product(bent, factors) for factors in _higher_terms(len(self.size)))
        return xp.concatenate([0 * z[..., :1] + 1, plain, *products], -1)

    def term_rates(self, z: Any, rates: Any) -> Any:
        xp, rates = _functions(z, rates), rates + 0 * z
        if self.circle:
            return xp.concatenate([0 * rates, -xp.sin(z) * rates, xp.cos(z) * rates], -1)
        plain, rates = (z - self.middle) / self.size, rates / self.size
        flat = 1 + (plain / _REACH) ** 8
        bent, bending = plain * flat ** (-1 / 8), rates * flat ** (-9 / 8)
        products = (
            sum(
                bending[..., one : one + 1] * _product(bent, factors[:k] + factors[k + 1 :])
                for k, one in enumerate(factors)
            )
            for factors in _higher_terms(len(self.size))
        )
        return xp.concatenate([0 * rates[..., :1], rates, *products], -1)


@dataclass(frozen=True, eq=False)
class EmbeddedFrame(Frame):
    """Names, centres and scales are those of the user's positions. The standardised ones are independent."""

    independent: Frame
    embedding: Embedding

    @property
    def inner(self) -> Frame:
        return self.independent

    def standard_positions(self, positions: Any) -> Any:
        return self.inner.standard_positions(self.embedding.coordinates(positions))

    def standard_path(self, path: Any) -> Any:
        return self.inner.standard_positions(self.embedding.unbroken(path))

    def standard_rates(self, positions: Any, rates: Any) -> Any:
        return self.embedding.coordinate_rates(positions, rates) / self.inner.position_scale

    def own_positions(self, standard: Any) -> Any:
        return self.embedding.terms(self.inner.own_positions(standard)) @ self.embedding.shape

    def own_rates(self, standard: Any, rates: Any) -> Any:
        z, inner = self.inner.own_positions(standard), self.inner
        return self.embedding.term_rates(z, rates * inner.position_scale) @ self.embedding.shape

    def own_path(self, standard: Any, start: Any, h: float) -> Any:
        path = self.own_positions(standard)
        return (
            path
            + (start[..., None, :] - path[..., :1, :]) * self.carried(h) ** np.arange(path.shape[-2])[:, None]
        )

    def carried(self, h: float) -> Floats:
        return np.exp(-h / np.maximum(self.embedding.lasting, 1e-300))


@functools.cache
def _higher_terms(count: int) -> list[tuple[int, ...]]:
    """The factors of each product. The more coordinates there are, the lower the degree."""
    degrees = range(2, 2 + (count <= 2) + (count <= 6))
    return [
        one for degree in degrees for one in itertools.combinations_with_replacement(range(count), degree)
    ]


def _product(values: Any, factors: tuple[int, ...]) -> Any:
    return functools.reduce(operator.mul, (values[..., one : one + 1] for one in factors))


def _functions(*values: Any) -> Any:
    """NumPy or JAX, or their like for the arrays of CasADi's symbols that the exports pass."""
    if all(getattr(value, "dtype", None) != np.dtype(object) for value in values):
        return array_module(*values)
    import casadi

    each = {name: np.frompyfunc(getattr(casadi, name), 1, 1) for name in ("sin", "cos", "sqrt")}
    return SimpleNamespace(concatenate=np.concatenate, arctan2=np.frompyfunc(casadi.atan2, 2, 1), **each)
