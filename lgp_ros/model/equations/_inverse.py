"""Inverse dynamics: one Gauss-Newton step towards the inputs under which a given motion takes place."""

from typing import Any

import numpy as np

from lgp_ros.model.equations._algebra import apply, transposed, weighted_gram
from lgp_ros.model.equations._equations import Equations
from lgp_ros.model.equations._fields import local_values
from lgp_ros.model.equations._mechanics import Mechanics
from lgp_ros.model.equations._newton import _solve

# In standard deviations of the inputs: a step that ends the search, and the longest one.
SETTLED, STRIDE = 1e-7, 30.0
INVERSE_ITERATIONS = 50


def lacking(equations: Equations, q: Any, v: Any, a: Any, u: Any) -> Any:
    """The force that the motion needs beyond that of `u`, with any memory settled."""
    xp, layout, memory = equations.xp, equations.layout, equations.memory
    acting = xp.concatenate([u, equations.settled(q, u)])
    point = memory.point(xp, q, v, acting, layout.straight[:, None])._replace(inverting=True)
    at = Mechanics(layout, local_values(xp, layout, equations.folded, q), memory, point)
    mass, momentum_slopes, _ = at.matrices()
    return apply(mass, a) + apply(transposed(momentum_slopes), v) - at.push


def correction(misses: Any, jacobian: Any) -> Any:
    """The least change of the inputs that leaves the least `misses`. Spare inputs thus share the work."""
    has_spare = jacobian.shape[1] > jacobian.shape[0]
    rows = transposed(jacobian) if has_spare else jacobian
    gram, unit = weighted_gram(rows, np.ones(len(rows))), np.eye(rows.shape[1])[:, :, None]
    # An input without any effect stays where it is.
    gram = gram + unit * (1e-13 * (unit * gram).sum(axis=(0, 1)) + 1e-100)
    if has_spare:
        return -apply(rows, _solve(gram, misses))
    return -_solve(gram, apply(transposed(rows), misses))
