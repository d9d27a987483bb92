"""The search for a chain's geometry: random starts, then other axes and kinds for one joint at a time."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.training.sparse._samples import SLIPS, Samples, angle_units
from lgp_ros.training.sparse.chain._bodies import fit_bodies, vague_guess
from lgp_ros.training.sparse.chain._gears import gearings
from lgp_ros.training.sparse.chain._projection import Geometry, Projection, compact, project, refine
from lgp_ros.training.sparse.chain._start import ChainStart

MOST_JOINTS = 8
_SEARCH_SAMPLES, _FOLD_SAMPLES, _FOLD_ITERATIONS = 200, 1000, 12
_SAMPLES_PER_JOINT = 15
_STARTS_PER_JOINT, _SWEEPS, _ITERATIONS = 3, 3, 30
_USUAL_SLIDE, _LONGEST_SLIDE = 0.25, 1.0  # metres, as standard deviations
_FOUND = 0.1  # an error that a wrong geometry hardly reaches
_CLEAR = 0.8  # share of a simpler model's error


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
    wired = [
        geared._replace(sized=one.driven if in_joules else one.sized)
        for one in wired
        for geared in gearings(one, range(-1, n_q - 1))
    ]
    found = [_from_random_starts(one.first(_SEARCH_SAMPLES), frame, random) for one in wired]
    best, samples = min(zip(found, wired, strict=True), key=lambda pair: pair[0].error)
    few = samples.first(_SEARCH_SAMPLES)
    alone = _error_alone(few)
    if not insist and best.error > _CLEAR * alone:
        raise NoChain("no geometry explains the inputs clearly better than each joint alone does")
    # With more joints, even a planar chain is easier to find this way.
    if not insist and n_q == 2 and best.error > _CLEAR * _planar(few, frame, random).error:
        raise NoChain("links in a plane explain the forces as well")
    best = _joint_by_joint(best, few, random)
    for _ in range(n_q // 2 - 1):
        if best.error > _FOUND:
            again = _joint_by_joint(_from_random_starts(few, frame, random), few, random)
            best = min(best, again, key=lambda one: one.error)
    for joint in np.flatnonzero(few.driven)[1:] if best.error > _FOUND and not in_joules else ():
        flipped = few._replace(wiring=few.wiring * np.where(np.arange(n_q) == joint, -1, 1)[:, None])
        if (tried := refine(best.geometry, flipped, _ITERATIONS)).error < _CLEAR * best.error:
            best, few, samples = tried, flipped, samples._replace(wiring=flipped.wiring)
    samples = min(
        (samples._replace(slip=slip) for slip in SLIPS), key=lambda one: project(best.geometry, one).error
    )

    def fitted(geometry: Geometry, samples: Samples, near: ChainStart | None = None) -> ChainStart:
        geometry = refine(geometry, samples, _FOLD_ITERATIONS if near else _ITERATIONS).geometry
        return fit_bodies(geometry, samples, vague_guess(geometry, samples, frame), near)

    start = fitted(compact(best.geometry), samples)
    others = (
        samples.picked(samples.folds != fold).first(_FOLD_SAMPLES) for fold in range(samples.folds.max() + 1)
    )
    return {None: start} | {fold: fitted(start.geometry, one, start) for fold, one in enumerate(others)}


def _from_random_starts(samples: Samples, frame: Frame, random: np.random.Generator) -> Projection:
    """Until three end in the same best valley."""
    found: list[Projection] = []
    for _ in range(_STARTS_PER_JOINT * len(samples.q)):
        sliding = (samples.travel[:, 0] < _USUAL_SLIDE * random.uniform(size=len(samples.q))).astype(float)
        found.append(
            refine(_random_geometry(samples, frame, random)._replace(sliding=sliding), samples, _ITERATIONS)
        )
        found = sorted(found, key=lambda one: one.error)[:3]
        if len(found) == 3 and found[2].error < min(1.02 * found[0].error, _FOUND):
            break
    return found[0]


def _joint_by_joint(best: Projection, samples: Samples, random: np.random.Generator) -> Projection:
    for _ in range(_SWEEPS):
        before = best.error
        for joint, travel in enumerate(samples.travel[:, 0]):
            for slides in (False, True) if travel < _LONGEST_SLIDE else (False,):
                axes, offsets, sliding, log_sizes = map(np.array, best.geometry[:4])
                # A far axis passes for a slide, but a slide for no hinge. So a slide wins a tie.
                share = 1.005 if slides > sliding[joint] else 0.98
                axes[joint], sliding[joint] = _directions(random, 1)[0], slides
                tried = refine(
                    Geometry(axes, np.clip(offsets, -1, 1), sliding, log_sizes), samples, _ITERATIONS
                )
                best = tried if tried.error < share * best.error else best
        if best.error > 0.95 * before:
            break
    return best


def _planar(samples: Samples, frame: Frame, random: np.random.Generator) -> Projection:
    level = np.tile([0.0, 1.0, 0.0], (len(samples.q), 1))
    starts = [_random_geometry(samples, frame, random)._replace(axes=level) for _ in range(3)]
    return min(
        (refine(start, samples, _ITERATIONS, planar=True) for start in starts), key=lambda one: one.error
    )


def _error_alone(samples: Samples) -> float:
    """As `Projection.error`. A joint without an input has no such model, and counts as not explained."""
    errors = [samples.alone(joint, u)[1] * u.std() if u.any() else 1.0 for joint, u in enumerate(samples.u)]
    return float(np.sqrt(np.mean(np.square(errors))))


def _random_geometry(samples: Samples, frame: Frame, random: np.random.Generator) -> Geometry:
    n_q, driven, paces = len(samples.q), samples.driven, samples.a.std(axis=1)
    forces = np.abs(samples.wiring * samples.travel * frame.input_scale).sum(axis=1)
    inertia = np.median((forces / paces)[driven]) if driven.any() else 1.0
    log_sizes = np.log(np.where(driven, forces, inertia))
    return Geometry(_directions(random, n_q), 0.15 * random.normal(size=(n_q, 3)), np.zeros(n_q), log_sizes)


def _directions(random: np.random.Generator, count: int) -> Floats:
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
