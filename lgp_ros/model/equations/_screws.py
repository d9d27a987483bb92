"""Screw algebra for the links of a chain, all in the base's frame and about its origin.

Links are on the first axis and the batch on the last. A twist is `(angular, linear)`, and a wrench is
`(torque, force)`.
"""

from typing import Any, NamedTuple

import numpy as np

from lgp_ros.model.equations._algebra import apply, transposed
from lgp_ros.model.equations._basis import sine_and_cosine
from lgp_ros.urdf import MOST_BODIES

Screw = tuple[Any, Any]  # two of (..., 3, B)
_EYE = np.eye(3, dtype=np.float32)  # exact, and it raises no array's precision
_UNIT = _EYE[:, :, None]
_SKEW = np.cross(_EYE[:, None], _EYE).transpose(0, 2, 1)[..., None]  # [k] @ x is e_k x x


class Tree(NamedTuple):
    """For each link, the link that carries it and the coordinate that moves its joint.

    A link comes after its parent, and the base is -1. Joints that mimic each other share a coordinate.
    """

    parents: tuple[int, ...]
    coordinates: tuple[int, ...]

    @classmethod
    def of(cls, pairs: tuple[tuple[int, int], ...], n_q: int) -> "Tree":
        """From `Layout.tree`. Without any pairs, a serial chain in the order of the coordinates."""
        return cls(*zip(*(pairs or [(link - 1, link) for link in range(n_q)]), strict=True))

    @property
    def below(self) -> Any:
        """`[i, j]` is one where link i is carried by link j, directly or not."""
        below = np.zeros((len(self.parents), len(self.parents)))
        for link, parent in enumerate(self.parents):
            if parent >= 0:
                below[link] = below[parent]
                below[link, parent] = 1
        return below

    def spread(self, values: Any) -> Any:
        """From coordinates to links, on the first axis."""
        return values[np.array(self.coordinates)]

    def gathered(self, xp: Any, values: Any) -> Any:
        """From links to coordinates: the sum over the joints that each moves."""
        sums: dict[int, Any] = {}
        for coordinate, row in zip(self.coordinates, values, strict=True):
            sums[coordinate] = sums[coordinate] + row if coordinate in sums else row
        return xp.stack([sums[coordinate] for coordinate in range(len(sums))])

    def outwards(self, xp: Any, parts: Any) -> Any:
        """For each link, the sums of `parts` over it and the links that carry it."""
        sums = [list(part) for part in parts]
        for link, parent in enumerate(self.parents):
            for rows in sums if parent >= 0 else ():
                rows[link] = rows[parent] + rows[link]
        return tuple(xp.stack(rows) for rows in sums)

    def inwards(self, xp: Any, parts: Any) -> Any:
        """For each link, the sums of `parts` over it and the links that it carries."""
        sums = [list(part) for part in parts]
        for link, parent in reversed(list(enumerate(self.parents))):
            for rows in sums if parent >= 0 else ():
                rows[parent] = rows[link] + rows[parent]
        return tuple(xp.stack(rows) for rows in sums)


def checked_tree(pairs: Any, n_q: int) -> tuple[tuple[int, int], ...]:
    """`Layout.tree` from a file."""
    tree = tuple((int(parent), int(coordinate)) for parent, coordinate in pairs)
    is_ordered = all(-1 <= parent < link for link, (parent, _) in enumerate(tree))
    if tree and not (
        is_ordered and len(tree) <= MOST_BODIES and sorted({c for _, c in tree}) == [*range(n_q)]
    ):
        raise ValueError("its links do not form a tree")
    return tree


class Pose(NamedTuple):
    turns: Any  # (n, 3, 3, B): from each link's attitude at q = 0
    origins: Any  # (n, 3, B): a point on its joint's axis
    screws: Screw  # the twist of a unit of its joint's velocity


def pose(xp: Any, tree: Tree, axes: Any, offsets: Any, sliding: Any, travel: Any, q: Any) -> Pose:
    """`axes`, and `offsets` from the parent's joint, are `(n, 3, B)` and hold at `q = 0`.

    `sliding` `(n, 1)` is one or zero, and `travel` `(n, 1)` the metres or radians of a unit of `q`.
    """
    axes, q = axes / xp.sqrt(dot(axes, axes))[:, None], tree.spread(q)
    turning, gliding = ((share * travel)[:, None] for share in (1 - sliding, sliding))
    sine, cosine = (part[:, None] for part in sine_and_cosine(xp, turning * q[:, None]))
    along = outer(axes, axes)
    own = along + cosine * (_UNIT - along) + sine * sum(axes[:, k, None, None] * _SKEW[k] for k in range(3))
    steps = offsets + gliding * q[:, None] * axes
    turns, origins = list(own), list(steps)
    for link, parent in enumerate(tree.parents):
        if parent >= 0:
            origins[link] = origins[parent] + apply(turns[parent], steps[link])
            turns[link] = product(turns[parent], own[link])
    all_turns, points = xp.stack(turns), xp.stack(origins)
    axes = apply(all_turns, axes)
    return Pose(all_turns, points, (turning * axes, gliding * axes + turning * cross(xp, points, axes)))


class Inertia(NamedTuple):
    """The moments of a mass distribution. Everything that follows is linear in them."""

    mass: Any  # (n, 1, B)
    first: Any  # (n, 3, B)
    second: Any  # (n, 3, 3, B)

    def placed(self, at: Pose) -> "Inertia":
        """From about each link's own origin, in its attitude at `q = 0`."""
        first = apply(at.turns, self.first)
        shift = outer(at.origins, first + self.mass * at.origins / 2)
        second = product(product(at.turns, self.second), transposed(at.turns))
        return Inertia(self.mass, first + self.mass * at.origins, second + shift + transposed(shift))

    def times(self, xp: Any, twist: Screw) -> Screw:
        trace = (self.second[:, 0, 0] + self.second[:, 1, 1] + self.second[:, 2, 2])[:, None]
        return (
            trace * twist[0] - apply(self.second, twist[0]) + cross(xp, self.first, twist[1]),
            self.mass * twist[1] + cross(xp, twist[0], self.first),
        )


def twist_rate(xp: Any, motion: Screw, twist: Screw) -> Screw:
    """How a twist changes that is carried along by `motion`."""
    return cross(xp, motion[0], twist[0]), cross(xp, motion[0], twist[1]) + cross(xp, motion[1], twist[0])


def wrench_rate(xp: Any, motion: Screw, wrench: Screw) -> Screw:
    return cross(xp, motion[0], wrench[0]) + cross(xp, motion[1], wrench[1]), cross(xp, motion[0], wrench[1])


def power(twist: Screw, wrench: Screw) -> Any:
    return dot(twist[0], wrench[0]) + dot(twist[1], wrench[1])


def each_power(rows: Screw, columns: Screw) -> Any:
    """`(n, n, B)`, for every pair of links."""
    return power((rows[0][:, None], rows[1][:, None]), columns)


def cross(xp: Any, a: Any, b: Any) -> Any:
    pairs = ((1, 2), (2, 0), (0, 1))
    return xp.stack([a[..., i, :] * b[..., j, :] - a[..., j, :] * b[..., i, :] for i, j in pairs], -2)


def dot(a: Any, b: Any) -> Any:
    return a[..., 0, :] * b[..., 0, :] + a[..., 1, :] * b[..., 1, :] + a[..., 2, :] * b[..., 2, :]


def outer(a: Any, b: Any) -> Any:
    return a[..., :, None, :] * b[..., None, :, :]


def product(a: Any, b: Any) -> Any:
    first, second, third = (outer(a[..., :, k, :], b[..., k, :, :]) for k in range(3))
    return first + second + third
