"""Choosing the sparse engine's settings on held-out rollouts, by one procedure for every system."""

from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.model import Frame
from lgp_ros.model._precision import Floats
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training.sparse._candidate import Candidate, Choice, Fitter

_HORIZONS = (8, 32, 128)  # in units of the problem's pace: about a quarter, one and four oscillations
_LENGTH_SCALE = 3.0
# Held-out errors are noisy, so a setting changes only for a clear gain.
_CLEAR_GAIN = 0.04
_MOST_MOVES = 3


def fit(problem: Problem, settings: Settings, progress: Progress, kept: dict[str, Any] | None) -> Fit:
    forces = _force_matrix(problem.frame, settings.inputs_are_forces)
    fitter = Fitter(problem, forces, choose_horizon=settings.refine_horizon < 0 and not kept)
    if kept:
        progress("fitting with the settings of the present model")
        best = fitter.fit(
            Choice(
                problem.dt,
                kept["length_scale"],
                kept["regularization"],
                tuple(kept["horizons"]),
                problem.delay,
                False,
            )
        )
    else:
        progress("compiling, and fitting a first model")
        best = _search(problem, settings, fitter, progress)
    progress("refitting to all the data")
    choice, final = best.choice, fitter.refit(best)
    if fitter.score(final, choice.dt) > 1.2 * best.score:
        final = best.fit
    delay = round(best.fit.delay, 4)
    return Fit(
        validated=problem.model(best.fit.with_covariance(), choice.dt, delay),
        final=problem.model(final.with_covariance(), choice.dt, delay),
        chosen={name: getattr(choice, name) for name in ("length_scale", "regularization", "horizons")},
    )


def _search(problem: Problem, settings: Settings, fitter: Fitter, progress: Progress) -> Candidate:
    horizons = _horizons(problem, settings.refine_horizon)

    def attempt(choice: Choice, warm: Candidate | None = None) -> Candidate:
        found = fitter.fit(choice, warm)
        progress(
            f"step {choice.dt:g} s, length scale {choice.length_scale:g}, regularization {choice.regularization:.2g}, "
            f"delay {found.fit.delay:.3f} s, refined on {max(found.choice.horizons, default=0):.2g} s: "
            f"held-out error {found.score:.3g} standard deviations"
        )
        return found

    def walk(best: Candidate, name: str, factors: tuple[float, ...], moves: int = _MOST_MOVES) -> Candidate:
        """Multiply one setting by the first factor that helps, for as long as it helps."""
        for factor in factors:
            start = best
            for _ in range(moves):
                found = attempt(
                    best.choice._replace(**{name: getattr(best.choice, name) * factor}, horizons=horizons),
                    best,
                )
                if found.score > (1 - _CLEAR_GAIN) * best.score:
                    break
                best = found
            if best is not start:
                break
        return best

    # The search runs at twice the first guess of the step, where it costs half as much.
    coarse = not settings.dt and problem.split.horizon >= 20 * problem.dt
    first = Choice(
        dt=problem.dt * (2 if coarse else 1),
        length_scale=settings.length_scale or _LENGTH_SCALE,
        regularization=settings.regularization or 1.0,
        horizons=horizons,
        delay=problem.delay,
        fit_delay=settings.delay < 0 and bool(problem.frame.input_names),
    )
    best = attempt(first)
    if not settings.length_scale:
        best = walk(best, "length_scale", (2.0, 0.5))
    if not settings.regularization:
        best = walk(best, "regularization", (3.0, 1 / 3))
    if coarse:
        best = walk(best, "dt", (0.5,), moves=1)
    if best.fit.delay > 0 and first.fit_delay:
        prompt = attempt(best.choice._replace(delay=0.0, fit_delay=False), best)
        if best.score > (1 - _CLEAR_GAIN) * prompt.score:
            best = prompt
    return best


def _horizons(problem: Problem, wanted: float) -> tuple[float, ...]:
    ladder = [round(steps * problem.pace, 6) for steps in _HORIZONS]
    if wanted >= 0:
        return (*(rung for rung in ladder if rung < wanted / 2), wanted) if wanted else ()
    seconds = sum(segment.duration for segment in problem.split.fitting)
    return (ladder[0], *(rung for rung in ladder[1:] if rung <= seconds / 8))


def _force_matrix(frame: Frame, joints: tuple[str, ...] | bool) -> Floats | None:
    """The input matrix, in joules per standardised position and input, where the user has stated it."""
    if not joints:
        return None
    names, inputs = frame.position_names, frame.input_names
    if isinstance(joints, bool):
        joints = inputs if set(inputs) <= set(names) else names
    if len(joints) != len(inputs) or not inputs or not set(joints) <= set(names):
        raise LgpError(
            f"'inputs_are_forces' must name, for each of the inputs {list(inputs)}, the joint that it drives, "
            f"out of {list(names)}."
        )
    return np.outer(frame.position_scale, frame.input_scale) * np.equal.outer(names, joints)
