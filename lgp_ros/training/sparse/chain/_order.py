"""Which joint of a chain carries which. Drivers often list them by the alphabet."""

import numpy as np

from lgp_ros.model import Frame
from lgp_ros.training.sparse._samples import Samples
from lgp_ros.training.sparse.chain._projection import Projection, refine

Order = tuple[int, ...]  # the coordinates, from the base to the tip
ANOTHER_ORDER = 0.9  # the share of the error that it must leave
_GLANCE, _FINALISTS = 2, 3  # iterations for every order, and how many orders get more


def likely_orders(samples: Samples, frame: Frame) -> list[Order]:
    """As listed, and by falling inertia, since a joint moves all that it carries."""
    listed = tuple(range(len(samples.q)))
    if not samples.driven.all():
        return [listed, listed[::-1]]
    forces, travel = np.abs(samples.wiring) @ frame.input_scale, samples.travel[:, 0]
    by_inertia = np.argsort(travel * samples.a.std(axis=1) / forces, kind="stable")
    return list(dict.fromkeys((listed, tuple(by_inertia.tolist()))))


def carriers(order: Order) -> list[int]:
    """For each coordinate the one before it, or -1."""
    return [(-1, *order)[order.index(joint)] for joint in range(len(order))]


def best_ordered(best: Projection, samples: Samples, iterations: int) -> Projection:
    """One joint at a time is moved to another place in the chain, for as long as that pays."""
    while True:
        starts = (best.geometry.reordered(order) for order in _neighbours(best.geometry.order))
        glances = sorted((refine(start, samples, _GLANCE) for start in starts), key=lambda one: one.error)
        finalists = [refine(one.geometry, samples, iterations) for one in glances[:_FINALISTS]]
        found = min(finalists, key=lambda one: one.error, default=best)
        if not found.error < ANOTHER_ORDER * best.error:
            return best
        best = found


def _neighbours(order: Order) -> list[Order]:
    found = set()
    for joint in order:
        others = tuple(other for other in order if other != joint)
        found |= {(*others[:place], joint, *others[place:]) for place in range(len(order))}
    return sorted(found - {order})
