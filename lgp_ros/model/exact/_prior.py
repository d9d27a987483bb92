"""A kernel design with values for its hyperparameters."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import jax
import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.backends.jax._precision import float64
from lgp_ros.model.design._kernel import Design, Kernel
from lgp_ros.model.exact._covariance import Jet, add_covariance, log_gradient
from lgp_ros.model.exact._functionals import Functionals, Part

Scales = list[tuple[float, Floats]]  # the variance and the length scales of each term


@dataclass(frozen=True, eq=False)
class Prior:
    design: Design
    n_q: int
    n_u: int
    logs: Floats  # for each term, the Lagrangian's first: the log amplitude, then the log length scales

    @classmethod
    def uniform(cls, design: Design, n_q: int, n_u: int, amplitude: float, length: float) -> "Prior":
        counts = _length_counts(design, n_q, n_u)
        return cls(design, n_q, n_u, np.log([x for count in counts for x in (amplitude, *[length] * count)]))

    def kernels(self) -> list[tuple[Kernel, Scales]]:
        """The Lagrangian's kernel and the force's, each with its terms' scales."""
        ends = np.cumsum([1 + count for count in _length_counts(self.design, self.n_q, self.n_u)])
        scales = [(values[0] ** 2, values[1:]) for values in np.split(np.exp(self.logs), ends[:-1])]
        first = len(self.design.lagrangian.terms)
        return [(self.design.lagrangian, scales[:first]), (self.design.force, scales[first:])]

    def covariance(self, a: Functionals, b: Functionals) -> Floats:
        result = np.zeros((a.rows, b.rows))
        for (kernel, scales), left, right in zip(self.kernels(), a, b, strict=True):
            if not left.probes.value.size or not right.probes.value.size:
                continue
            total: Floats = np.zeros(left.probes.value.shape + right.probes.value.shape)
            jets = zip(_jets(left, kernel, scales), _jets(right, kernel, scales), strict=True)
            for (variance, one), (_, other) in jets:
                add_covariance(total, variance, one, other, upper=a is b)
            if a is b:
                below = np.tri(total.shape[1], k=-1, dtype=np.bool_)[:, None]
                total = np.where(below, total.transpose(2, 3, 0, 1), total)
            total = total.reshape(left.probes.value.size, -1)
            for rows, columns in zip(left.maps, right.maps, strict=True):
                result += (columns @ (rows @ total).T).T
        return result

    def gradient(self, rows: Functionals, weights: Floats) -> Floats:
        """The gradient of `sum(weights * covariance(rows, rows))` by `logs`, for symmetric weights."""
        result = []
        for (kernel, scales), part in zip(self.kernels(), rows, strict=True):
            spread = functools.reduce(np.add, (one.T @ (one.T @ weights).T for one in part.maps))
            spread = spread.reshape(part.probes.value.shape * 2)
            result += [variance * log_gradient(jet, spread) for variance, jet in _jets(part, kernel, scales)]
        return np.concatenate(result)


def _jets(part: Part, kernel: Kernel, scales: Scales) -> Iterator[tuple[float, Jet]]:
    for jet, (variance, lengths) in zip(part.probes.jets(kernel), scales, strict=True):
        yield variance, jet.scaled(lengths)


@functools.lru_cache(maxsize=64)
def _length_counts(design: Design, n_q: int, n_u: int) -> tuple[int, ...]:
    q, u = np.zeros(n_q), np.zeros(n_u + 1)
    with float64():
        return tuple(
            jax.eval_shape(term.parts, q, q, inputs)[0].size
            for kernel, inputs in ((design.lagrangian, u[:0]), (design.force, u))
            for term in kernel.terms
        )
