"""The sparse engine from end to end: what may be tried, the search or the kept settings, and the result."""

import dataclasses
import functools
from collections.abc import Collection
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model.parts import PARTS, Traits
from lgp_ros.training._motion import marked_motion
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training.sparse._candidate import Fitter
from lgp_ros.training.sparse._choice import KEPT, Choice
from lgp_ros.training.sparse._doubt import with_doubt
from lgp_ros.training.sparse._samples import Samples, draw_samples, wired_samples
from lgp_ros.training.sparse._search import NoServos, Search
from lgp_ros.training.sparse._separate import fit_separately
from lgp_ros.training.sparse._shapes import narrowed
from lgp_ros.training.sparse._traits import paired, separate_delays, servo_errors, set_points, stops
from lgp_ros.training.sparse.chain import NoChain, find_chain, fit_described, geometry_doubts

# The account of a model covers the horizon that was judged, or else as far as a planner looks ahead.
_HALF_SECOND, _FEWEST_STEPS = 0.5, 10
_REVERSED = 0.7  # the share of the error that reversing all inputs must leave, to show that they are


def fit(problem: Problem, settings: Settings, progress: Progress, kept: dict[str, Any] | None) -> Fit:
    try:
        return _fit(problem, settings, progress, kept, may_guess_servos=not kept)
    except NoServos:
        progress("the inputs are no set-points after all, so the search starts again")
        return _fit(problem, settings, progress, kept, may_guess_servos=False)


def _fit(
    problem: Problem,
    settings: Settings,
    progress: Progress,
    kept: dict[str, Any] | None,
    may_guess_servos: bool,
) -> Fit:
    forces, kept_parts = (
        _force_matrix(problem, settings.inputs_are_forces),
        (kept or {}).get("parts", ()),
    )
    is_delay_open = settings.delay < 0 and not kept
    wanted = [
        *settings.memory.split(","),
        *kept_parts,
        *["servo"] * (may_guess_servos and settings.memory == "auto"),
    ]
    problem, traits = _traits(problem, settings, wanted, is_delay_open)
    possible = _possible_parts(traits, settings)
    parts = tuple(name for name in PARTS if name in (*possible, *kept_parts))
    shape = kept["shape"] if kept else settings.shape
    starts, notes, wired = _starts(problem, traits, is_delay_open, forces, shape, progress)
    asked, settings = settings, narrowed(settings, starts)
    if settings.memory != asked.memory:
        parts = tuple(
            name for name in parts if name in kept_parts or (name == "delays" and traits.lateness.any())
        )
    fitter = Fitter(problem, forces, parts, starts, bool(kept), traits)
    if kept:
        progress("fitting with the settings of the present model")
        choice = Choice.kept(kept, problem.dt, problem.delay)
        best = fitter.finish(fitter.fit(choice.lacking(*choice.observers)))
        best = fitter.observing(best, choice.observers) if choice.observers else best
        return Fit(*with_doubt(fitter, best, []), kept, tuple(notes))

    def seek_chain() -> None:
        if shape == "auto" and "chain" not in starts and len(problem.frame.position_names) > 1:
            progress("looking for the geometry of a chain")
            try:
                starts["chain"] = find_chain(problem.frame, wired, forces is not None, insist=False)
            except NoChain as reason:
                notes.append(f"no chain in space: {reason}")

    progress("compiling, and fitting a first model")
    search = Search(settings, fitter, progress, parts, seek_chain)
    best, _ = scored = search.run()
    contest = search.contest
    chosen = {name: getattr(best.choice, name) for name in KEPT}
    chosen["held_out_horizon"] = max(contest.judge.horizon or _HALF_SECOND, _FEWEST_STEPS * problem.pace)
    if best.choice.shape == "chain":
        chosen["geometry_doubts"] = geometry_doubts(starts["chain"])
    if "chain" in starts and best.choice.shape != "chain":
        notes.append(
            f"no chain in space: on held-out data it was no better than the shape {best.choice.shape}"
        )
    if best.choice.shape == "separate":
        notes.append("each joint is modelled on its own, with its own input, inertia, friction and load")
        if settings.shape == "auto" and not contest.is_enough(scored):
            notes[-1] += (
                ": the data supports no more. "
                "Longer and more varied motion may show how the joints act on each other"
            )
    notes += [f"nothing depends on where {name} is, as with a wheel" for name in best.choice.free]
    if 0 < contest.judge.horizon < problem.longest / 2:
        notes.append(
            f"open-loop rollouts mean little after {contest.judge.horizon:.2g} s, "
            "as is usual under feedback, so longer ones had no say in the choice"
        )
    return Fit(*with_doubt(fitter, best, contest.rivals(scored)), chosen, tuple(notes))


def chosen_settings(model: Model) -> dict[str, Any]:
    """The fields of `Settings` that would leave nothing to search for, as training chose them for `model`."""
    chosen = model.info["chosen"]
    return {
        "dt": model.dt,
        "delay": model.delay,
        "shape": chosen["shape"],
        "force_model": "flexible" if chosen["flexible"] else "plain",
        **(
            {"length_scale": chosen["length_scale"]}
            if chosen.get("curved", True) or chosen["flexible"]
            else {}
        ),
        "regularization": round(chosen["regularization"], 4),
        "refine_horizon": max(chosen["horizons"], default=0.0),
        "memory": ",".join(chosen.get("parts", ())) or "none",
    }


def _samples(problem: Problem, traits: Traits, is_delay_open: bool) -> Samples:
    """Under feedback a linear model can find a delay that is not there, so the inputs must confirm it."""
    if not (is_delay_open and problem.delay):
        return draw_samples(problem, problem.delay, traits)
    options = (draw_samples(problem, delay, traits) for delay in (0.0, problem.delay))
    return min(options, key=lambda samples: samples.errors_alone().min(axis=(0, 1)).sum())


def _starts(
    problem: Problem,
    traits: Traits,
    is_delay_open: bool,
    forces: Floats | None,
    shape: str,
    progress: Progress,
) -> tuple[dict[str, Any], list[str], list[Samples]]:
    """For the shapes that begin with a fit to the inputs, but for a guessed chain; notes; and the samples."""
    frame, starts = problem.frame, dict[str, Any]()
    samples = _samples(problem, traits, is_delay_open)
    n_q, n_u = samples.wiring.shape
    if forces is not None:
        _refuse_reversed(samples, forces)
    wired = wired_samples(frame, samples, forces)
    if shape in ("auto", "separate") and wired[0].driven.all():
        straight = np.isin(frame.position_names, frame.periodic, invert=True).astype(float)
        starts["separate"] = fit_separately(wired, straight, forces)
    elif shape == "separate":
        raise LgpError("The shape separate needs one input for each position. Set 'shape' to auto.")
    if problem.mechanism and shape in ("auto", "chain") and n_u <= n_q:
        progress("fitting the URDF's links to the inputs")
        draw, in_joules = functools.partial(draw_samples, traits=traits), forces is not None
        starts["chain"], notes = fit_described(
            problem, problem.mechanism, wired, draw, in_joules, is_delay_open
        )
        return starts, notes, wired
    if shape == "chain":
        progress("looking for the geometry of a chain")
        try:
            starts["chain"] = find_chain(frame, wired, forces is not None, insist=True)
        except NoChain as reason:
            raise LgpError(f"The shape chain cannot be used, since {reason}. Set 'shape' to auto.") from None
    return starts, [], wired


def _refuse_reversed(samples: Samples, forces: Floats) -> None:
    right, reversed_ = np.log(samples.errors_alone()[:, forces > 0] + 1e-12).mean(axis=1)
    if reversed_ < right + np.log(_REVERSED):
        raise LgpError(
            "'inputs_are_forces' is set, but the joints do not accelerate the way that their inputs push. "
            "Check the order and the sign of the inputs, or leave it unset."
        )


def _traits(
    problem: Problem, settings: Settings, wanted: Collection[str], is_delay_open: bool
) -> tuple[Problem, Traits]:
    """`wanted` are the parts that are named or kept. The problem gets the earliest delay."""
    frame, is_open = problem.frame, settings.memory == "auto"
    traits = Traits.plain(len(frame.position_names), len(frame.input_names))
    if len(frame.input_names) > 1 and ("delays" in wanted or (is_open and is_delay_open)):
        delays = separate_delays(problem, insist="delays" in wanted)
        traits = traits._replace(lateness=delays - delays.min())
        problem = dataclasses.replace(problem, delay=float(delays.min())) if is_delay_open else problem
    motion = marked_motion(problem, problem.delay + traits.lateness)
    if settings.inputs_are_forces and settings.inputs_are_positions:
        raise LgpError("Set only one of 'inputs_are_forces' and 'inputs_are_positions'.")
    if settings.inputs_are_positions or ("servo" in wanted and not settings.inputs_are_forces):
        traits = traits._replace(set_points=set_points(problem, motion, settings.inputs_are_positions))
    if traits.servos.any():
        spreads = servo_errors(traits, motion.q, motion.u)[1][traits.servos.any(axis=0)]
        traits = traits._replace(trailing=float(spreads.mean()))
    return problem, traits._replace(
        stops=stops(frame, motion), inputs_are_forces=bool(settings.inputs_are_forces)
    )


def _possible_parts(traits: Traits, settings: Settings) -> tuple[str, ...]:
    """The parts of memory that the user has named, or else all that could apply."""
    named = {*settings.memory.split(","), *["servo"] * bool(settings.inputs_are_positions)}
    named |= {other for name in named & set(PARTS) for other in PARTS[name].needs}
    found = []
    for name, part in PARTS.items():
        obstacle = part.obstacle(traits)
        if name in named and obstacle:
            raise LgpError(f"'memory' names {name}, but {obstacle}. Leave it out.")
        is_barred = (part.bends_inputs and settings.force_model == "plain") or (
            name == "delays" and settings.delay >= 0
        )
        if name in named or ("auto" in named and not (obstacle or is_barred)):
            found.append(name)
    return tuple(found)


def _force_matrix(problem: Problem, joints: tuple[str, ...] | bool) -> Floats | None:
    """The input matrix, in joules per standardised position and input, if the user knows it."""
    if not joints:
        return None
    return np.outer(problem.frame.position_scale, problem.frame.input_scale) * paired(
        problem, joints, "inputs_are_forces"
    )
