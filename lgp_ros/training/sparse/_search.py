"""Choosing the sparse engine's settings on held-out rollouts, by one procedure for every system."""

from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._parts import INPUT_PARTS, PARTS
from lgp_ros._types import Floats
from lgp_ros.model import Frame, Model
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training._step import STEPS, sample_period
from lgp_ros.training.sparse._candidate import Candidate, Choice, Fitter

_HORIZONS = (8, 32, 128)  # in units of the problem's pace: about a quarter, one and four oscillations
_LENGTH_SCALE = 4.0
_KEPT = ("shape", "flexible", "length_scale", "regularization", "horizons", "parts", "static")
# A chain of links has fewer free weights than springs do, and extrapolates better, so it wins a near tie.
_SHAPE_HANDICAPS = {"joints": 1.0, "links": 1.0, "springs": 1.05}
_MOST_MOVES = 3
_STEP_LIMITS = 0.8  # if halving the step takes the error below this share


def fit(problem: Problem, settings: Settings, progress: Progress, kept: dict[str, Any] | None) -> Fit:
    forces = _force_matrix(problem.frame, settings.inputs_are_forces)
    parts = _possible_parts(problem.frame, settings)
    fitter = Fitter(
        problem, forces, parts, choose_horizon=settings.refine_horizon < 0 and not kept, quick=bool(kept)
    )
    if kept:
        progress("fitting with the settings of the present model")
        same = {name: kept[name] for name in _KEPT if name in kept}  # older models have no parts
        choice = Choice(dt=problem.dt, delay=problem.delay, fit_delay=False, **same)
        best = fitter.fit(choice._replace(parts=tuple(choice.parts)))
    else:
        progress("compiling, and fitting a first model")
        best = _Search(problem, settings, fitter, progress, parts).run()
    progress("refitting to all the data")
    choice, final = best.choice, fitter.refit(best)
    if fitter.scores(final, choice.dt).mean() > 1.2 * best.score:
        final = best.fit
    delay = round(best.fit.delay, 4)
    return Fit(
        validated=problem.model(best.fit.with_covariance(), choice.dt, delay),
        final=problem.model(final.with_covariance().reduced(choice.parts), choice.dt, delay),
        chosen={name: getattr(choice, name) for name in _KEPT},
    )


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


class _Search:
    """One setting at a time, each fit starting from the best so far."""

    def __init__(
        self, problem: Problem, settings: Settings, fitter: Fitter, progress: Progress, parts: tuple[str, ...]
    ) -> None:
        self._parts = parts
        self._problem, self._settings, self._fitter, self._progress = problem, settings, fitter, progress
        self._horizons = _horizons(problem, settings.refine_horizon)

    def run(self) -> Candidate:
        settings = self._settings
        best, postponed_step = self._choose_step(self._choose_shape())
        if settings.memory == "auto" and "drive" in self._parts:
            best = self._add(best, "drive", "curve", "sticking", afresh=True)
        if settings.force_model == "auto":
            best = _clearly_better(self._vary(best, flexible=True), best)
        if settings.memory == "auto":
            for group in (["offset"], ["lag", "backlash", "creep"], ["curve"], ["sticking"]):
                best = self._add(best, *group)
        if not settings.length_scale:
            best = self._walk(best, "length_scale", (2.0, 0.5))
        if not settings.regularization:
            best = self._walk(best, "regularization", (1 / 3, 3.0))
        if best.fit.delay > 0 and best.choice.fit_delay:
            prompt = self._attempt(best.choice._replace(delay=0.0, fit_delay=False), best)
            best = _clearly_better(best, prompt)
        if postponed_step:
            best = _clearly_better(self._attempt(best.choice._replace(dt=postponed_step), best), best)
        return best

    def _choose_shape(self) -> Candidate:
        """On short rollouts alone; the winner then gets the longer ones."""
        problem, settings = self._problem, self._settings
        # A longer step makes every rollout cheaper, so the search starts at twice the first guess.
        longest = min(2 * problem.dt, problem.split.horizon / 10)
        first = Choice(
            dt=settings.dt or max([problem.dt, *(step for step in STEPS if step <= longest)]),
            length_scale=settings.length_scale or _LENGTH_SCALE,
            shape=settings.shape,
            flexible=settings.force_model == "flexible",
            regularization=settings.regularization or 1.0,
            horizons=self._horizons[:1],
            delay=problem.delay,
            fit_delay=settings.delay < 0 and bool(problem.frame.input_names),
            parts=() if settings.memory == "auto" else self._parts,
        )
        shapes = [settings.shape]
        if settings.shape == "auto":
            several = len(problem.frame.position_names) > 1
            shapes = [shape for shape in _SHAPE_HANDICAPS if shape != "links" or several]
        fits = [self._attempt(first._replace(shape=shape)) for shape in shapes]
        if "springs" in shapes and problem.frame.input_names:
            fits.append(self._attempt(first._replace(shape="springs", static=True)))
        return self._vary(min(fits, key=lambda found: found.score * _SHAPE_HANDICAPS[found.choice.shape]))

    def _choose_step(self, best: Candidate) -> tuple[Candidate, float | None]:
        """The fit to go on from, and a shorter step that is worth trying again at the end."""
        if self._settings.dt or best.choice.dt < 1.8 * sample_period(self._problem.split.fitting):
            return best, None
        finer = self._vary(best, dt=best.choice.dt / 2)
        if not finer.clearly_beats(best):
            return best, None
        # Where the step is not what limits the accuracy, the other settings are found at the cheaper one.
        return (finer, None) if finer.score < _STEP_LIMITS * best.score else (best, finer.choice.dt)

    def _add(self, start: Candidate, *group: str, afresh: bool = False) -> Candidate:
        """Try these parts together. If they help, keep those without which it would be worse."""
        new = [part for part in group if part in self._parts and part not in start.choice.parts]
        if not new:
            return start
        choice = start.choice._replace(horizons=self._horizons, parts=(*start.choice.parts, *new))
        best = whole = self._attempt(choice, None if afresh else start)
        if not whole.clearly_beats(start):
            return start
        for part in new if len(new) > 1 else ():
            without = self._vary(best, parts=tuple(other for other in best.choice.parts if other != part))
            if not min(whole, best, key=lambda found: found.score).clearly_beats(without):
                best = without
        return best

    def _walk(self, start: Candidate, name: str, factors: tuple[float, ...]) -> Candidate:
        """Multiply one setting by the first factor that clearly helps, for as long as it does."""
        best = start
        for factor in factors:
            for _ in range(_MOST_MOVES):
                found = self._vary(best, **{name: getattr(best.choice, name) * factor})
                if not found.clearly_beats(best):
                    break
                best = found
            if best is not start:
                break
        return best

    def _vary(self, best: Candidate, **changes: Any) -> Candidate:
        return self._attempt(best.choice._replace(horizons=self._horizons, **changes), best)

    def _attempt(self, choice: Choice, warm: Candidate | None = None) -> Candidate:
        found = self._fitter.fit(choice, warm)
        design = [choice.shape + " from statics" * choice.static, *["flexible"] * choice.flexible]
        self._progress(
            f"{', '.join([*design, *choice.parts])}, step {choice.dt:g} s, "
            f"length scale {choice.length_scale:g}, regularization {choice.regularization:.2g}, "
            f"delay {found.fit.delay:.3f} s, refined on {max(found.choice.horizons, default=0):.2g} s: "
            f"held-out error {found.score:.3g} standard deviations"
        )
        return found


def _clearly_better(challenger: Candidate, default: Candidate) -> Candidate:
    return challenger if challenger.clearly_beats(default) else default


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


def _horizons(problem: Problem, wanted: float) -> tuple[float, ...]:
    ladder = [round(steps * problem.pace, 6) for steps in _HORIZONS]
    if wanted >= 0:
        return (*(rung for rung in ladder if rung < wanted / 2), wanted) if wanted else ()
    seconds = sum(segment.duration for segment in problem.split.fitting)
    return (ladder[0], *(rung for rung in ladder[1:] if rung <= seconds / 8))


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
