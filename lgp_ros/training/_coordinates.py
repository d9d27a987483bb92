"""From a recording's positions to the coordinates that an engine is trained in, and back."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_INDEPENDENT
from lgp_ros.model import Frame
from lgp_ros.model._embedding import EmbeddedFrame
from lgp_ros.recordings import Recording, Segment
from lgp_ros.training._free import free_positions, rescaled
from lgp_ros.training._problem import Fit, Problem
from lgp_ros.training._redundancy import describe_embedding, embedded, find_embedding, reduced
from lgp_ros.training._scaling import check_periodic, make_frame, still_positions
from lgp_ros.training._settings import Settings
from lgp_ros.training._step import guess_step


class Coordinates(NamedTuple):
    frame: Frame
    pace: float  # see `Problem`
    free: tuple[str, ...]


def find_coordinates(first: Recording, segments: Sequence[Segment], settings: Settings) -> Coordinates:
    """`first` gives the names. Positions follow from others only in the sparse engine, without a URDF."""
    check_periodic(first, settings.periodic)
    names, periodic, own = first.position_names, settings.periodic, segments
    is_open = settings.method == "sparse" and not settings.urdf
    still = still_positions(names, segments, are_allowed=is_open)
    pairs = (one for one in (settings.inputs_are_forces, settings.inputs_are_positions) if one)
    driven = [name for one in pairs for name in (names if isinstance(one, bool) else one)]
    kept = (*periodic, *driven) if settings.shape in ("auto", "springs") else names
    if found := is_open and find_embedding(names, segments, still, kept, len(first.input_names)):
        first, own = (
            dataclasses.replace(first, position_names=found.names),
            [reduced(found.embedding, one) for one in segments],
        )
        periodic = (*found.periodic, *(name for name in periodic if name in found.names))
    if len(first.position_names) > MAX_INDEPENDENT:
        raise LgpError(
            f"{len(first.position_names)} of the positions move independently, past the limit of "
            f"{MAX_INDEPENDENT}. Name fewer with positions."
        )
    frame = make_frame(first, own, periodic, bool(settings.inputs_are_forces))
    pace = guess_step(own, frame.position_scale)
    free = free_positions(frame, own, pace) if settings.method == "sparse" else ()
    frame = rescaled(frame, own, pace, free)
    return Coordinates(embedded(names, segments, frame, found.embedding) if found else frame, pace, free)


def inner_problem(problem: Problem) -> Problem:
    """The same folds, in the independent coordinates."""
    if not isinstance(frame := problem.frame, EmbeddedFrame):
        return problem
    marks = {reduced(frame.embedding, segment): marks for segment, marks in problem.folds.marks.items()}
    return dataclasses.replace(
        problem,
        frame=frame.inner,
        folds=dataclasses.replace(problem.folds, marks=marks),
        given=frame.position_names,
    )


def outer_fit(fit: Fit, frame: Frame) -> Fit:
    """A fit to the `inner_problem`, for all the positions."""
    validated = {fold: dataclasses.replace(model, frame=frame) for fold, model in fit.validated.items()}
    return Fit(
        validated,
        dataclasses.replace(fit.final, frame=frame),
        fit.chosen,
        (*describe_embedding(frame), *fit.notes),
    )
