"""Choosing the sparse engine's settings on held-out rollouts, by one procedure for every system."""

from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.model import Frame
from lgp_ros.model._precision import Floats
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training._survey import STEPS, sample_period
from lgp_ros.training.sparse._candidate import Candidate, Choice, Fitter

_HORIZONS = (8, 32, 128)  # in units of the problem's pace: about a quarter, one and four oscillations
_LENGTH_SCALE = 4.0
_KEPT = ("shape", "flexible", "length_scale", "regularization", "horizons")
# A chain of links has fewer free weights than springs do, and extrapolates better, so it wins a near tie.
_SHAPE_HANDICAPS = {"joints": 1.0, "links": 1.0, "springs": 1.05}
_MOST_MOVES = 3
_STEP_LIMITS = 0.8  # if halving the step takes the error below this share


def fit(problem: Problem, settings: Settings, progress: Progress, kept: dict[str, Any] | None) -> Fit:
    forces = _force_matrix(problem.frame, settings.inputs_are_forces)
    fitter = Fitter(
        problem, forces, choose_horizon=settings.refine_horizon < 0 and not kept, quick=bool(kept)
    )
    if kept:
        progress("fitting with the settings of the present model")
        best = fitter.fit(
            Choice(
                dt=problem.dt, delay=problem.delay, fit_delay=False, **{name: kept[name] for name in _KEPT}
            )
        )
    else:
        progress("compiling, and fitting a first model")
        best = _search(problem, settings, fitter, progress)
    progress("refitting to all the data")
    choice, final = best.choice, fitter.refit(best)
    if fitter.scores(final, choice.dt).mean() > 1.2 * best.score:
        final = best.fit
    delay = round(best.fit.delay, 4)
    return Fit(
        validated=problem.model(best.fit.with_covariance(), choice.dt, delay),
        final=problem.model(final.with_covariance(), choice.dt, delay),
        chosen={name: getattr(choice, name) for name in _KEPT},
    )


def _search(problem: Problem, settings: Settings, fitter: Fitter, progress: Progress) -> Candidate:
    horizons = _horizons(problem, settings.refine_horizon)

    def attempt(choice: Choice, warm: Candidate | None = None) -> Candidate:
        found = fitter.fit(choice, warm)
        progress(
            f"{choice.shape}{', flexible' * choice.flexible}, step {choice.dt:g} s, "
            f"length scale {choice.length_scale:g}, regularization {choice.regularization:.2g}, "
            f"delay {found.fit.delay:.3f} s, refined on {max(found.choice.horizons, default=0):.2g} s: "
            f"held-out error {found.score:.3g} standard deviations"
        )
        return found

    def walk(best: Candidate, name: str, factors: tuple[float, ...]) -> Candidate:
        """Multiply one setting by the first factor that clearly helps, for as long as it does."""
        for factor in factors:
            start = best
            for _ in range(_MOST_MOVES):
                found = attempt(
                    best.choice._replace(**{name: getattr(best.choice, name) * factor}, horizons=horizons),
                    best,
                )
                if not found.clearly_beats(best):
                    break
                best = found
            if best is not start:
                break
        return best

    # A longer step makes every rollout cheaper, so the search starts at twice the first guess.
    longest = min(2 * problem.dt, problem.split.horizon / 10)
    first = Choice(
        dt=settings.dt or max([problem.dt, *(step for step in STEPS if step <= longest)]),
        length_scale=settings.length_scale or _LENGTH_SCALE,
        shape="springs",
        flexible=settings.force_model == "flexible",
        regularization=settings.regularization or 1.0,
        horizons=horizons[:1],
        delay=problem.delay,
        fit_delay=settings.delay < 0 and bool(problem.frame.input_names),
    )
    shapes = [
        shape for shape in _SHAPE_HANDICAPS if shape != "links" or len(problem.frame.position_names) > 1
    ]
    fits = [
        attempt(first._replace(shape=shape))
        for shape in (shapes if settings.shape == "auto" else [settings.shape])
    ]
    best = min(fits, key=lambda found: found.score * _SHAPE_HANDICAPS[found.choice.shape])
    best = attempt(best.choice._replace(horizons=horizons), best)
    halve_step = False
    if not settings.dt and first.dt >= 1.8 * sample_period(problem.split.fitting):
        finer = attempt(best.choice._replace(dt=first.dt / 2, horizons=horizons), best)
        halve_step = finer.clearly_beats(best)
        # Where the step is not what limits the accuracy, the other settings are found at the cheaper one.
        if halve_step and finer.score < _STEP_LIMITS * best.score:
            best, halve_step = finer, False
    if settings.force_model == "auto":
        flexible = attempt(best.choice._replace(flexible=True, horizons=horizons), best)
        best = flexible if flexible.clearly_beats(best) else best
    if not settings.length_scale:
        best = walk(best, "length_scale", (2.0, 0.5))
    if not settings.regularization:
        best = walk(best, "regularization", (1 / 3, 3.0))
    if best.fit.delay > 0 and first.fit_delay:
        prompt = attempt(best.choice._replace(delay=0.0, fit_delay=False), best)
        if not best.clearly_beats(prompt):
            best = prompt
    if halve_step:
        finer = attempt(best.choice._replace(dt=first.dt / 2), best)
        best = finer if finer.clearly_beats(best) else best
    return best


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
