"""A chain's geometry from filtered motion and inputs, by variable projection.

Given the axes and offsets, each joint's force is linear in ten moments for each link, and in the joint's own
rotor inertia, friction, spring and bias. Those are solved for at every step, so that Levenberg-Marquardt
sees only the few unknowns that remain, and has few valleys to fall into.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from lgp_ros._types import Floats
from lgp_ros.model.equations._chain import UP
from lgp_ros.model.equations._screws import (
    Inertia,
    Pose,
    Screw,
    each_power,
    inwards,
    outwards,
    pose,
    power,
    twist_rate,
    wrench_rate,
)
from lgp_ros.training.sparse._samples import FRICTION, OWN, Samples

_NUDGE = 1e-6
_RIDGE = 1e-7
_STAY = 1e-3
_PAIRS = np.triu_indices(3)


class Geometry(NamedTuple):
    axes: Floats  # (n_q, 3), unit vectors
    offsets: Floats  # (n_q, 3)
    sliding: Floats  # (n_q,)
    log_sizes: Floats  # (n_q,): of the force of a unit of the joint's input; without one, of its inertia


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


def moments(rows: Floats) -> Inertia:
    """From `(n, 10, B)`: the mass, three first moments, and the upper triangle of the second ones."""
    second = np.empty((len(rows), 3, 3, rows.shape[-1]))
    second[:, _PAIRS[0], _PAIRS[1]] = second[:, _PAIRS[1], _PAIRS[0]] = rows[:, 4:]
    return Inertia(rows[:, :1], rows[:, 1:4], second)


def moment_rows(inertia: Inertia) -> Floats:
    return np.concatenate([inertia.mass, inertia.first, inertia.second[:, _PAIRS[0], _PAIRS[1]]], axis=1)


def project(geometry: Geometry, samples: Samples) -> Projection:
    n_q, count = samples.q.shape
    at, twists, changes = _motion([geometry], samples)
    design = np.zeros((n_q, count + 1, n_q * (10 + OWN)))
    idle = np.flatnonzero(~samples.driven)
    for moment, unit in enumerate(np.eye(10)):
        links = moments(np.tile(unit[:, None], (n_q, 1, 1))).placed(at)
        forces = each_power(at.screws, _wrenches(links, twists, changes)) * np.tri(n_q).T[:, :, None]
        design[:, :-1, moment : 10 * n_q : 10] = forces.swapaxes(1, 2)
        # A last row holds an idle joint's mean inertia at its size, or else no mass at all would fit it.
        for joint in idle.tolist():
            screw = at.screws[0][joint], at.screws[1][joint]
            inertia = power(screw, links.times(np, screw)).mean(axis=-1)
            design[joint, -1, 10 * joint + moment : 10 * n_q : 10] = inertia[joint:]
    for joint, terms in enumerate(samples.own_terms):
        own = design[:, :, 10 * n_q + OWN * joint :][:, :, :OWN]
        own[joint, :-1], own[joint, -1, 0] = terms.T, joint in idle
        own[:, :-1, FRICTION] = samples.gears[joint, :, None, None] * terms[FRICTION].T
    target, firm = np.pad(samples.u, ((0, 0), (0, 1))), 3 * count**0.5 * samples.a.std(axis=1)[idle]
    design[idle, -1] *= firm[:, None]
    target[idle, -1] = firm / samples.a.std(axis=1)[idle]
    matrix = (design * _row_scales(geometry, samples)[:, None, None]).reshape(-1, design.shape[-1])
    gram = matrix.T @ matrix
    factor = cho_factor(gram + np.diag(_RIDGE * (gram.diagonal() + 1e-4 * gram.diagonal().mean())))
    return Projection(geometry, matrix, target.ravel(), cho_solve(factor, matrix.T @ target.ravel()), factor)


def refine(geometry: Geometry, samples: Samples, iterations: int, planar: bool = False) -> Projection:
    """Levenberg-Marquardt from `geometry`, until it crawls. With `planar`, the axes stay as they are."""
    best, damping, slow = project(geometry, samples), 1e-2, 0
    for _ in range(iterations):
        moves = _moves(best.geometry, samples.sized, planar)
        slopes = _slopes(best, moves, samples)
        slopes -= best.design @ cho_solve(best.factor, best.design.T @ slopes)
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


def compact(geometry: Geometry) -> Geometry:
    """The same mechanism with the shortest offsets, so that each link's origin lies near its body.

    A hinge's origin may lie anywhere on its axis, and a slide's anywhere at all.
    """
    axes, offsets, sliding, _ = geometry
    free = [np.eye(3) if slides else axis[:, None] for axis, slides in zip(axes, sliding, strict=True)]
    effects = np.kron(np.diff(np.eye(len(axes)), axis=0), np.eye(3)) @ block_diag(*free)
    # Along nearly parallel axes, the origins would travel far for little gain.
    gram = effects.T @ effects + _STAY * np.eye(effects.shape[1])
    shortest = offsets[1:] - (effects @ np.linalg.solve(gram, effects.T @ offsets[1:].ravel())).reshape(-1, 3)
    return geometry._replace(offsets=np.vstack([np.zeros(3), shortest]))


def _moves(geometry: Geometry, sized: np.ndarray, planar: bool) -> Floats:
    """The directions `(K, 7 n_q)` in which the geometry can change to some effect."""
    moves = []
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
    axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    return Geometry(axes, offsets, geometry.sliding, geometry.log_sizes + by_size[:, 0])


def _slopes(at: Projection, moves: Floats, samples: Samples) -> Floats:
    """Of `design @ weights` by each move, at fixed weights. Kaufman's shortcut projects these."""
    n_q, count = samples.q.shape
    fitted = (at.design @ at.weights).reshape(n_q, 1, count + 1)
    by_size = moves.reshape(-1, n_q, 7)[:, :, 6].T
    slopes, shaping = -fitted * by_size[:, :, None], np.flatnonzero(~by_size.any(axis=0))
    copies = [at.geometry, *(_moved(at.geometry, _NUDGE * move) for move in moves[shaping])]
    poses, twists, changes = _motion(copies, samples)
    links = moments(at.weights[: 10 * n_q].reshape(n_q, 10, 1)).placed(poses)
    forces = np.zeros((n_q, len(copies), count + 1))
    along = power(poses.screws, inwards(np, _wrenches(links, twists, changes)))
    forces[:, :, :-1] = along.reshape(n_q, -1, count)
    if (idle := ~samples.driven).any():
        inertia = power(poses.screws, Inertia(*inwards(np, links)).times(np, poses.screws))
        firm = 3 * count**0.5 * samples.a.std(axis=1, keepdims=True)
        forces[idle, :, -1] = (firm * inertia.reshape(n_q, -1, count).mean(axis=-1))[idle]
    slopes[:, shaping] = (
        (forces[:, 1:] - forces[:, :1]) * _row_scales(at.geometry, samples)[:, None, None] / _NUDGE
    )
    return slopes.swapaxes(1, 2).reshape(-1, len(moves))


def _row_scales(geometry: Geometry, samples: Samples) -> Floats:
    return np.exp(-geometry.log_sizes) / np.where(samples.driven, 1, samples.a.std(axis=1))


def _motion(copies: list[Geometry], samples: Samples) -> tuple[Pose, Screw, Screw]:
    """The links' pose, twists and their rates against gravity, at every sample for one copy after another."""
    count = samples.q.shape[1]
    q, v, a = (np.tile(part, len(copies)) for part in samples[:3])
    axes, offsets = (np.repeat(np.stack([one[k] for one in copies], -1), count, -1) for k in (0, 1))
    at = pose(np, axes, offsets, copies[0].sliding[:, None], samples.travel, q)
    twists = outwards(np, [part * v[:, None] for part in at.screws])
    pairs = zip(at.screws, twist_rate(np, twists, at.screws), strict=True)
    angular, linear = outwards(np, [screw * a[:, None] + rate * v[:, None] for screw, rate in pairs])
    return at, twists, (angular, linear + UP)


def _wrenches(links: Inertia, twists: Screw, changes: Screw) -> Screw:
    direct, turning = links.times(np, changes), wrench_rate(np, twists, links.times(np, twists))
    return direct[0] + turning[0], direct[1] + turning[1]
