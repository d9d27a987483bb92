"""Filtered motion beside the input that drives each joint, and guesses at which input that is."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.recordings import Segment
from lgp_ros.training._motion import filtered_motion
from lgp_ros.training._problem import Problem

SLIP = 0.03  # of a joint's typical speed: where dry friction is taken to set in
OWN, FRICTION = 5, slice(1, 3)  # terms of each joint
_MOST_WIRINGS = 3


class Samples(NamedTuple):
    """Standardised, with the N samples on the last axis."""

    q: Floats
    v: Floats
    a: Floats
    inputs: Floats
    travel: Floats  # (n_q, 1)
    wiring: Floats  # (n_q, n_u): one or minus one where an input drives a joint
    sized: np.ndarray  # (n_q,): the joints whose scale of force is given
    gears: Floats  # (n_q, n_q): from the joints' velocities to those of their motors

    @property
    def u(self) -> Floats:
        return self.wiring @ self.inputs

    @property
    def driven(self) -> np.ndarray:
        return np.asarray(self.wiring.any(axis=1))

    @property
    def own_terms(self) -> Floats:
        """`(n_q, OWN, N)`: for rotor inertia, the motor's viscous and dry friction, a spring, and a bias."""
        v = self.gears @ self.v
        dry = v / np.hypot(v, SLIP * self.v.std(axis=1, keepdims=True))
        return np.stack([self.a, v, dry, self.q, np.ones_like(self.q)], axis=1)

    def plain_terms(self, joint: int) -> Floats:
        """`(N, K)`: what a model with a constant mass explains that joint's force by."""
        angles = self.travel * self.q
        return np.vstack([self.a, self.own_terms[joint, 1:], np.sin(angles), np.cos(angles)]).T

    def first(self, count: int) -> "Samples":
        return Samples._make([*(part[:, :count] for part in self[:4]), *self[4:]])


def draw_samples(problem: Problem, segments: Sequence[Segment], count: int) -> Samples:
    """In random order, and not yet wired."""
    frame = problem.frame
    q, v, a, u = filtered_motion(segments, problem.pace, problem.delay)
    rows, scale = np.random.default_rng(0).permutation(len(q))[:count], frame.position_scale
    parts = frame.standard_positions(q), v / scale, a / scale, frame.standard_inputs(u)
    unwired = np.zeros((len(scale), u.shape[1])), np.arange(len(scale)) == 0, np.eye(len(scale))
    return Samples._make([*(part[rows].T for part in parts), scale[:, None], *unwired])


def wirings(frame: Frame, samples: Samples, forces: Floats | None) -> list[Floats]:
    """The likeliest ones. An input pushes its own joint's inertia and friction the most."""
    if forces is not None:
        return [np.sign(forces)]
    n_q, n_u = samples.wiring.shape
    pushes = np.zeros((n_q, n_u))
    for joint in range(n_q):
        terms = samples.plain_terms(joint)
        effects = np.linalg.lstsq(terms, samples.inputs.T, rcond=1e-4)[0] * terms.std(axis=0)[:, None]
        pushes[joint] = effects[[joint, n_q, n_q + 1]].sum(axis=0)
    if set(frame.input_names) <= set(frame.position_names):
        choices = [tuple(map(frame.position_names.index, frame.input_names))]
    else:
        in_order: list[tuple[int, ...]] = list(combinations(range(n_q), n_u))
        choices = sorted(in_order, key=lambda joints: -np.abs(pushes[joints, range(n_u)]).sum())[
            :_MOST_WIRINGS
        ]
        choices.append(tuple(linear_sum_assignment(np.abs(pushes.T), maximize=True)[1].tolist()))
    signs = np.where(pushes < 0, -1.0, 1.0)
    return [signs * np.equal.outer(range(n_q), joints) for joints in dict.fromkeys(choices)]
