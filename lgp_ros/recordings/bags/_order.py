"""The order in which a bag's messages happened, which is neither that of the file nor that of log time."""

import numpy as np
from numpy.typing import NDArray

SET_BACK = 100_000_000  # nanoseconds by which a topic's log times may go back without being a reset
Integers = NDArray[np.int64]


def resets(topics: NDArray[np.int32], times: Integers) -> list[int]:
    """The messages with which the recorder's clock starts again, as when a simulation is reset.

    Only a step back within one topic shows it, since a script may write one topic after the other.
    """
    steps, found = np.diff(times), set()
    if not (steps < -SET_BACK).any():
        return []
    for topic in np.unique(topics).tolist():
        rows = np.flatnonzero(topics == topic)
        own = times[rows]
        for last in np.flatnonzero(np.diff(own) < -SET_BACK).tolist():
            around = own[max(last - 1, 0)], own[min(last + 2, len(own) - 1)]
            if around[0] > own[last + 1] and around[1] < own[last]:  # no single message out of its place
                found.add(int(rows[last] + steps[rows[last] : rows[last + 1]].argmin()) + 1)
    return sorted(found)


def ranks(runs: NDArray[np.intp], times: Integers) -> NDArray[np.intp] | None:
    """Each message's place by run and then by log time; None if that is the place it has."""
    if ((np.diff(times) >= 0) | (np.diff(runs) > 0)).all():
        return None
    places = np.empty(len(times), dtype=np.intp)
    places[np.lexsort((times, runs))] = np.arange(len(times))
    return places
