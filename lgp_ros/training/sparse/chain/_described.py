"""A chain or tree whose geometry a URDF gives. Its inertias, where it has any, are the prior's mean."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.training._problem import Problem
from lgp_ros.training._step import sample_period
from lgp_ros.training.sparse._samples import SLIPS, Samples
from lgp_ros.training.sparse.chain._bodies import fit_bodies, misses
from lgp_ros.training.sparse.chain._faults import find_faults
from lgp_ros.training.sparse.chain._gears import gearings
from lgp_ros.training.sparse.chain._placing import Placing
from lgp_ros.training.sparse.chain._projection import link_terms
from lgp_ros.training.sparse.chain._start import ChainStart
from lgp_ros.urdf import Mechanism, joints_named

_FEW, _BRIEFLY = 400, 30  # samples and iterations, while alternatives are compared
_PRICE = 0.1  # of a reversed input, a coupling or a delay, in `ChainStart.cost`
_CLEAR, _EXPLAINED = 0.9, 0.5  # shares of the error of each joint alone, and of an input
_DELAYS = (0.004, 0.008, 0.012, 0.016, 0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.125, 0.15, 0.2)
_LISTED = 8
_LONGEST_STEP = 0.04  # seconds: a wider filter blurs where friction reverses, however slow the motion


def fit_described(
    problem: Problem,
    mechanism: Mechanism,
    wired: list[Samples],
    draw: Callable[[Problem, float], Samples],
    in_joules: bool,
    is_delay_open: bool,
) -> tuple[dict[int | None, ChainStart], list[str]]:
    """As `find_chain`, and what to tell the user. `draw` gives the samples at a delay, not yet wired."""
    frame = problem.frame
    _check_units(mechanism, frame)
    if problem.pace > _LONGEST_STEP >= 2 * sample_period(problem.folds.segments):
        problem = dataclasses.replace(problem, pace=_LONGEST_STEP)
    drawn = draw(problem, wired[0].delay)
    wired = [drawn._replace(wiring=one.wiring) for one in wired]
    placing = Placing.as_written(mechanism, frame, in_joules, servos=drawn.driven)
    few = [one.first(_FEW) for one in _wirings(mechanism, frame, wired, in_joules)]
    start = _best_wired(placing, few)
    placing, start, warnings = find_faults(placing, start)
    if warnings:
        start = _best_wired(placing, [start.samples, *few])
    samples = wired[0]._replace(wiring=start.samples.wiring, gears=start.samples.gears)
    of_links = link_terms(start.geometry, samples)

    def fitted(samples: Samples, rows: np.ndarray, near: ChainStart | None) -> ChainStart:
        geometry, guess = placing.prior(samples := samples.picked(rows))
        fit = fit_bodies(geometry, samples, guess, near, of_links[:, np.append(rows, True)])
        return fit._replace(is_described=True)

    everything, slips = samples.folds >= 0, np.array((0.3, 0.1, *SLIPS))
    if is_delay_open and not placing.servos.any():
        start = fitted(samples, everything, start)

        def delayed(delay: float) -> ChainStart:
            shifted = samples._replace(inputs=draw(problem, delay).inputs, delay=delay)
            return fitted(shifted, everything, start)

        samples = _best_delayed(delayed).samples
    errors = [fitted(samples._replace(slip=slip), everything, start).errors for slip in slips]
    samples = samples._replace(slip=slips[np.argmin(errors, axis=0), None])  # type: ignore[arg-type]
    # A fold's fit begins at the prior, or it would keep what only its own fold has shown.
    folds = {fold: fitted(samples, samples.folds != fold, None) for fold in range(samples.folds.max() + 1)}
    whole = min((fitted(samples, everything, near) for near in (start, folds[0])), key=lambda one: one.cost)
    whole = whole._replace(is_ahead=not placing.servos.any() and _is_ahead(folds, samples, of_links))
    return {None: whole} | folds, [*_remarks(mechanism), *warnings]


def _check_units(mechanism: Mechanism, frame: Frame) -> None:
    """Motion within a joint's limits has a standard deviation of at most half the way between them."""
    for index, travel in enumerate(np.diff(mechanism.limits, axis=0)[0]):
        slides = mechanism.robot.joints[mechanism.joint_names[index]].kind == "prismatic"
        if (spread := frame.position_scale[index]) > max(travel, 1.0 if slides else np.pi):
            raise LgpError(
                f"{frame.position_names[index]} has a standard deviation of {spread:.3g}, but the URDF lets "
                f"it travel {travel:.3g}. Convert the positions to radians and metres."
            )


def _wirings(mechanism: Mechanism, frame: Frame, wired: list[Samples], in_joules: bool) -> Iterator[Samples]:
    """Inputs that are named after joints drive those. Most robots have all signs as their URDF does."""
    named, driven = joints_named(frame.input_names, mechanism.joint_names), np.abs(wired[0].wiring)
    if named and all(named) and not in_joules:
        driven = np.equal.outer(mechanism.joint_names, named).astype(float)
        wired = [one for one in wired if (np.abs(one.wiring) == driven).all()] + [
            wired[0]._replace(wiring=driven)
        ]
    options = [wiring for one in wired for wiring in (np.abs(one.wiring), one.wiring)]
    for wiring in {(one + 0.0).tobytes(): one for one in options}.values():
        yield wired[0]._replace(wiring=wiring)


def _best_wired(placing: Placing, wired: list[Samples]) -> ChainStart:
    """Among these; then with single inputs reversed, and with a coupled wrist."""
    of_links = link_terms(placing.prior(wired[0])[0], wired[0]._replace(wiring=0 * wired[0].wiring))

    def fitted(samples: Samples) -> ChainStart:
        geometry, guess = placing.prior(samples)
        return fit_bodies(geometry, samples, guess, None, of_links, _BRIEFLY)

    def preferred(best: ChainStart, samples: Samples) -> ChainStart:
        return tried if (tried := fitted(samples)).cost < best.cost - _PRICE else best

    best, bodies = fitted(wired[0]), placing.mechanism.bodies
    for samples in wired[1:]:
        best = preferred(best, samples)
    for joint in np.flatnonzero(best.samples.driven & ~placing.servos) if not placing.in_joules else ():
        signs = np.where(np.arange(len(best.errors)) == joint, -1, 1)[:, None]
        best = preferred(best, best.samples._replace(wiring=signs * best.samples.wiring))
    carriers = {
        one.coordinate: bodies[one.parent].coordinate if one.parent >= 0 else -1 for one in bodies[::-1]
    }
    plain = best.samples._replace(gears=np.eye(len(carriers)))
    for samples in gearings(plain, [carriers[joint] for joint in sorted(carriers)])[1:]:
        best = preferred(best, samples)
    return best


def _best_delayed(delayed: Callable[[float], ChainStart]) -> ChainStart:
    """Longer delays for as long as that pays."""
    prompt = best = delayed(0.0)
    for delay in _DELAYS:
        if (tried := delayed(delay)).cost > best.cost:
            break
        best = tried
    return best if best.cost < prompt.cost - _PRICE else prompt


def _is_ahead(folds: dict[int, ChainStart], samples: Samples, of_links: Floats) -> bool:
    """Whether it explains most of the held-out inputs, and clearly more than each joint alone does."""
    squares, joints = np.zeros((2, len(samples.q))), np.flatnonzero(samples.driven)
    for fold, start in folds.items():
        rows = samples.folds == fold
        squares[0] += np.square(misses(start, samples, of_links)[:, rows]).sum(axis=1)
        for joint in joints.tolist():
            weights = start.samples.alone(joint, start.samples.u[joint])[0]
            squares[1, joint] += np.square(weights @ samples.own_terms[joint] - samples.u[joint])[rows].sum()
    if not joints.size:
        return False
    ours, alone = np.sqrt(squares[:, joints] / len(samples.folds))
    return bool(np.log(ours / alone).mean() < np.log(_CLEAR) and np.median(ours) < _EXPLAINED)


def _remarks(mechanism: Mechanism) -> Iterator[str]:
    def listed(names: list[str]) -> str:
        return ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)

    if mechanism.held:
        yield f"these joints of the URDF were not recorded, and are held at zero: {listed(mechanism.held)}"
    if repaired := mechanism.robot.repaired:
        yield f"no body can have the URDF's inertia of {listed(repaired)}, so the nearest is taken"
