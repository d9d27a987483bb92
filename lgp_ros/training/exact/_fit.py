"""From a training problem to an exact model."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.kernels import DESIGNS, Design, SquaredExponential
from lgp_ros.model.exact import MAX_ROWS, ExactDynamics, Prior
from lgp_ros.recordings import Segment, Triplets
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training.exact._conditioning import Hyperparameters, Method
from lgp_ros.training.exact._sampling import spread_sample
from lgp_ros.training.exact._search import Search, condition

MAX_POSITIONS = 8
_JUDGED_STEPS = 2500  # of all held-out rollouts of one candidate
_FEWEST_STEPS = 15  # in a held-out rollout, when the step is chosen
_TOLERATED_LOSS = 1.1


def method_of(settings: Settings) -> Method:
    design, discrete = settings.kernel, settings.method == "discrete"
    if not isinstance(design, Design):
        design = DESIGNS[design]
        if discrete and not any("v" in term.smooth for term in design.lagrangian.terms):
            # The action over a finite step is not exactly quadratic in the step's displacement.
            design = Design(design.lagrangian + SquaredExponential("q", "v"), design.force)
    return Method(design, settings.normalization, discrete)


def fit(problem: Problem, settings: Settings, progress: Progress, kept: dict[str, Any] | None) -> Fit:
    n_q, n_u = len(problem.frame.position_names), len(problem.frame.input_names)
    _refuse_unsupported(settings, n_q)
    method, count = method_of(settings), min(settings.max_triplets, MAX_ROWS // n_q)

    def sample(segments: Sequence[Segment], dt: float) -> Triplets:
        return spread_sample(problem.triplets(segments, dt, problem.delay), count)

    def score(dynamics: ExactDynamics, dt: float) -> float:
        starts = problem.split.starts
        wanted = min(max(int(_JUDGED_STEPS * dt / problem.split.horizon), 16), len(starts))
        few = tuple(starts[index] for index in np.linspace(0, len(starts) - 1, wanted).astype(int))
        judge = dataclasses.replace(problem, split=dataclasses.replace(problem.split, starts=few))
        return judge.score(problem.model(dynamics, dt, problem.delay))

    def refit(segments: Sequence[Segment]) -> ExactDynamics | None:
        try:
            return condition(method, sample(segments, dt), dt).dynamics(hyperparameters)
        except np.linalg.LinAlgError:
            return None

    if kept:
        prior = Prior(method.design, n_q, n_u, np.array(kept["log_hyperparameters"]))
        dt, hyperparameters = problem.dt, Hyperparameters(prior, np.array(kept["slack"]))
        validated = refit(problem.split.fitting)
    else:
        search = Search(method, lambda dt: sample(problem.split.fitting, dt), score, progress)
        _, dt, hyperparameters, validated = search.run([settings.dt] if settings.dt else _steps(problem))
    if validated is None:
        raise LgpError(
            "The kernel's Gram matrix is singular on this data. Leave out positions that never move or "
            "that repeat others, or use the method sparse."
        )
    final = refit(problem.split.everything)
    if final is None or score(final, dt) > _TOLERATED_LOSS * score(validated, dt):
        final = validated

    used, available = (
        len(final.posterior.positions),
        len(problem.triplets(problem.split.everything, dt, 0).inputs),
    )
    note = f"Conditioned on {used} of {available} triplets"
    if count < min(settings.max_triplets, available):
        note += f": max_triplets is {settings.max_triplets}, but an exact model holds {count} of this size"
    progress(note)
    chosen = {
        "log_hyperparameters": hyperparameters.prior.logs,
        "slack": hyperparameters.slack,
        "note": note + ".",
    }
    return Fit(problem.model(validated, dt, problem.delay), problem.model(final, dt, problem.delay), chosen)


def _steps(problem: Problem) -> list[float]:
    """Doublings of the first guess: a few hundred triplets need more signal in each than all the data does."""
    longer = (round(problem.dt * 2**doublings, 9) for doublings in range(1, 5))
    return [problem.dt, *(dt for dt in longer if dt * _FEWEST_STEPS <= problem.split.horizon)]


def _refuse_unsupported(settings: Settings, n_q: int) -> None:
    if n_q > MAX_POSITIONS:
        raise LgpError(
            f"The method {settings.method} holds at most {MAX_POSITIONS} positions, not {n_q}. "
            "Name fewer, or use the method sparse."
        )
    for name in ("periodic", "inputs_are_forces"):
        if getattr(settings, name):
            raise LgpError(
                f"The method {settings.method} cannot use '{name}'. Unset it, or use the method sparse."
            )
