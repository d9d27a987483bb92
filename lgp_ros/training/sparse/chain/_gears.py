"""Finding a coupled wrist: one motor turns with two joints, so its friction acts on both.

This comes before the geometry, because the links' many weights would imitate it on the fitted data.
"""

from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.training.sparse._samples import FRICTION, Samples

_RATIOS = (1.0, -1.0, 0.5, -0.5)  # of the motor's turn with the joint before its own
_LIKELY = 0.95  # share of the error without gears


def gearings(samples: Samples, carriers: Sequence[int]) -> list[Samples]:
    """Without gears; and with the coupling that best explains both its joints' inputs, if one helps.

    `carriers` has the joint before each joint, or -1.
    """
    best, least, travel = [], _LIKELY, samples.travel[:, 0]
    both = samples.picked(samples.folds != 0), samples.picked(samples.folds == 0)
    for joint, before in enumerate(carriers):
        if before in (-1, joint) or not samples.driven[[before, joint]].all():
            continue
        plain = _errors(*both, before, joint)
        for ratio in _RATIOS:
            gears = np.eye(len(travel))
            gears[joint, before] = ratio * travel[before] / travel[joint]
            fitting, tested = (one._replace(gears=gears) for one in both)
            shares = _errors(fitting, tested, before, joint) / plain
            if shares.max() < 1 and shares.mean() < least:
                best, least = [samples._replace(gears=gears)], shares.mean()
    return [samples, *best]


def _errors(fitting: Samples, tested: Samples, before: int, joint: int) -> Floats:
    """On both sets, for both joints, by their own terms alone."""

    def terms(samples: Samples, driven: int) -> Floats:
        own = samples.own_terms
        coupled = driven != joint and samples.gears[joint, driven] != 0
        return np.vstack([own[driven], *[own[joint, FRICTION]] * int(coupled)]).T

    errors = []
    for driven in (before, joint):
        weights = np.linalg.lstsq(terms(fitting, driven), fitting.u[driven], rcond=1e-6)[0]
        errors += [np.linalg.norm(terms(one, driven) @ weights - one.u[driven]) for one in (fitting, tested)]
    return np.array(errors) + 1e-12
