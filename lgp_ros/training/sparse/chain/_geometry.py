"""The search for a chain's geometry: random starts, then other axes and kinds for one joint at a time."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.training.sparse._samples import SLIPS, Samples, angle_units
from lgp_ros.training.sparse.chain._bodies import fit_bodies, vague_guess
from lgp_ros.training.sparse.chain._gears import gearings
from lgp_ros.training.sparse.chain._order import ANOTHER_ORDER, Order, best_ordered, carriers, likely_orders
from lgp_ros.training.sparse.chain._projection import Geometry, Projection, compact, project, refine, serial
from lgp_ros.training.sparse.chain._start import ChainStart

MOST_JOINTS = 8
_SEARCH_SAMPLES, _FOLD_SAMPLES, _FOLD_ITERATIONS = 200, 1000, 12
_SAMPLES_PER_JOINT = 15
_STARTS_PER_JOINT, _SWEEPS, _ITERATIONS = 3, 3, 30
_USUAL_SLIDE, _LONGEST_SLIDE = 0.25, 1.0  # metres, as standard deviations
_FOUND = 0.1  # an error that a wrong geometry hardly reaches
_CLEAR, _SAME = 0.8, 0.95  # shares of an error: clearly less, and no less


class NoChain(Exception):
    """Its text says why, as the end of a sentence."""


def find_chain(
    frame: Frame, wired: list[Samples], in_joules: bool, insist: bool
) -> dict[int | None, ChainStart]:
    """Without each fold, and under `None` with all, from the same samples under each likely wiring.

    With `insist`, it need not explain them better than simpler models do.
    """
    n_q = len(frame.position_names)
    if len(frame.input_names) > n_q:
        raise NoChain("there are more inputs than joints")
    if n_q > MOST_JOINTS:
        raise NoChain(f"there are more than {MOST_JOINTS} joints")
    if not (
        wired := [one._replace(travel=one.travel * unit) for unit in angle_units(frame) for one in wired]
    ):
        raise NoChain("the positions are too large to be radians, degrees or metres")
    if len(wired[0].folds) < _SAMPLES_PER_JOINT * n_q * 4 / 3:
        raise NoChain(f"there is too little motion to fix the geometry of {n_q} joints")

    random = np.random.default_rng(0)
    wired = [one._replace(sized=one.driven if in_joules else one.sized) for one in wired]
    found, start = _attempt(wired, frame, random, insist, in_joules)
    if _error(start) > max(_FOUND, found.error / _CLEAR**2):  # it fits only with bodies that cannot exist
        start = min(start, _attempt(wired, frame, random, True, in_joules)[1], key=lambda one: one.cost)
    folds = start.samples.folds
    others = (start.samples.picked(folds != fold).first(_FOLD_SAMPLES) for fold in range(folds.max() + 1))
    return {None: start} | {
        fold: _fitted(start.geometry, one, frame, start) for fold, one in enumerate(others)
    }


def _attempt(
    wired: list[Samples], frame: Frame, random: np.random.Generator, insist: bool, in_joules: bool
) -> tuple[Projection, ChainStart]:
    """A geometry with any inertias at all, and with those of bodies."""
    best, samples = _searched(wired, frame, random, insist)
    few = samples.first(_SEARCH_SAMPLES)
    for joint in np.flatnonzero(few.driven)[1:] if best.error > _FOUND and not in_joules else ():
        flipped = few._replace(wiring=few.wiring * np.where(np.arange(len(few.q)) == joint, -1, 1)[:, None])
        if (tried := refine(best.geometry, flipped, _ITERATIONS)).error < _CLEAR * best.error:
            best, few, samples = tried, flipped, samples._replace(wiring=flipped.wiring)
    samples = min(
        (samples._replace(slip=slip) for slip in SLIPS), key=lambda one: project(best.geometry, one).error
    )
    return best, _fitted(compact(best.geometry), samples, frame)


def _fitted(geometry: Geometry, samples: Samples, frame: Frame, near: ChainStart | None = None) -> ChainStart:
    geometry = refine(geometry, samples, _FOLD_ITERATIONS if near else _ITERATIONS).geometry
    guess = vague_guess(geometry, samples, frame)
    # From vague bodies, a fit would sooner scale a joint's input away than explain it.
    near = near or fit_bodies(geometry, samples, guess.with_sizes_fixed())
    return fit_bodies(geometry, samples, guess, near)


def _error(start: ChainStart) -> float:
    return float(np.sqrt(np.mean(start.errors**2)))


def _searched(
    wired: list[Samples], frame: Frame, random: np.random.Generator, insist: bool
) -> tuple[Projection, Samples]:
    """In the first likely order that gives a chain, and afresh until it fits or two searches agree."""
    n_q = len(frame.position_names)
    orders, objections = likely_orders(wired[0], frame), []
    while orders:
        best, samples = _in_order(order := orders.pop(0), wired, frame, random)
        few = samples.first(_SEARCH_SAMPLES)
        if insist or not (objection := _objection(best, few, frame, random)):
            break
        objections.append(objection)
    else:
        raise NoChain(objections[0])
    best = _joint_by_joint(best, few, random)
    for round_ in range(n_q // 2):
        # A new order has other valleys, and other joints that may be coupled.
        if best.error > _FOUND and orders:
            order = orders.pop(0)
        elif best.geometry.order != order or (best.error > _FOUND and round_ < n_q // 2 - 1):
            order = best.geometry.order
        else:
            break
        again, geared = _in_order(order, [samples._replace(gears=np.eye(n_q))], frame, random)
        again = _joint_by_joint(again, geared.first(_SEARCH_SAMPLES), random)
        share, is_same = again.error / best.error, again.geometry.order == best.geometry.order
        if share < (1 if is_same else ANOTHER_ORDER):
            best, samples = again, geared
        else:
            order = best.geometry.order
        if _SAME < share < 1 / _SAME:
            break
    return best, samples


def _objection(found: Projection, samples: Samples, frame: Frame, random: np.random.Generator) -> str:
    """Why a simpler model will do, or nothing."""
    if found.error > _CLEAR * _error_alone(samples):
        return "no geometry explains the inputs clearly better than each joint alone does"
    # With more joints, even a planar chain is easier to find this way.
    order = found.geometry.order
    if len(order) == 2 and found.error > _CLEAR * _planar(order, samples, frame, random).error:
        return "links in a plane explain the forces as well"
    return ""


def _in_order(
    order: Order, wired: list[Samples], frame: Frame, random: np.random.Generator
) -> tuple[Projection, Samples]:
    """The best geometry with the joints in this order, and the wiring and the gears that it is for."""
    geared = [one for samples in wired for one in gearings(samples, carriers(order))]
    found = [(_from_random_starts(order, one.first(_SEARCH_SAMPLES), frame, random), one) for one in geared]
    return min(found, key=lambda pair: pair[0].error)


def _from_random_starts(
    order: Order, samples: Samples, frame: Frame, random: np.random.Generator
) -> Projection:
    """Until three end in the same best valley."""
    found: list[Projection] = []
    for _ in range(_STARTS_PER_JOINT * len(order)):
        sliding = samples.travel[list(order), 0] < _USUAL_SLIDE * random.uniform(size=len(order))
        start = _random_geometry(order, samples, frame, random)._replace(sliding=sliding.astype(float))
        found = sorted([*found, refine(start, samples, _ITERATIONS)], key=lambda one: one.error)[:3]
        if len(found) == 3 and found[2].error < min(1.02 * found[0].error, _FOUND):
            break
    return found[0]


def _joint_by_joint(best: Projection, samples: Samples, random: np.random.Generator) -> Projection:
    for _ in range(_SWEEPS):
        before, best = best.error, best_ordered(best, samples, _ITERATIONS)
        for link, travel in enumerate(best.geometry.travel(samples)):
            for slides in (False, True) if travel < _LONGEST_SLIDE else (False,):
                axes, offsets, sliding = map(np.array, best.geometry[:3])
                # A far axis passes for a slide, but a slide for no hinge. So a slide wins a tie.
                share = 1.005 if slides > sliding[link] else 0.98
                axes[link], sliding[link] = _directions(random, 1)[0], slides
                start = best.geometry._replace(axes=axes, offsets=np.clip(offsets, -1, 1), sliding=sliding)
                tried = refine(start, samples, _ITERATIONS)
                best = tried if tried.error < share * best.error else best
        if best.error > _SAME * before:
            break
    return best


def _planar(order: Order, samples: Samples, frame: Frame, random: np.random.Generator) -> Projection:
    level = np.tile([0.0, 1.0, 0.0], (len(samples.q), 1))
    starts = [_random_geometry(order, samples, frame, random)._replace(axes=level) for _ in range(3)]
    return min(
        (refine(start, samples, _ITERATIONS, planar=True) for start in starts), key=lambda one: one.error
    )


def _error_alone(samples: Samples) -> float:
    """As `Projection.error`. A joint without an input has no such model, and counts as not explained."""
    errors = [samples.alone(joint, u)[1] * u.std() if u.any() else 1.0 for joint, u in enumerate(samples.u)]
    return float(np.sqrt(np.mean(np.square(errors))))


def _random_geometry(order: Order, samples: Samples, frame: Frame, random: np.random.Generator) -> Geometry:
    n_q, driven, paces = len(samples.q), samples.driven, samples.a.std(axis=1)
    forces = np.abs(samples.wiring * samples.travel * frame.input_scale).sum(axis=1)
    inertia = np.median((forces / paces)[driven]) if driven.any() else 1.0
    log_sizes = np.log(np.where(driven, forces, inertia))
    axes, offsets = _directions(random, n_q), 0.15 * random.normal(size=(n_q, 3))
    return Geometry(axes, offsets, np.zeros(n_q), log_sizes, serial(order))


def _directions(random: np.random.Generator, count: int) -> Floats:
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
