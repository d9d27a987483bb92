"""Linear functionals of the Lagrangian and the force: the rows of a Gram matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from lgp_ros._types import Floats
from lgp_ros.model.backends.jax._pointwise import map_points
from lgp_ros.model.design._kernel import Kernel
from lgp_ros.model.exact._covariance import Jet


@dataclass(frozen=True, eq=False)
class Probes:
    """At each of P points, k numbers `value * f + direction . grad f` of a function f(q, v, u)."""

    points: Floats  # (P, 2 n_q) for the Lagrangian; the force has the inputs and their lead too
    value: Floats  # (k, P)
    direction: Floats  # (k, P, 2 n_q)
    _jets: dict[Kernel, list[Jet]] = field(default_factory=dict, repr=False)

    def jets(self, kernel: Kernel) -> list[Jet]:
        """One for each term. They are kept, since a search over hyperparameters needs them many times."""
        if kernel not in self._jets:
            state, u = np.split(self.points, [self.direction.shape[-1]], axis=1)
            slopes, values = map_points(_parts_and_slopes, (), state, u, static=(kernel,))
            self._jets[kernel] = [
                Jet(z, features, self._along(dz), self._along(slope) + self.value[..., None] * features)
                for (z, features), (dz, slope) in zip(values, slopes, strict=True)
            ]
        return self._jets[kernel]

    def _along(self, jacobian: Floats) -> Floats:
        return np.ascontiguousarray(np.einsum("pmd,kpd->kpm", jacobian, self.direction))


class Part(NamedTuple):
    """Rows that combine probes: one sparse matrix `(rows, k * P)` for each output of the function."""

    probes: Probes
    maps: tuple[Any, ...]


class Functionals(NamedTuple):
    """Each row is the sum of what it takes from the Lagrangian and what it takes from the force."""

    lagrangian: Part
    force: Part

    @property
    def rows(self) -> int:
        return int(self.lagrangian.maps[0].shape[0])

    def combined(self, weights: Any) -> "Functionals":
        """The rows `weights @ self`."""
        matrix = sparse.csr_matrix(weights)
        return Functionals(*(Part(part.probes, tuple(matrix @ one for one in part.maps)) for part in self))


def stack(groups: Sequence[Functionals]) -> Functionals:
    """The rows of all groups, one after the other."""
    return Functionals(*(_stack_parts(parts) for parts in zip(*groups, strict=True)))


def _stack_parts(parts: Sequence[Part]) -> Part:
    """Probes that several rows share are kept once, since the cost is quadratic in their number."""
    points = np.concatenate([part.probes.points for part in parts])
    value = np.concatenate([part.probes.value for part in parts], axis=1)
    direction = np.concatenate([part.probes.direction for part in parts], axis=1)
    keys = np.hstack([points, value.T, *direction])
    _, kept, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    probes = Probes(points[kept], value[:, kept], direction[:, kept])
    columns = place.ravel() + len(kept) * np.arange(len(value))[:, None]
    ends = np.cumsum([len(part.probes.points) for part in parts])
    moves = [
        sparse.identity(probes.value.size, format="csr")[x.ravel()]
        for x in np.split(columns, ends[:-1], axis=1)
    ]
    outputs = zip(*(part.maps for part in parts), strict=True)
    return Part(
        probes,
        tuple(
            sparse.vstack([one @ move for one, move in zip(maps, moves, strict=True)], "csr")
            for maps in outputs
        ),
    )


def _parts_and_slopes(kernel: Kernel, _: tuple[()], state: Array, u: Array) -> Any:
    def parts(state: Array) -> Any:
        q, v = jnp.split(state, 2)
        return ([term.parts(q, v, u) for term in kernel.terms],) * 2

    return jax.jacfwd(parts, has_aux=True)(state)
