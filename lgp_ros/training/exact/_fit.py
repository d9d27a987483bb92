"""From a training problem to an exact model."""

import functools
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
from lgp_ros.training.exact._search import Search, Setup, condition

MAX_POSITIONS = 8
_FEWEST_STEPS = 15  # in a held-out rollout, when the step is chosen
_TOLERATED_LOSS = 1.1
_SOFT_REACH = 3.0
_JUDGING, _ROLLOUTS = 0, 16


def methods_of(settings: Settings, forced: bool = True) -> list[Method]:
    """The first suits a rigid robot. The second, for the restart, suits a soft one."""
    discrete, kernel = settings.method == "discrete", settings.kernel
    kernels = ("friction", "nonlinear" if forced else "friction") if kernel == "auto" else (kernel, kernel)

    def design(kernel: str | Design) -> Design:
        if isinstance(kernel, Design):
            return kernel
        named = DESIGNS[kernel]
        if discrete and not any("v" in term.smooth for term in named.lagrangian.terms):
            # The action over a finite step is not exactly quadratic in the step's displacement.
            return Design(named.lagrangian + SquaredExponential("q", "v"), named.force)
        return named

    return [
        Method(design(kernel), settings.normalization, discrete, reach)
        for kernel, reach in zip(kernels, (1.0, _SOFT_REACH), strict=True)
    ]


def fit(problem: Problem, settings: Settings, progress: Progress, kept: dict[str, Any] | None) -> Fit:
    n_q, n_u = len(problem.frame.position_names), len(problem.frame.input_names)
    _refuse_unsupported(settings, n_q)
    methods, count = methods_of(settings, n_u > 0), min(settings.max_triplets, MAX_ROWS // n_q)

    # An exact model's fits and rollouts are slow, so one fold judges them all.
    fitting, everything = problem.folds.without(_JUDGING), problem.folds.segments
    held_out = problem.held_out(problem.longest, _ROLLOUTS, only=[_JUDGING])

    @functools.cache
    def sample(segments: tuple[Segment, ...], dt: float, delay: float) -> Triplets:
        return spread_sample(problem.triplets(segments, dt, delay), count)

    def score(dynamics: ExactDynamics, setup: Setup) -> float:
        return held_out.error({_JUDGING: problem.model(dynamics, setup.dt, setup.delay)})

    def refit(segments: tuple[Segment, ...]) -> ExactDynamics | None:
        try:
            return condition(setup, sample(segments, setup.dt, setup.delay)).dynamics(hyperparameters)
        except np.linalg.LinAlgError:
            return None

    if kept:
        setup = Setup(methods[kept["start"]], problem.dt, problem.delay)
        prior = Prior(setup.method.design, n_q, n_u, np.array(kept["log_hyperparameters"]))
        hyperparameters = Hyperparameters(prior, np.array(kept["slack"]))
        validated = refit(fitting)
    else:
        search = Search(lambda setup: sample(fitting, setup.dt, setup.delay), score, progress)
        steps = [settings.dt] if settings.dt else _steps(problem)
        fit_delay = settings.delay < 0 and n_u > 0
        _, setup, hyperparameters, validated, _ = search.run(methods, steps, problem.delay, fit_delay)
    if validated is None:
        raise LgpError(
            "The kernel's Gram matrix is singular on this data. Leave out positions that never move or "
            "that repeat others, or use the method sparse."
        )
    final = refit(everything)
    if final is None or score(final, setup) > _TOLERATED_LOSS * score(validated, setup):
        final = validated

    available = len(problem.triplets(everything, setup.dt, 0).inputs)
    note = f"Conditioned on {len(final.posterior.positions)} of {available} triplets"
    if count < min(settings.max_triplets, available):
        note += f": max_triplets is {settings.max_triplets}, but an exact model holds {count} of this size"
    progress(note)
    chosen = {
        "start": methods.index(setup.method),
        "kernel": repr(setup.method.design),
        "log_hyperparameters": hyperparameters.prior.logs,
        "slack": hyperparameters.slack,
        "note": note + ".",
    }
    timing = setup.dt, setup.delay
    return Fit({_JUDGING: problem.model(validated, *timing)}, problem.model(final, *timing), chosen)


def _steps(problem: Problem) -> list[float]:
    """Doublings of the first guess: a few hundred triplets need more signal each than all the data does."""
    longer = (round(problem.dt * 2**doublings, 9) for doublings in range(1, 5))
    return [problem.dt, *(dt for dt in longer if dt * _FEWEST_STEPS <= problem.longest)]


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
