"""A chain's geometry from filtered motion and inputs, by variable projection.

Given the axes and offsets, each joint's force is linear in ten moments for each link, and in the joint's own
rotor inertia, friction, spring and bias. Those are solved for at every step, so that Levenberg-Marquardt
sees only the few unknowns that remain, and has few valleys to fall into.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from lgp_ros._types import Floats
from lgp_ros.model.equations._algebra import apply, transposed
from lgp_ros.model.equations._chain import UP
from lgp_ros.model.equations._screws import (
    Inertia,
    Pose,
    Screw,
    Tree,
    cross,
    dot,
    pose,
    power,
    twist_rate,
    wrench_rate,
)
from lgp_ros.training.sparse._samples import FRICTION, OWN, Samples

# For x + i e, the equations' imaginary part is e times their derivative. Nothing is subtracted, so it
# is exact to rounding, and even single precision serves a search.
IMAGINARY = 1e-8j
_RIDGE = 1e-7
_STAY = 1e-3
_AT_ONCE = 7200  # links times samples times copies, so that the arrays stay in the cache
_DRAWS, _SYSTEMATIC = 40, 0.2
_PAIRS = np.triu_indices(3)


class Geometry(NamedTuple):
    """At the centre of the data. Each array but `log_sizes` has a row for each link."""

    axes: Floats  # unit vectors
    offsets: Floats
    sliding: Floats
    log_sizes: Floats  # (n_q,): of the force of a unit of the joint's input; without one, of its inertia
    pairs: tuple[tuple[int, int], ...] = ()  # as `Layout.tree`
    factors: Floats | float = 1.0  # how far each joint moves with its position

    @property
    def tree(self) -> Tree:
        return Tree.of(self.pairs, len(self.log_sizes))

    @property
    def order(self) -> tuple[int, ...]:
        """The coordinates of a serial chain, from the base to the tip."""
        return self.tree.coordinates

    def reordered(self, order: Sequence[int]) -> "Geometry":
        """The serial chain of the same axes in space. For small motion the order makes no difference."""
        links = [self.order.index(joint) for joint in order]
        origins = np.cumsum(self.offsets, axis=0)[links]
        offsets = np.diff(origins, axis=0, prepend=origins[:1])
        return Geometry(self.axes[links], offsets, self.sliding[links], self.log_sizes, serial(order))

    def travel(self, samples: Samples) -> Floats:
        return np.asarray(self.factors * self.tree.spread(samples.travel[:, 0]))


class Projection(NamedTuple):
    """`design @ weights` is close to `target`. The weights are the links' moments, then the joints' own."""

    geometry: Geometry
    design: Floats
    target: Floats
    weights: Floats
    factor: tuple[Floats, bool]

    @property
    def error(self) -> float:
        """As a share of the inputs, or of the acceleration of a joint without one."""
        return float(np.sqrt(np.mean((self.design @ self.weights - self.target) ** 2)))


def serial(order: Sequence[int]) -> tuple[tuple[int, int], ...]:
    """`Layout.tree` for the chain of these coordinates, from the base to the tip."""
    return () if list(order) == sorted(order) else tuple(enumerate(map(int, order), -1))


def moments(rows: Floats) -> Inertia:
    """From `(n, 10, B)`: the mass, three first moments, and the upper triangle of the second ones."""
    second = np.empty((len(rows), 3, 3, rows.shape[-1]))
    second[:, _PAIRS[0], _PAIRS[1]] = second[:, _PAIRS[1], _PAIRS[0]] = rows[:, 4:]
    return Inertia(rows[:, :1], rows[:, 1:4], second)


def moment_rows(inertia: Inertia) -> Floats:
    return np.concatenate([inertia.mass, inertia.first, inertia.second[:, _PAIRS[0], _PAIRS[1]]], axis=1)


def link_terms(geometry: Geometry, samples: Samples) -> Floats:
    """`(n_q, N + 1, 10 links)`: each joint's force for a unit of each moment, and last its mean inertia."""
    tree, count = geometry.tree, len(samples.folds)
    at, twists, changes = _motion([geometry], samples)
    # Each joint's screw as each link sees it, paired with that link's wrench for a unit of each moment.
    joints, links = np.nonzero(tree.below.T + np.eye(len(tree.parents)))
    screws = _seen(at, links, (at.screws[0][joints], at.screws[1][joints]))
    (spin, speed), (turning, pull) = (_seen(at, slice(None), part) for part in (twists, changes))
    spin, speed, turning, pull = (part[links] for part in (spin, speed, turning, pull))
    terms = np.zeros((len(tree.parents), count + 1, len(tree.parents), 10))
    forces = _pairing(screws, (turning, pull)) - _pairing(
        twist_rate(np, (spin, speed), screws), (spin, speed)
    )
    terms[joints, :-1, links] = forces.swapaxes(1, 2)
    if not samples.driven.all():
        terms[joints, -1, links] = _pairing(screws, screws).mean(axis=-1)
    return np.asarray(tree.gathered(np, terms.reshape(len(terms), count + 1, -1)))


def regression(of_links: Floats, samples: Samples) -> tuple[Floats, Floats]:
    """Each joint's terms `(n_q, N + 1, weights)` and its targets, for a size of one.

    The last row holds an idle joint's mean inertia at its size, or else no mass at all would fit it.
    """
    (n_q, count), idle, paces = samples.q.shape, ~samples.driven, samples.a.std(axis=1)
    own = np.zeros((n_q, count + 1, n_q, OWN))
    for joint, terms in enumerate(samples.own_terms):
        own[joint, :-1, joint], own[joint, -1, joint, 0] = terms.T, 1
        own[:, :-1, joint, FRICTION] = samples.gears[joint, :, None, None] * terms[FRICTION].T
    design, firm = np.concatenate([of_links, own.reshape(n_q, count + 1, -1)], -1), 3 * count**0.5 * idle
    design[idle, :-1] /= paces[idle, None, None]
    design[:, -1] *= firm[:, None]
    return design, np.column_stack([samples.u, firm])


def project(geometry: Geometry, samples: Samples) -> Projection:
    design, target = regression(link_terms(geometry, samples), samples)
    matrix = (design * np.exp(-geometry.log_sizes)[:, None, None]).reshape(-1, design.shape[-1])
    gram = matrix.T @ matrix
    factor = cho_factor(gram + np.diag(_RIDGE * (gram.diagonal() + 1e-4 * gram.diagonal().mean())))
    return Projection(geometry, matrix, target.ravel(), cho_solve(factor, matrix.T @ target.ravel()), factor)


def refine(geometry: Geometry, samples: Samples, iterations: int, planar: bool = False) -> Projection:
    """Levenberg-Marquardt from `geometry`, until it crawls. With `planar`, the axes stay as they are."""
    best, damping, slow = project(geometry, samples), 1e-2, 0
    for _ in range(iterations):
        moves = _moves(best.geometry, samples.sized, planar)
        slopes = _slopes(best, moves, samples)
        gram, pull = slopes.T @ slopes, slopes.T @ (best.target - best.design @ best.weights)
        before = best.error
        for _ in range(6):
            step = np.linalg.solve(gram + damping * len(slopes) * before * np.eye(len(gram)), pull)
            tried = project(_moved(best.geometry, np.clip(step, -1, 1) @ moves), samples)
            if tried.error < before:
                best, damping = tried, damping / 5
                break
            damping *= 6
        slow = slow + 1 if best.error > 0.99 * before else 0
        if slow == 3:
            break
    return best


def alternatives(at: Projection, samples: Samples) -> list[Geometry]:
    """Random geometries, as far off as a share of the misses could have pushed this one.

    What a chain misses is mostly systematic, such as friction, so more samples do not average it out.
    """
    moves = _moves(at.geometry, samples.sized, False)
    slopes = _slopes(at, moves, samples) / (_SYSTEMATIC * at.error * len(at.target) ** 0.5)
    values, vectors = np.linalg.eigh(slopes.T @ slopes + np.eye(len(moves)))
    steps = np.random.default_rng(0).standard_normal((_DRAWS, len(moves))) / np.sqrt(values) @ vectors.T
    return [_moved(at.geometry, move) for move in steps @ moves]


def compact(geometry: Geometry) -> Geometry:
    """The same mechanism with the shortest offsets, so that each link's origin lies near its body.

    A hinge's origin may lie anywhere on its axis, and a slide's anywhere at all.
    """
    axes, offsets, sliding = geometry[:3]
    free = [np.eye(3) if slides else axis[:, None] for axis, slides in zip(axes, sliding, strict=True)]
    effects = np.kron(np.diff(np.eye(len(axes)), axis=0), np.eye(3)) @ block_diag(*free)
    # Along nearly parallel axes, the origins would travel far for little gain.
    gram = effects.T @ effects + _STAY * np.eye(effects.shape[1])
    shortest = offsets[1:] - (effects @ np.linalg.solve(gram, effects.T @ offsets[1:].ravel())).reshape(-1, 3)
    return geometry._replace(offsets=np.vstack([np.zeros(3), shortest]))


def _moves(geometry: Geometry, sized: np.ndarray, planar: bool) -> Floats:
    """The directions `(K, 7 n_q)` in which the geometry can change to some effect."""
    moves, sized = [], geometry.tree.spread(sized)
    for joint, axis in enumerate(geometry.axes):
        across = np.linalg.svd(axis[None])[2][1:]
        own = [np.r_[direction, 0, 0, 0, 0] for direction in across if not planar]
        if joint and not geometry.sliding[joint]:
            own += [np.r_[0, 0, 0, 0.3 * direction, 0] for direction in across]
        own += [np.eye(7)[6]] * (not sized[joint])
        moves += [np.kron(np.eye(len(geometry.axes))[joint], move) for move in own]
    return np.array(moves).reshape(-1, 7 * len(sized))


def _moved(geometry: Geometry, move: Floats) -> Geometry:
    by_axis, by_offset, by_size = np.split(move.reshape(-1, 7), [3, 6], axis=1)
    axes = geometry.axes + by_axis
    # Only this joint's axis shifts: the next offset makes up for it.
    offsets = geometry.offsets + np.diff(by_offset, axis=0, prepend=0)
    axes = axes / np.sqrt((axes * axes).sum(axis=1, keepdims=True))
    log_sizes = geometry.log_sizes + by_size[np.argsort(geometry.order), 0]
    return geometry._replace(axes=axes, offsets=offsets, log_sizes=log_sizes)


def _slopes(at: Projection, moves: Floats, samples: Samples) -> Floats:
    """The Jacobian of the misses by each move, less what the weights can make up for: Kaufman's shortcut."""
    n_q, count = samples.q.shape
    fitted = (at.design @ at.weights).reshape(n_q, 1, count + 1)
    by_size = moves.reshape(-1, n_q, 7)[:, np.argsort(at.geometry.order), 6].T
    slopes, shaping = -fitted * by_size[:, :, None], np.flatnonzero(~by_size.any(axis=0))
    links = moments(at.weights[: 10 * n_q].reshape(n_q, 10, 1))
    scales = np.exp(-at.geometry.log_sizes)[:, None, None] / IMAGINARY.imag
    copies = [_moved(at.geometry, IMAGINARY * move) for move in moves[shaping]]
    size = max(_AT_ONCE // samples.q.size, 1)
    forces = [_forces(copies[first : first + size], links, samples) for first in range(0, len(copies), size)]
    slopes[:, shaping] = scales * np.concatenate(forces, axis=1).imag
    slopes = slopes.swapaxes(1, 2).reshape(-1, len(moves))
    return slopes - at.design @ cho_solve(at.factor, at.design.T @ slopes)


def _forces(copies: list[Geometry], own: Inertia, samples: Samples) -> Floats:
    """`(n_q, copies, N + 1)`: the links' share of the rows of `regression`, for each copy."""
    (n_q, count), tree = samples.q.shape, copies[0].tree
    at, twists, changes = _motion(copies, samples, np.complex64)
    links = Inertia(*(part.astype(np.complex64) for part in own)).placed(at)
    forces = np.zeros((n_q, len(copies), count + 1), at.origins.dtype)
    direct, turning = links.times(np, changes), wrench_rate(np, twists, links.times(np, twists))
    along = power(at.screws, tree.inwards(np, (direct[0] + turning[0], direct[1] + turning[1])))
    forces[..., :-1] = tree.gathered(np, along).reshape(n_q, -1, count)
    if (idle := ~samples.driven).any():
        inertia = tree.gathered(np, power(at.screws, Inertia(*tree.inwards(np, links)).times(np, at.screws)))
        forces[idle] /= samples.a.std(axis=1)[idle, None, None]
        forces[idle, :, -1] = 3 * count**0.5 * inertia.reshape(n_q, -1, count).mean(axis=-1)[idle]
    return forces


def _motion(copies: list[Geometry], samples: Samples, kind: Any = float) -> tuple[Pose, Screw, Screw]:
    """The links' pose, twists and their rates against gravity, at every sample for one copy after another."""
    count, first, tree = samples.q.shape[1], copies[0], copies[0].tree
    real = np.finfo(kind).dtype
    q, v, a = (np.tile(part.astype(real), len(copies)) for part in samples[:3])
    axes, offsets = (
        np.repeat(np.stack([one[k] for one in copies], -1).astype(kind), count, -1) for k in (0, 1)
    )
    sliding, travel = (part[:, None].astype(real) for part in (first.sliding, first.travel(samples)))
    at, v, a = (
        pose(np, tree, axes, offsets, sliding, travel, q),
        tree.spread(v)[:, None],
        tree.spread(a)[:, None],
    )
    twists = tree.outwards(np, [part * v for part in at.screws])
    pairs = zip(at.screws, twist_rate(np, twists, at.screws), strict=True)
    angular, linear = tree.outwards(np, [screw * a + rate * v for screw, rate in pairs])
    return at, twists, (angular, linear + UP.astype(kind))


def _seen(at: Pose, links: Any, twist: Screw) -> Screw:
    """About the links' own origins, in their own frames."""
    back = transposed(at.turns[links])
    return apply(back, twist[0]), apply(back, twist[1] + cross(np, twist[0], at.origins[links]))


def _pairing(a: Screw, b: Screw) -> Floats:
    """`(n, 10, B)`: `a . I b` for a unit of each of the `moments` of `I`."""
    rows, columns = _PAIRS
    mixed = a[0][:, rows] * b[0][:, columns] + a[0][:, columns] * b[0][:, rows]
    second = np.where((rows == columns)[:, None], dot(a[0], b[0])[:, None] - mixed / 2, -mixed)
    first = cross(np, b[1], a[0]) + cross(np, a[1], b[0])
    return np.concatenate([dot(a[1], b[1])[:, None], first, second], axis=1)
