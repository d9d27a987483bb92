"""A table's times that were rounded more coarsely than its rows were sampled, or taken in bursts."""

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log

_REMEDY = "Save the times with more digits, or state the rows per second with --sample-rate."


def undo_rounding(time: Floats, values: Floats, log: Log, *, shuffled: bool) -> Floats:
    """The rows' own times. Rows that share one are spaced evenly, if their numbers bear that out."""
    steps = np.diff(time)
    # Within a burst the stamps are microseconds apart, while the values move as far as ever.
    tied = steps <= 0.05 * steps.mean()
    if not tied.any():
        return time
    moves = np.abs(np.diff(values, axis=0)).sum(1)
    if not moves[tied].sum() > 0.3 * tied.mean() * moves.sum():
        return time  # duplicates, or samples that truly are close together
    if shuffled or tied.all():
        raise LgpError(f"Rows with different positions share a time, and their order is unknown. {_REMEDY}")
    tick = float(np.median(steps[~tied]))
    pieces = np.split(time, np.flatnonzero(steps > 2.5 * tick) + 1)
    spaced = [_space(piece, 0.05 * steps.mean()) for piece in pieces]
    if any(piece is None for piece in spaced):
        if np.mean(steps == 0) < 0.3:
            return time  # jitter or uneven bursts, which the stream repairs one by one
        raise LgpError(
            f"The times are too coarse: uneven numbers of rows share one, {tick:.3g} s apart. {_REMEDY}"
        )
    even = np.concatenate([piece for piece in spaced if piece is not None])
    log.count("rows that share a time spaced evenly", int(tied.sum()))
    log.warn(
        f"The times advance only every {tick:.3g} s, so the rows were spaced evenly, at about "
        f"{1 / np.median(np.diff(even)):.4g} Hz. If that is not their rate, state it with --sample-rate.",
        key="rounded times",
    )
    return even


def _space(time: Floats, tie: float) -> Floats | None:
    firsts = np.flatnonzero(np.diff(time) > tie) + 1
    if len(firsts) < 3:
        return None
    # The first and the last time may have fewer rows than the others.
    rows, counts, ticks = np.arange(len(time)), np.diff(firsts), time[firsts[:-1]] - time[0]
    centres, tick = firsts[:-1] + (counts - 1) / 2, float(np.median(np.diff(ticks)))
    period, offset = np.polyfit(centres, ticks, 1)
    if np.abs(time - time[0] - offset - period * rows).max() <= tick / 2 + 0.75 * min(period, tick / 4):
        return time[0] + period * rows
    usual = np.median(counts)
    if usual < 2 or np.abs(counts - usual).max() > max(1, 0.25 * usual) or np.diff(ticks).max() > 1.5 * tick:
        return None
    inside = np.clip(rows, centres[0], centres[-1])
    return time[0] + np.interp(rows, centres, ticks) + period * (rows - inside)
