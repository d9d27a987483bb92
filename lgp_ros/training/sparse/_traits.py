"""What a recording shows at a glance: set-points, stops and late inputs. It says what is worth trying."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model.parts import Traits
from lgp_ros.training._motion import Motion
from lgp_ros.training._problem import Problem
from lgp_ros.training._trials import DIVERGED
from lgp_ros.training.sparse._windows import Paths

_FOLLOWING = 0.5  # of a joint's spread: the most by which it misses an input that is plainly its set-point
_END, _VISITS, _DWELLING = (
    0.04,
    3,
    0.03,
)  # of a joint's range; how often, or for what share of the time, it is there
_DELAYS = (0.0, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.27, 0.35, 0.42, 0.5, 0.6, 0.7, 0.85, 1.0)
_FAR_BETTER = 0.6  # the share of a linear model's error that separate delays must leave


def paired(problem: Problem, joints: Sequence[str] | bool, setting: str) -> np.ndarray:
    """`(n_q, n_u)`: which input belongs to which joint, from a setting that names them or is true."""
    names, inputs = problem.given or problem.frame.position_names, problem.frame.input_names
    if isinstance(joints, bool):
        joints = inputs if set(inputs) <= set(names) else names
    if len(joints) != len(inputs) or not inputs or not set(joints) <= set(names):
        raise LgpError(
            f"'{setting}' must name the joint that each of the inputs {list(inputs)} drives, "
            f"out of {list(names)}."
        )
    return np.asarray(np.equal.outer(problem.frame.position_names, joints))


def set_points(problem: Problem, motion: Motion, stated: Sequence[str] | bool) -> Floats:
    """As `Traits.set_points`: as the user has `stated`, or else the inputs that a joint plainly follows."""
    frame = problem.frame
    slopes = frame.input_scale / frame.position_scale[:, None]
    offsets = (frame.input_centre - frame.position_centre[:, None]) / frame.position_scale[:, None]
    step = len(motion.q) // 2000 + 1
    wanted, q = motion.u[::step, None] * slopes + offsets, motion.q[::step, :, None]
    if stated:
        servos = paired(problem, stated, "inputs_are_positions")
        for joint, command in np.argwhere(
            servos & ((wanted - q).std(0) > np.maximum(wanted.std(0), q.std(0)))
        ):
            raise LgpError(
                f"'inputs_are_positions' is set, but {frame.position_names[joint]} does not follow "
                f"{frame.input_names[command]}. Check the inputs' order and units, or leave it unset."
            )
    else:
        # A joint may trail its set-point, and at times be held back.
        spreads = np.median(np.abs(q - np.median(q, axis=0)), axis=0) + 1e-12
        trailing = (np.roll(motion.q, -paces, axis=0)[::step, :, None] for paces in (0, 2, 4, 6, 9, 13))
        misses = np.min([np.median(np.abs(wanted - later), axis=0) for later in trailing], axis=0) / spreads
        servos = np.zeros(slopes.shape, bool)
        servos[linear_sum_assignment(np.minimum(misses, 1))] = True
        servos &= misses < _FOLLOWING
    return np.column_stack([servos * slopes, (servos * offsets).sum(axis=1)])


def servo_errors(traits: Traits, q: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Rows of inputs, with each set-point replaced by its error over that error's spread; and the spreads."""
    errors = (u @ traits.set_points[:, :-1].T + traits.set_points[:, -1] - q) @ traits.servos
    spreads = np.sqrt(np.mean(errors**2, axis=0)) + 1e-9
    return np.where(traits.servos.any(axis=0), errors / spreads, u), spreads


def stops(frame: Frame, motion: Motion) -> Floats:
    """As `Traits.stops`: the ends that a joint keeps coming to, and where it is pushed back hard."""
    q, found = motion.q, np.full((2, motion.q.shape[1]), np.nan)
    design = np.column_stack([q, motion.v, motion.u, np.ones(len(q))])
    for joint in np.flatnonzero(~np.isin(frame.position_names, frame.periodic)):
        column, a = q[:, joint], motion.a[:, joint]
        distances = np.array([column - column.min(), column.max() - column]) / np.ptp(column)
        inside = distances.min(axis=0) > 3 * _END
        if inside.sum() < 3 * design.shape[1]:
            continue
        left = a - design @ np.linalg.lstsq(design[inside], a[inside], rcond=1e-6)[0]
        for side, (there, inwards) in enumerate(zip(distances < _END, (1, -1), strict=True)):
            is_usual = (
                np.count_nonzero(np.diff(there, prepend=False) & there) >= _VISITS or there.mean() > _DWELLING
            )
            if is_usual and inwards * left[there].mean() > 1.5 * left[inside].std():
                found[side, joint] = np.median(column[there])
    return found


def separate_delays(problem: Problem, insist: bool) -> Floats:
    """For each input, the delay with which a linear model does best. Unless that pays, the problem's."""
    paths = Paths(problem.folds, problem.frame, problem.dt)
    triplets, windows = paths.windows(0, 1500), paths.windows(min(problem.longest, 50 * problem.dt), 1200)

    def error(delays: Floats) -> float:
        def design(before: Floats, now: Floats, felt: Floats) -> Floats:
            return np.column_stack([before, now, felt.mean(axis=1), np.ones(len(now))])

        q, felt = triplets.paths, paths.felt(windows.steps, delays)[0]
        weights = np.linalg.lstsq(
            design(q[:, 0], q[:, 1], paths.felt(triplets.steps, delays)[0]), q[:, 2], rcond=1e-8
        )[0]
        path = windows.paths.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            for step in range(2, path.shape[1]):
                path[:, step] = (
                    design(path[:, step - 2], path[:, step - 1], felt[:, step - 2 : step]) @ weights
                )
            errors = np.fmin(np.sqrt(np.mean((path - windows.paths) ** 2, axis=1)), DIVERGED)
        return float(np.exp(np.log(errors.mean(axis=0) + 1e-12).mean()))

    n_u = len(problem.frame.input_names)
    best: Any = np.full(n_u, problem.delay)
    common = min((np.full(n_u, delay) for delay in _DELAYS), key=error)
    for unit in np.eye(n_u, dtype=bool):
        best = min((np.where(unit, delay, best) for delay in _DELAYS), key=error)
    return np.asarray(
        best if insist or error(best) < _FAR_BETTER * error(common) else np.full(n_u, problem.delay)
    )
