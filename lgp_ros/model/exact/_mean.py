"""The posterior mean as a sum over the training points, in a form that JAX can differentiate."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from lgp_ros._types import Floats
from lgp_ros.model.design._kernel import Kernel
from lgp_ros.model.exact._functionals import Part
from lgp_ros.model.exact._prior import Scales

_PADDING = 512  # point counts are rounded up, so that models of similar size share compiled code


class Expansion(NamedTuple):
    """One term's share of the mean, with the points on the last axis. For z in units of `lengths`,

    f = sum over points of exp(-|z - centre|^2 / 2) features . table . (1, z),

    where the columns for z exist only if derivatives were observed.
    """

    lengths: Floats  # (m,)
    centres: Floats  # (m, P)
    table: Floats  # (outputs, F, 1 or 1 + m, P)


def expand(kernel: Kernel, scales: Scales, part: Part, weights: Floats, tilted: bool) -> list[Expansion]:
    shares = np.stack([one.T @ weights for one in part.maps]).reshape(-1, *part.probes.value.shape)
    expansions = []
    for unscaled, (variance, lengths) in zip(part.probes.jets(kernel), scales, strict=True):
        jet = unscaled.scaled(lengths)
        table = np.einsum("okp,kpf->ofp", shares, jet.slope)[:, :, None]
        if tilted:
            tilt = np.einsum("okp,kpm,pf->ofmp", shares, jet.dz, jet.features)
            table = np.concatenate([table - np.sum(tilt * jet.z.T, axis=2, keepdims=True), tilt], axis=2)
        if lengths.size:
            expansions.append(Expansion(lengths, _padded(jet.z.T), _padded(variance * table)))
        else:
            expansions.append(
                Expansion(lengths, np.zeros((0, 1)), variance * table.sum(axis=-1, keepdims=True))
            )
    return expansions


def evaluate(kernel: Kernel, expansions: list[Expansion], q: Array, v: Array, u: Array) -> Array:
    """All outputs at one point."""
    total = jnp.zeros((), q.dtype)
    for term, (lengths, centres, table) in zip(kernel.terms, expansions, strict=True):
        z, features = term.parts(q, v, u)
        z = z / lengths
        near = jnp.exp(z @ centres - (z @ z + jnp.sum(centres**2, axis=0)) / 2)
        sums = (table.reshape(-1, len(near)) @ near).reshape(len(table), -1)
        total += sums @ jnp.outer(features, jnp.append(1.0, z)[: table.shape[2]]).ravel()
    return total


def _padded(array: Floats) -> Floats:
    return np.pad(array, [*[(0, 0)] * (array.ndim - 1), (0, -array.shape[-1] % _PADDING)])
