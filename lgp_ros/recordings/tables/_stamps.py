"""A table that has both the messages' stamps and the times of their receipt, timed as its bag would be."""

import numpy as np
from numpy.typing import NDArray

from lgp_ros._types import Floats
from lgp_ros.recordings.cleaning._clock import SAME_CLOCK, STAMP_TOLERANCE


def restamp(receipt: Floats, stamps: list[Floats], positions: Floats) -> Floats | None:
    """Each row's time on the clock of the first stamps, the positions'; None if those do not advance.

    Where the table was filled downwards, the copies of `positions` are emptied.
    """
    lead, *others = stamps
    present = np.isfinite(positions[:, 0])
    stamped = _fresh(lead) & np.isfinite(receipt)
    moved = present & np.append(True, positions[1:, 0] != positions[:-1, 0])
    if np.count_nonzero(stamped) < max(0.5 * np.count_nonzero(moved), 2):
        return None
    copies = np.append(False, (lead[1:] == lead[:-1]) & (positions[1:] == positions[:-1]).all(1))
    positions[copies] = np.nan
    time = receipt - _lag(receipt, receipt[stamped], lead[stamped])
    for own in others:
        np.copyto(time, own, where=_fresh(own) & (np.abs(own - time) < STAMP_TOLERANCE))
    np.copyto(time, lead, where=(lead > 0) & ~copies)
    return time


def _fresh(stamps: Floats) -> NDArray[np.bool_]:
    return (stamps > 0) & np.append(True, stamps[1:] != stamps[:-1])


def _lag(receipt: Floats, arrivals: Floats, stamps: Floats) -> Floats | float:
    order = np.argsort(arrivals, kind="stable")
    arrivals, lags = arrivals[order], (arrivals - stamps)[order]
    # The quickest message of each second shows the offset between the clocks.
    least = np.minimum.reduceat(lags, np.unique(np.floor(arrivals), return_index=True)[1])
    if np.ptp(least) > SAME_CLOCK[1]:
        return np.interp(receipt, arrivals, lags)  # a simulation at its own speed
    return 0.0 if SAME_CLOCK[0] <= least.min() <= SAME_CLOCK[1] else float(least.min())
