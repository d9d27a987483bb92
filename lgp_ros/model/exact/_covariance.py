"""Covariances between values and directional derivatives under one kernel term, in closed form.

A term is the law of f = features . g, where each component of g has a squared exponential prior on z.
Each of the k probes at a point is therefore `slope . g + features . (dg/dz) dz`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats

_CACHE = 60_000  # entries of one block of the covariance, so that its temporaries stay in the CPU's cache


class Jet(NamedTuple):
    """What one term needs to know about k probes at each of P points."""

    z: Floats  # (P, m)
    features: Floats  # (P, F)
    dz: Floats  # (k, P, m)
    slope: Floats  # (k, P, F)

    def scaled(self, lengths: Floats) -> "Jet":
        return self._replace(z=self.z / lengths, dz=self.dz / lengths)

    def at(self, points: slice) -> "Jet":
        return Jet(self.z[points], self.features[points], self.dz[:, points], self.slope[:, points])


def add_covariance(total: Floats, variance: float, a: Jet, b: Jet, upper: bool) -> None:
    """Add to `total` `(k, P, k', P')`, for unit length scales. With `upper`, p > p' may be skipped."""
    values_only = not a.dz.any() and not b.dz.any()
    for points in _blocks(a, b):
        others = slice(points.start if upper else 0, None)
        left, right = a.at(points), b.at(others)
        block = _products(left.slope, right.slope)
        if values_only:
            near = _nearness(left, right)
        else:
            near, shared, lean_a, lean_b, mixed_a, mixed_b = _pieces(left, right)
            block += _products(left.dz, right.dz) * shared[:, None]
            block += (shared * lean_a - mixed_a)[:, :, None] * lean_b
            block -= lean_a[:, :, None] * mixed_b
        block *= variance * near[:, None]
        total[:, points, :, others] += block


def log_gradient(jet: Jet, weights: Floats) -> Floats:
    """The gradient of `sum(weights * covariance)` by the log amplitude and the log length scales.

    `weights` must be symmetric, so that both arguments of the kernel contribute alike.
    """
    total, by_lengths, values_only = 0.0, np.zeros(jet.z.shape[1]), not jet.dz.any()
    for points in _blocks(jet, jet):
        part, w = jet.at(points), weights[:, points]
        pairs = np.einsum("aibj,aibj->ij", w, _products(part.slope, jet.slope))
        if values_only:
            pairs *= _nearness(part, jet)
        else:
            near, shared, lean_a, lean_b, mixed_a, mixed_b = _pieces(part, jet)
            leaning = np.einsum("aibj,ibj->aij", w, lean_b)
            by_lean = shared * leaning - np.einsum("aibj,ibj->aij", w, mixed_b)
            pairs += shared * np.einsum("aibj,aibj->ij", w, _products(part.dz, jet.dz))
            pairs += np.sum(lean_a * by_lean - mixed_a * leaning, axis=0)
            pairs *= near
            by_lean *= near
            apart = by_lean.sum(axis=-1)[..., None] * part.z - by_lean @ jet.z
            aligned = (w * (near * shared)[:, None]).reshape(*part.dz.shape[:2], -1) @ _rows(jet.dz)
            by_lengths -= np.sum(part.dz * (4 * apart + 2 * aligned), axis=(0, 1))
        total += pairs.sum()
        by_lengths += 2 * (pairs.sum(axis=1) @ part.z**2 - np.sum(part.z * (pairs @ jet.z), axis=0))
    return np.concatenate([[2 * total], by_lengths])


def _pieces(a: Jet, b: Jet) -> tuple[Floats, ...]:
    """Arrays over pairs of points: `(P, P')` twice, then `(k, P, P')` and `(P, k', P')` in turn.

    A probe's derivative of the squared exponential is `-lean * near`.
    """
    lean_a = np.sum(a.dz * a.z, axis=-1)[..., None] - a.dz @ b.z.T
    lean_b = np.sum(b.dz * b.z, axis=-1) - _products(a.z[None], b.dz)[0]
    mixed_a, mixed_b = a.slope @ b.features.T, _products(a.features[None], b.slope)[0]
    return _nearness(a, b), a.features @ b.features.T, lean_a, lean_b, mixed_a, mixed_b


def _nearness(a: Jet, b: Jet) -> Floats:
    exponent = a.z @ b.z.T
    exponent -= np.sum(a.z**2, axis=1)[:, None] / 2
    exponent -= np.sum(b.z**2, axis=1) / 2
    return np.exp(exponent, out=exponent)


def _products(a: Floats, b: Floats) -> Floats:
    # `dot`, because `matmul` leaves BLAS and is many times slower where the vectors have one component.
    return np.dot(_rows(a), _rows(b).T).reshape(*a.shape[:2], *b.shape[:2])


def _rows(array: Floats) -> Floats:
    return array.reshape(array.shape[0] * array.shape[1], array.shape[2])


def _blocks(a: Jet, b: Jet) -> Iterator[slice]:
    size = max(_CACHE // (len(a.dz) * len(b.dz) * len(b.z)), 4)
    return (slice(start, start + size) for start in range(0, len(a.z), size))
