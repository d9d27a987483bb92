"""The posterior mean as a sum over the training points, in a form that JAX can differentiate."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from lgp_ros.model._precision import Floats
from lgp_ros.model.exact._functionals import Part
from lgp_ros.model.exact._kernel import Kernel
from lgp_ros.model.exact._prior import Scales

_PADDING = 256  # point counts are rounded up, so that models of similar size share compiled code


class Expansion(NamedTuple):
    """One term's share of the mean, with the points on the last axis. With d = z / lengths - centres,

    f = sum over points of exp(-|d|^2 / 2) features . (level + basis (d . tilt)).
    """

    lengths: Floats  # (m,)
    centres: Floats  # (m, P)
    level: Floats  # (outputs, F, P)
    basis: Floats | None  # (F, P); only where derivatives were observed, as is `tilt`
    tilt: Floats | None  # (m, P)


def expand(kernel: Kernel, scales: Scales, part: Part, weights: Floats, tilted: bool) -> list[Expansion]:
    shares = np.stack([one.T @ weights for one in part.maps]).reshape(-1, *part.probes.value.shape)
    expansions = []
    for unscaled, (variance, lengths) in zip(part.probes.jets(kernel), scales, strict=True):
        jet = unscaled.scaled(lengths)
        level = variance * np.einsum("okp,kpf->ofp", shares, jet.slope)
        tilt = variance * np.einsum("kp,kpm->mp", shares[0], jet.dz)
        derivatives = (_padded(jet.features.T), _padded(tilt)) if tilted else (None, None)
        expansions.append(Expansion(lengths, _padded(jet.z.T), _padded(level), *derivatives))
    return expansions


def evaluate(kernel: Kernel, expansions: list[Expansion], q: Array, v: Array, u: Array) -> Array:
    """All outputs at one point."""
    total = jnp.zeros((), q.dtype)
    for term, expansion in zip(kernel.terms, expansions, strict=True):
        z, features = term.parts(q, v, u)
        # Lists, because XLA fuses sums of rows but not reductions over so short an axis.
        apart = [z[i] / expansion.lengths[i] - expansion.centres[i] for i in range(len(z))]
        zeros = jnp.zeros(expansion.level.shape[-1], q.dtype)
        near = jnp.exp(-sum((d**2 for d in apart), zeros) / 2)
        coefficients = expansion.level @ near
        if expansion.tilt is not None:
            lean = sum((d * expansion.tilt[i] for i, d in enumerate(apart)), zeros)
            coefficients += expansion.basis @ (near * lean)
        total += coefficients @ features
    return total


def _padded(array: Floats) -> Floats:
    return np.pad(array, [*[(0, 0)] * (array.ndim - 1), (0, -array.shape[-1] % _PADDING)])
