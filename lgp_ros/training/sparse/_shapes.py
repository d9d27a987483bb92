"""The candidates that a search begins with."""

import dataclasses
from collections.abc import Iterator, Sequence

from lgp_ros.training._problem import Problem
from lgp_ros.training._settings import Settings
from lgp_ros.training._step import STEPS
from lgp_ros.training.sparse._candidate import Fitter, Starts
from lgp_ros.training.sparse._choice import Choice
from lgp_ros.training.sparse._samples import angle_units
from lgp_ros.training.sparse.chain import ChainStart

_HORIZONS = (8, 32, 128)  # in units of the problem's pace: about a quarter, one and four oscillations
_LENGTH_SCALE, _REGULARIZATION = 4.0, 3.0
_FIRST_STEP = 0.04  # seconds at most, unless the motion is slower
_ARM = 4  # joints


def narrowed(settings: Settings, starts: Starts) -> Settings:
    """With what a URDF settles, if the inputs bear it out: the shape, and for an arm under forces the fit.

    There rollouts would take minutes to search, and would be gained at the cost of the inverse dynamics.
    """
    chain = starts.get("chain", {}).get(None)
    if not (isinstance(chain, ChainStart) and chain.is_ahead):
        return settings
    asks_more = settings.refine_horizon > 0 or settings.force_model == "flexible"
    is_arm = len(chain.errors) >= _ARM and chain.samples.driven.all()
    if is_arm and not asks_more and settings.memory in ("auto", "none"):
        return dataclasses.replace(settings, shape="chain", refine_horizon=0, memory="none")
    return dataclasses.replace(settings, shape="chain")


def first_choices(fitter: Fitter, settings: Settings, tick: float, named: Sequence[str]) -> Iterator[Choice]:
    """In the order of their freedom: fitted to the inputs, at the step `tick`, or to short rollouts."""
    problem, frame = fitter.problem, fitter.problem.frame
    # A longer step makes every rollout cheaper, so the search starts at up to twice the first guess.
    longest = min(2 * problem.dt, _FIRST_STEP, problem.longest / 10)
    first = Choice(
        dt=settings.dt or max([problem.dt, *(step for step in STEPS if step <= longest)]),
        length_scale=settings.length_scale or _LENGTH_SCALE,
        shape=settings.shape,
        flexible=settings.force_model == "flexible",
        regularization=settings.regularization or _REGULARIZATION,
        horizons=horizons(problem, settings.refine_horizon)[:1],
        delay=problem.delay,
        curved=bool(settings.length_scale),
        fit_delay=settings.delay < 0 and bool(frame.input_names),
    ).having(*named)
    first, several = first.lacking(*first.observers), len(frame.position_names) > 1
    wanted = (
        {"separate", "chain", "joints", "links", "springs"} if settings.shape == "auto" else {settings.shape}
    )
    # These need no triplets, and under feedback an arm moves far more slowly than it would fall.
    step = settings.dt or min(first.dt, max(_FIRST_STEP, tick))
    for shape in (shape for shape in fitter.starts if shape in wanted):
        start = fitter.starts[shape][None]
        refined = first._replace(shape=shape, dt=step, delay=start.samples.delay)
        as_fitted = refined._replace(horizons=(), dt=settings.dt or min(step, tick))
        if fitter.is_start(as_fitted) and settings.refine_horizon <= 0:
            yield as_fitted
            if isinstance(start, ChainStart) and start.is_described and not settings.length_scale:
                yield as_fitted._replace(curved=True, length_scale=_LENGTH_SCALE / 2)
        yield from [refined] * (not fitter.is_start(refined) and (several or settings.shape == shape))
    forms = [
        ("joints", False),
        *[("joints", True)] * several,
        *[("links", False)] * (several or len(wanted) == 1),
    ]
    planar = [
        first._replace(shape=shape, tip_first=tip_first, radians=radians)
        for radians in angle_units(frame) or [1.0] * (len(wanted) == 1)
        for shape, tip_first in forms
    ]
    # Links have fewer weights than springs, but they assume more where inputs are spare or units unusual.
    is_plain = len(frame.input_names) <= len(frame.position_names)
    early = [choice for choice in planar if is_plain and choice.radians == 1]
    springs = [
        first._replace(shape="springs", curved=True, static=static)
        for static in sorted({False, bool(frame.input_names) and not fitter.traits.servos.any()})
    ]
    yield from (one for one in (*early, *springs, *planar[len(early) :]) if one.shape in wanted)


def horizons(problem: Problem, wanted: float) -> tuple[float, ...]:
    """Seconds of the ever longer windows that refine a fit. `wanted` is the setting `refine_horizon`."""
    ladder = [round(steps * problem.pace, 6) for steps in _HORIZONS]
    if wanted >= 0:
        return (*(rung for rung in ladder if rung < wanted / 2), wanted) if wanted else ()
    return (ladder[0], *(rung for rung in ladder[1:] if rung <= problem.longest))
