"""The search for a chain's geometry: random starts, then other axes and kinds for one joint at a time."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.training._problem import Problem
from lgp_ros.training.sparse.chain._bodies import ChainStart, make_start
from lgp_ros.training.sparse.chain._gears import gearings
from lgp_ros.training.sparse.chain._projection import Geometry, Projection, compact, project, refine
from lgp_ros.training.sparse.chain._samples import Samples, draw_samples, wirings

MOST_JOINTS = 8
_SEARCH_SAMPLES, _FINAL_SAMPLES = 200, 1500
_SAMPLES_PER_JOINT = 15
_STARTS_PER_JOINT, _SWEEPS, _ITERATIONS = 3, 3, 30
_USUAL_SLIDE, _LONGEST_SLIDE = 0.25, 1.0  # metres, as standard deviations
_WIDEST_TURN = 12.0  # radians, likewise
_FOUND = 0.1  # an error that a wrong geometry hardly reaches
_CLEAR = 0.8  # share of a simpler model's error


class NoChain(Exception):
    """Its text says why, as the end of a sentence."""


def find_chain(problem: Problem, forces: Floats | None, insist: bool) -> ChainStart:
    """With `insist`, it need not explain held-out data better than simpler models do."""
    frame, n_q = problem.frame, len(problem.frame.position_names)
    if len(frame.input_names) > n_q:
        raise NoChain("there are more inputs than joints")
    if n_q > MOST_JOINTS:
        raise NoChain(f"there are more than {MOST_JOINTS} joints")
    if frame.position_scale.max() > _WIDEST_TURN:
        raise NoChain("the positions are too large to be radians or metres")
    samples = draw_samples(problem, problem.split.fitting, _FINAL_SAMPLES)
    held_out = draw_samples(problem, problem.split.held_out, _FINAL_SAMPLES)
    if samples.q.shape[1] < _SAMPLES_PER_JOINT * n_q or held_out.q.shape[1] < 10:
        raise NoChain(f"there is too little motion to fix the geometry of {n_q} joints")

    random = np.random.default_rng(0)
    wired = [samples._replace(wiring=wiring) for wiring in wirings(frame, samples, forces)]
    wired = [geared for one in wired for geared in gearings(one, held_out)]
    sizes = np.outer(frame.position_scale, frame.input_scale)
    if forces is not None:
        wired = [one._replace(sized=one.driven) for one in wired]
    found = [_from_random_starts(one.first(_SEARCH_SAMPLES), sizes, random) for one in wired]
    best, samples = min(zip(found, wired, strict=True), key=lambda pair: pair[0].error)
    few = samples.first(_SEARCH_SAMPLES)
    plain = np.sqrt(np.mean(_plain_errors(few, few) ** 2))
    if not insist and best.error > plain:
        raise NoChain("no geometry explains the inputs better than a constant mass does")
    held_out = held_out._replace(wiring=samples.wiring, sized=samples.sized, gears=samples.gears)
    # With more joints, even a planar chain is easier to find this way.
    if not insist and n_q == 2:
        planar = _planar(few, sizes, random)
        if _ratio(_held_out_errors(best, held_out), _held_out_errors(planar, held_out)) > _CLEAR:
            raise NoChain("links in a plane explain the forces as well")
    best = _joint_by_joint(best, few, random)
    for _ in range(n_q // 2 - 1):
        if _FOUND < best.error < _CLEAR * plain:
            again = _joint_by_joint(_from_random_starts(few, sizes, random), few, random)
            best = min(best, again, key=lambda one: one.error)
    start = make_start(refine(compact(best.geometry), samples, _ITERATIONS), samples)
    if insist:
        return start
    gain = _ratio(_held_out_errors(start.projection, held_out), _plain_errors(samples, held_out))
    if not gain < _CLEAR:
        raise NoChain("no geometry explains held-out forces clearly better than a constant mass does")
    return start._replace(gain=gain)


def _from_random_starts(samples: Samples, sizes: Floats, random: np.random.Generator) -> Projection:
    """Until three end in the same best valley."""
    found: list[Projection] = []
    for _ in range(_STARTS_PER_JOINT * len(samples.q)):
        sliding = (samples.travel[:, 0] < _USUAL_SLIDE * random.uniform(size=len(samples.q))).astype(float)
        found.append(
            refine(_random_geometry(samples, sizes, random)._replace(sliding=sliding), samples, _ITERATIONS)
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
                axes, offsets, sliding, log_sizes = (part.copy() for part in best.geometry)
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


def _planar(samples: Samples, sizes: Floats, random: np.random.Generator) -> Projection:
    level = np.tile([0.0, 1.0, 0.0], (len(samples.q), 1))
    starts = [_random_geometry(samples, sizes, random)._replace(axes=level) for _ in range(3)]
    return min(
        (refine(start, samples, _ITERATIONS, planar=True) for start in starts), key=lambda one: one.error
    )


def _held_out_errors(fitted: Projection, held_out: Samples) -> Floats:
    again = project(fitted.geometry, held_out)
    misses = (again.design @ fitted.weights - again.target).reshape(len(held_out.q), -1)[:, :-1]
    return np.sqrt(np.mean(misses**2, axis=1))


def _ratio(errors: Floats, others: Floats) -> float:
    """A geometric mean, since no model does well on a wrist that friction rules."""
    return float(np.exp(np.mean(np.log(errors / others))))


def _plain_errors(fitting: Samples, tested: Samples) -> Floats:
    """For each joint, as `Projection.error` for a constant mass."""
    misses = []
    for joint, driven in enumerate(fitting.driven):
        rows = []
        for samples in (fitting, tested):
            terms = samples.plain_terms(joint)
            target = samples.u[joint] if driven else samples.a[joint] / samples.a[joint].std()
            rows.append((terms if driven else np.delete(terms, joint, axis=1), target))
        misses.append(rows[1][0] @ np.linalg.lstsq(*rows[0], rcond=1e-6)[0] - rows[1][1])
    return np.sqrt(np.mean(np.square(misses), axis=1))


def _random_geometry(samples: Samples, sizes: Floats, random: np.random.Generator) -> Geometry:
    """`sizes` are the forces of a unit of each input, if all had a gain of one."""
    n_q, driven, paces = len(samples.q), samples.driven, samples.a.std(axis=1)
    forces = np.abs(samples.wiring * sizes).sum(axis=1)
    inertia = np.median((forces / paces)[driven]) if driven.any() else 1.0
    log_sizes = np.log(np.where(driven, forces, inertia))
    return Geometry(_directions(random, n_q), 0.15 * random.normal(size=(n_q, 3)), np.zeros(n_q), log_sizes)


def _directions(random: np.random.Generator, count: int) -> Floats:
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
