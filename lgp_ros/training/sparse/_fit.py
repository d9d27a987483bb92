"""The sparse engine from end to end: what may be tried, the search or the kept settings, and the refit."""

from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._parts import INPUT_PARTS, PARTS, fitted_parts
from lgp_ros._types import Floats
from lgp_ros.model import Frame, Model
from lgp_ros.model._past import PAST
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training.sparse._candidate import KEPT, Choice, Fitter
from lgp_ros.training.sparse._drift import may_drift, with_drift
from lgp_ros.training.sparse._search import Search
from lgp_ros.training.sparse.chain import ChainStart, NoChain, find_chain

_SECONDS_FOR_GEOMETRY = 20.0


def fit(problem: Problem, settings: Settings, progress: Progress, kept: dict[str, Any] | None) -> Fit:
    forces = _force_matrix(problem.frame, settings.inputs_are_forces)
    parts = _possible_parts(problem.frame, settings)
    chain, notes = _chain(problem, forces, kept["shape"] if kept else settings.shape, progress)
    if settings.memory == "auto" and not kept and sum(one.duration for one in problem.split.fitting) < PAST:
        parts = ()  # they would fit anything, and the held-out blocks are too short to notice
        notes.append(f"no memory was tried, since less than {PAST:g} s are left to fit it to")
    fitted = fitted_parts(parts)
    fitter = Fitter(problem, forces, fitted, settings.refine_horizon < 0 and not kept, bool(kept), chain)
    if kept:
        if "held_out_horizon" in kept:
            fitter.shorten(kept["held_out_horizon"])
        progress("fitting with the settings of the present model")
        best = fitter.fit(Choice.kept(kept, problem.dt, problem.delay))
    else:
        progress("compiling, and fitting a first model")
        best = Search(settings, fitter, progress, fitted).run()
    progress("refitting to all the data")
    choice, (validated, final) = best.choice, fitter.conclude(best)
    chosen = {name: getattr(choice, name) for name in KEPT}
    if chain and choice.shape != "chain":
        notes.append(f"no chain in space: held-out rollouts were better with the shape {choice.shape}")
    elif chain and sum(one.duration for one in problem.split.everything) < _SECONDS_FOR_GEOMETRY:
        notes.append(
            "the geometry may be wrong, above all near the tip: fixing it takes about a minute of motion"
        )
    if fitter.runs_away:
        chosen["held_out_horizon"] = horizon = fitter.problem.split.horizon
        notes.append(
            f"open-loop rollouts run away, as under feedback, so those of {horizon:.2g} s chose the model"
        )
    found = Fit(validated, final, chosen, tuple(notes))
    drifts = "drift" in (kept.get("parts", ()) if kept else parts)
    if drifts and settings.memory == "auto" and not kept:
        drifts = may_drift(fitter, best, validated)
    return with_drift(found) if drifts else found


def chosen_settings(model: Model) -> dict[str, Any]:
    """The fields of `Settings` that would leave nothing to search for, as training chose them for `model`."""
    chosen = model.info["chosen"]
    return {
        "dt": model.dt,
        "delay": model.delay,
        "shape": chosen["shape"],
        "force_model": "flexible" if chosen["flexible"] else "plain",
        "length_scale": chosen["length_scale"],
        "regularization": round(chosen["regularization"], 4),
        "refine_horizon": max(chosen["horizons"], default=0.0),
        "memory": ",".join(chosen.get("parts", ())) or "none",
    }


def _chain(
    problem: Problem, forces: Floats | None, shape: str, progress: Progress
) -> tuple[ChainStart | None, list[str]]:
    """The chain to try, or a note on why there is none."""
    if shape != "chain" and (shape != "auto" or len(problem.frame.position_names) < 2):
        return None, []
    progress("looking for the geometry of a chain")
    try:
        return find_chain(problem, forces, insist=shape == "chain"), []
    except NoChain as reason:
        if shape == "chain":
            raise LgpError(f"The shape chain cannot be used, since {reason}. Set 'shape' to auto.") from None
        return None, [f"no chain in space: {reason}"]


def _possible_parts(frame: Frame, settings: Settings) -> tuple[str, ...]:
    """The parts of memory that the user has named, or else all that could apply."""
    obstacles = dict.fromkeys(() if frame.input_names else INPUT_PARTS, "the robot has no inputs")
    if settings.inputs_are_forces:
        obstacles["curve"] = "'inputs_are_forces' says that the inputs are the forces themselves"
    if settings.memory == "auto":
        linear = ("curve", "drive") if settings.force_model == "plain" else ()
        return tuple(part for part in PARTS if part not in obstacles and part not in linear)
    named = tuple(part for part in PARTS if part in settings.memory.split(","))
    for part in obstacles.keys() & set(named):
        raise LgpError(f"'memory' names {part}, but {obstacles[part]}. Leave it out.")
    return named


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
