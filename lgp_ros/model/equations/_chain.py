"""The Lagrangian of a chain or tree of links in space, and its derivatives.

With the screws `S_i`, the links' twists `V_i = sum_{j <= i} S_j v_j`, and the inertia `I_i` and the momentum
`H_i` of all that joint i carries:

    dL/dv_i = S_i . H_i        dL/dq_i = (V_i x S_i) . H_i - S_i . I_i g        M_ij = S_j . I_i S_i,  j <= i

Here `j <= i` means that joint j carries link i. Gravity points along -z, and the joints' axes point
anywhere. A link is a mass `exp(log_link_mass)` at `centres`, spread around it with the covariance `U U'`,
U = `spreads`. Any weights are thus a possible body.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lgp_ros.model.equations._algebra import transposed
from lgp_ros.model.equations._screws import (
    Inertia,
    Screw,
    Tree,
    cross,
    dot,
    each_power,
    outer,
    pose,
    power,
    product,
    twist_rate,
    wrench_rate,
)

GEOMETRY = ("axes", "offsets", "sliding", "travel")
UP = np.array([0.0, 0.0, 9.81])[:, None]


def link_inertias(xp: Any, log_mass: Any, centres: Any, spreads: Any) -> Inertia:
    """From `(n, B)`, `(n, 3, B)` and `(n, 9, B)`."""
    mass, root = xp.exp(log_mass)[:, None], spreads.reshape(len(spreads), 3, 3, -1)
    second = outer(centres, centres) + product(root, transposed(root))
    return Inertia(mass, mass * centres, mass[:, None] * second)


class Chain:
    """At a position `q` and a velocity `v`, both `(n_q, B)`. `pairs` is `Layout.tree`."""

    def __init__(self, xp: Any, weights: Mapping[str, Any], q: Any, v: Any, pairs: Any = ()) -> None:
        self._tree = tree = Tree.of(pairs, len(q))
        axes, offsets, sliding, travel = (weights[name][..., None] for name in GEOMETRY)
        at = pose(xp, tree, axes, offsets, sliding, travel, q)
        own = link_inertias(
            xp, *(weights[name][..., None] for name in ("log_link_mass", "centres", "spreads"))
        )
        links, twists = (
            own.placed(at),
            tree.outwards(xp, [part * tree.spread(v)[:, None] for part in at.screws]),
        )
        self._xp, self._screws, self._rates = xp, at.screws, twist_rate(xp, twists, at.screws)
        self._carried = Inertia(*tree.inwards(xp, links))
        self._momenta = tree.inwards(xp, links.times(xp, twists))
        weight = cross(xp, self._carried.first, UP), self._carried.mass * UP

        self.potential = sum(
            dot(self._carried.first[link], UP) for link, parent in enumerate(tree.parents) if parent < 0
        )
        self.potential_slope = tree.gathered(xp, power(self._screws, weight))
        self.momentum = tree.gathered(xp, power(self._screws, self._momenta))
        self.kinetic_slope = tree.gathered(xp, power(self._rates, self._momenta))

    def matrices(self) -> tuple[Any, Any, Any]:
        """The mass, the momentum's slope along coordinate l as row l, and the potential's curvature."""
        xp, screws, tree = self._xp, self._screws, self._tree
        below = tree.below[:, :, None]
        within = below + np.eye(len(below))[:, :, None]

        def gathered(matrix: Any) -> Any:
            return transposed(tree.gathered(xp, transposed(tree.gathered(xp, matrix))))

        def symmetric(lower: Any) -> Any:
            return gathered(transposed(below * lower) + within * lower)

        pulses = self._carried.times(xp, screws)
        turned, changed = wrench_rate(xp, screws, self._momenta), self._carried.times(xp, self._rates)
        outer_joint: Screw = turned[0] + changed[0], turned[1] + changed[1]
        slopes = below * each_power(outer_joint, screws) + transposed(within) * each_power(
            self._rates, pulses
        )
        tilt = dot(pulses[1][:, None], cross(xp, UP, screws[0]))
        return symmetric(each_power(pulses, screws)), gathered(slopes), symmetric(tilt)
