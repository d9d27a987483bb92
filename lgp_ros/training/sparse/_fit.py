"""The sparse engine from end to end: what may be tried, the search or the kept settings, and the result."""

from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Frame, Model
from lgp_ros.model.parts import PARTS
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training.sparse._candidate import Fitter, Starts
from lgp_ros.training.sparse._choice import KEPT, Choice
from lgp_ros.training.sparse._doubt import with_doubt
from lgp_ros.training.sparse._samples import Samples, draw_samples, wired_samples
from lgp_ros.training.sparse._search import Search
from lgp_ros.training.sparse._separate import fit_separately
from lgp_ros.training.sparse.chain import NoChain, find_chain

# The account of a model covers the horizon that was judged, or else as far as a planner looks ahead.
_HALF_SECOND, _FEWEST_STEPS = 0.5, 10
_REVERSED = 0.7  # the share of the error that reversing all inputs must leave, to show that they are


def fit(problem: Problem, settings: Settings, progress: Progress, kept: dict[str, Any] | None) -> Fit:
    forces, parts = (
        _force_matrix(problem.frame, settings.inputs_are_forces),
        _possible_parts(problem.frame, settings),
    )
    shape = kept["shape"] if kept else settings.shape
    starts, notes = _starts(
        problem, _samples(problem, settings.delay < 0 and not kept), forces, shape, progress
    )
    fitter = Fitter(problem, forces, parts, starts, quick=bool(kept))
    if kept:
        progress("fitting with the settings of the present model")
        choice = Choice.kept(kept, problem.dt, problem.delay)
        best = fitter.finish(fitter.fit(choice.lacking(*choice.observers)))
        best = fitter.observing(best, choice.observers) if choice.observers else best
        return Fit(*with_doubt(fitter, best, []), kept, tuple(notes))

    progress("compiling, and fitting a first model")
    search = Search(settings, fitter, progress, parts)
    best, score = search.run()
    chosen = {name: getattr(best.choice, name) for name in KEPT}
    chosen["held_out_horizon"] = max(search.judge.horizon or _HALF_SECOND, _FEWEST_STEPS * problem.pace)
    if "chain" in starts and best.choice.shape != "chain":
        notes.append(
            f"no chain in space: on held-out data it was no better than the shape {best.choice.shape}"
        )
    if best.choice.shape == "separate":
        notes.append("each joint is modelled on its own, with its own input, inertia, friction and load")
        if settings.shape == "auto":
            notes[-1] += (
                ": the data supports no more. "
                "Longer and more varied motion may show how the joints act on each other"
            )
    if 0 < search.judge.horizon < problem.longest / 2:
        notes.append(
            f"open-loop rollouts mean little after {search.judge.horizon:.2g} s, as is usual under feedback, "
            "so longer ones had no say in the choice"
        )
    rivals = [one.candidate for one in search.tried if not score.beats(one.score)]
    return Fit(*with_doubt(fitter, best, rivals), chosen, tuple(notes))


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


def _samples(problem: Problem, is_delay_open: bool) -> Samples:
    """Under feedback a linear model can find a delay that is not there, so the inputs must confirm it."""
    if not (is_delay_open and problem.delay):
        return draw_samples(problem, problem.delay)
    options = (draw_samples(problem, delay) for delay in (0.0, problem.delay))
    return min(options, key=lambda samples: samples.errors_alone().min(axis=(0, 1)).sum())


def _starts(
    problem: Problem, samples: Samples, forces: Floats | None, shape: str, progress: Progress
) -> tuple[Starts, list[str]]:
    """For the shapes that begin with a fit to the inputs; and a note on why there is no chain."""
    frame, starts = problem.frame, dict[str, Any]()
    n_q, n_u = samples.wiring.shape
    if forces is not None:
        _refuse_reversed(samples, forces)
    wired = wired_samples(frame, samples, forces)
    if shape in ("auto", "separate") and n_u == n_q and wired[0].driven.all():
        straight = np.isin(frame.position_names, frame.periodic, invert=True).astype(float)
        starts["separate"] = fit_separately(wired, straight, forces)
    elif shape == "separate":
        raise LgpError("The shape separate needs one input for each position. Set 'shape' to auto.")
    if shape == "chain" or (shape == "auto" and n_q > 1):
        progress("looking for the geometry of a chain")
        try:
            starts["chain"] = find_chain(frame, wired, forces is not None, insist=shape == "chain")
        except NoChain as reason:
            if shape == "chain":
                raise LgpError(
                    f"The shape chain cannot be used, since {reason}. Set 'shape' to auto."
                ) from None
            return starts, [f"no chain in space: {reason}"]
    return starts, []


def _refuse_reversed(samples: Samples, forces: Floats) -> None:
    right, reversed_ = np.log(samples.errors_alone()[:, forces > 0] + 1e-12).mean(axis=1)
    if reversed_ < right + np.log(_REVERSED):
        raise LgpError(
            "'inputs_are_forces' is set, but the joints do not accelerate the way that their inputs push. "
            "Check the order and the sign of the inputs, or leave it unset."
        )


def _possible_parts(frame: Frame, settings: Settings) -> tuple[str, ...]:
    """The parts of memory that the user has named, or else all that could apply."""
    found, is_open = [], settings.memory == "auto"
    for name, part in PARTS.items():
        obstacle = ""
        if part.needs_free_inputs and settings.inputs_are_forces:
            obstacle = "'inputs_are_forces' says that the inputs are the forces themselves"
        elif part.needs_inputs and not frame.input_names:
            obstacle = "the robot has no inputs"
        if name in settings.memory.split(","):
            if obstacle:
                raise LgpError(f"'memory' names {name}, but {obstacle}. Leave it out.")
            found.append(name)
        elif is_open and not obstacle and not (part.bends_inputs and settings.force_model == "plain"):
            found.append(name)
    return tuple(found)


def _force_matrix(frame: Frame, joints: tuple[str, ...] | bool) -> Floats | None:
    """The input matrix, in joules per standardised position and input, if the user knows it."""
    if not joints:
        return None
    names, inputs = frame.position_names, frame.input_names
    if isinstance(joints, bool):
        joints = inputs if set(inputs) <= set(names) else names
    if len(joints) != len(inputs) or not inputs or not set(joints) <= set(names):
        raise LgpError(
            f"'inputs_are_forces' must name the joint that each of the inputs {list(inputs)} drives, "
            f"out of {list(names)}."
        )
    return np.outer(frame.position_scale, frame.input_scale) * np.equal.outer(names, joints)
