"""Positions on which nothing seems to depend: a wheel, a conveyor, a base that keeps turning."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.recordings import Segment
from lgp_ros.training._motion import filtered_motion

_IDLE = 0.95  # the share of the unexplained acceleration that is left when the position is used too
_PERIOD = 32  # paces
_FAR = 5.0  # standard deviations


def free_positions(frame: Frame, segments: Sequence[Segment], pace: float) -> tuple[str, ...]:
    """Those that neither follow the inputs nor explain any acceleration. The search has the last word."""
    q, v, a, u = filtered_motion(segments, pace, 0.0)
    commands = np.column_stack([u, filtered_motion(segments, pace, 4 * pace)[3], np.ones(len(q))])
    if len(q) < 20 * commands.shape[1]:
        return ()
    rest = np.column_stack([v, np.sign(v), commands])
    without, follows = _left(rest, a), _left(commands, q) < 0.5 * q.var(axis=0)
    return tuple(
        name
        for name, x, is_held in zip(frame.position_names, q.T, follows, strict=True)
        if not (is_held or name in frame.periodic)
        and (_left(np.column_stack([rest, x, np.sin(x), np.cos(x)]), a) > _IDLE * without).all()
    )


def rescaled(frame: Frame, segments: Sequence[Segment], pace: float, free: Sequence[str]) -> Frame:
    """How far a wheel has come says nothing of how large an error is. How far it moves in a period does.

    Its commands may all have one sign, yet zero means no force, unless they stay far from it.
    """
    scale = frame.position_scale.copy()
    for index in map(frame.position_names.index, free):
        times = (
            np.arange(one.time[0], one.time[-1], min(_PERIOD * pace, one.duration / 3)) for one in segments
        )
        moves = [np.diff(one.positions_at(at)[:, index]) for one, at in zip(segments, times, strict=True)]
        scale[index] = np.clip(3 * np.concatenate(moves).std(), 1e-3 * scale[index], scale[index])
    centre = frame.input_centre * (not free or np.abs(frame.input_centre) > _FAR * frame.input_scale)
    return dataclasses.replace(frame, position_scale=scale, input_centre=centre)


def _left(design: Floats, targets: Floats) -> Floats:
    """The variance of each target that least squares leaves."""
    design = design / (np.abs(design).max(axis=0) + 1e-300)
    return np.asarray((targets - design @ np.linalg.lstsq(design, targets, rcond=1e-8)[0]).var(axis=0))
