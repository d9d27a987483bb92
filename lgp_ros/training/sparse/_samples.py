"""Filtered motion beside the input that drives each joint, and guesses at which input that is."""

from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment, nnls

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model.parts import Traits
from lgp_ros.training._folds import evenly
from lgp_ros.training._motion import marked_motion
from lgp_ros.training._problem import Problem
from lgp_ros.training.sparse._traits import servo_errors

SLIPS = (0.03, 0.01, 0.003, 0.001)  # shares of a joint's typical speed at which dry friction may set in
SOFTENING = 0.01  # of a joint's spring, which is then as good as linear
OWN, FRICTION = 5, slice(1, 3)  # terms of each joint
_MOST_WIRINGS, _MOST_ORDERS = 3, 100
_SAMPLES = 1500
_JOLT = 3.0  # times the jerk that nine tenths of the samples stay below
# Standard deviations of the widest joint, in radians and degrees.
_WIDEST_TURN, _NARROWEST_DEGREES = 12.0, 3.0
_LEAST_TERM = 0.01  # of an input: what its joint's inertia and each friction take at least


class Samples(NamedTuple):
    """Standardised, with the N samples on the last axis."""

    q: Floats
    v: Floats
    a: Floats
    inputs: Floats
    folds: np.ndarray
    travel: Floats  # (n_q, 1)
    wiring: Floats  # (n_q, n_u): one or minus one where an input drives a joint
    sized: np.ndarray  # (n_q,): the joints whose scale of force is given
    gears: Floats  # (n_q, n_q): from the joints' velocities to those of their motors
    delay: float  # of the inputs
    slip: float = SLIPS[0]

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
        dry = v / np.hypot(v, self.slip * self.v.std(axis=1, keepdims=True))
        return np.stack([self.a, v, dry, self.q, np.ones_like(self.q)], axis=1)

    def first(self, count: int) -> "Samples":
        return self.picked(slice(count))

    def picked(self, rows: Any) -> "Samples":
        return Samples._make([*(part[..., rows] for part in self[:5]), *self[5:]])

    def alone(self, joint: int, force: Floats, spring: bool = True) -> tuple[Floats, float]:
        """The joint's `own_terms` fitted to `force`, with positive inertia and friction; and the error."""
        terms = self.own_terms[joint].T * [1, 1, 1, spring, 1]
        least = _LEAST_TERM * force.std() / (terms[:, :3].std(axis=0) + 1e-300)
        loads, rest = (
            np.linalg.pinv(terms[:, 3:]),
            np.column_stack([terms[:, :3], force - terms[:, :3] @ least]),
        )
        rest -= terms[:, 3:] @ (loads @ rest)
        weights, error = nnls(rest[:, :3], rest[:, 3])
        weights += least
        return np.append(weights, loads @ (force - terms[:, :3] @ weights)), error / (
            len(force) ** 0.5 * force.std() + 1e-300
        )

    def errors_alone(self) -> Floats:
        """`(2, n_q, n_u)`: of each input as the force on each joint, and as that force reversed."""
        few, joints = self.first(_SAMPLES // 4), range(len(self.q))
        errors = [[few.alone(joint, sign * u)[1] for u in few.inputs] for sign in (1, -1) for joint in joints]
        return np.reshape(errors, (2, len(joints), len(few.inputs)))


def angle_units(frame: Frame) -> list[float]:
    """The radians in a unit of the positions, for each of radians and degrees that they could be in."""
    widest = frame.position_scale.max()
    in_degrees = not frame.periodic and _NARROWEST_DEGREES < widest < np.degrees(_WIDEST_TURN)
    return [1.0] * bool(widest <= _WIDEST_TURN) + [np.pi / 180] * bool(in_degrees)


def draw_samples(problem: Problem, delay: float, traits: Traits | None = None) -> Samples:
    """Spread over the distinct motion, in random order. A set-point counts as its servo's error."""
    scale = problem.frame.position_scale
    traits = traits or Traits.plain(len(scale), len(problem.frame.input_names))
    *motion, marks = marked_motion(problem, delay + traits.lateness)
    motion[3] = servo_errors(traits, motion[0], motion[3])[0]
    rows = np.random.default_rng(0).permutation(evenly(marks.weight * _is_smooth(motion[2]), _SAMPLES))
    unwired = 1.0 * traits.servos, np.arange(len(scale)) == 0, np.eye(len(scale))
    q, v, a, inputs = (part[rows].T for part in motion)
    return Samples(q, v, a, inputs, marks.fold[rows], scale[:, None], *unwired, delay)


def _is_smooth(accelerations: Floats) -> np.ndarray:
    """A jolt, as when the brakes open, is too quick for the filter, and would rule a least-squares fit."""
    if len(accelerations) < 2:
        return np.ones(len(accelerations), bool)
    changes = np.abs(np.gradient(accelerations, axis=0))
    return (changes <= _JOLT * np.quantile(changes, 0.9, axis=0)).all(axis=1)


def wired_samples(frame: Frame, samples: Samples, forces: Floats | None) -> list[Samples]:
    """Under each likely wiring. Inertia and friction are positive, and that tells an input's sign."""
    if forces is not None:
        return [samples._replace(wiring=np.sign(forces))]
    if len(samples.inputs) > len(samples.q) or samples.wiring.any(axis=0).all():
        return [samples]
    errors, (n_q, n_u) = np.log(samples.errors_alone() + 1e-12), samples.wiring.shape
    costs, inputs = errors.min(axis=0), range(n_u)
    if set(frame.input_names) <= set(frame.position_names):
        choices = [tuple(map(frame.position_names.index, frame.input_names))]
    else:
        in_order: list[tuple[int, ...]] = list(islice(combinations(range(n_q), n_u), _MOST_ORDERS))
        choices = sorted(in_order, key=lambda joints: costs[joints, inputs].sum())[:_MOST_WIRINGS]
        choices.append(tuple(linear_sum_assignment(costs.T)[1].tolist()))
    found = []
    for joints in dict.fromkeys(choices):
        wires, evidence = np.equal.outer(range(n_q), joints), (errors[1] - errors[0])[joints, inputs]
        # Gravity and the other links can hide a joint's own sign, and most robots give all inputs the same.
        for signs in dict.fromkeys(
            tuple(np.where(one < 0, -1.0, 1.0)) for one in (evidence, evidence.sum() + 0 * evidence)
        ):
            found.append(samples._replace(wiring=wires * np.array(signs)))
    return found
