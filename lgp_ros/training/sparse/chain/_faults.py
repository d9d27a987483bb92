"""Where the data contradicts a URDF: a joint of the wrong sign or zero, or a base that stands otherwise."""

from collections.abc import Iterator

import numpy as np

from lgp_ros.training.sparse.chain._bodies import fit_bodies
from lgp_ros.training.sparse.chain._placing import Placing
from lgp_ros.training.sparse.chain._start import ChainStart
from lgp_ros.urdf import CONTRADICTED

_SHIFTS = (0.25, -0.25, np.pi / 2, -np.pi / 2, np.pi)
_MOST_FAULTS, _FINALISTS = 3, 5
_GLANCE, _BRIEFLY = 6, 40  # iterations
# The share of the product of the joints' errors that must be left: by a step, and by a fault that is named.
_LEAD, _CLEAR = 0.85, 0.6
# On little motion, a false zero can imitate cables or ripple and take a third off some errors.
_STARK = 2.0


def find_faults(placing: Placing, start: ChainStart) -> tuple[Placing, ChainStart, list[str]]:
    """The placing that the data supports, its fit to the same samples, and a warning for each change."""
    best = written = _fitted(placing, start, 4 * _BRIEFLY)  # or any change would gain by iterating on
    for _ in range(_MOST_FAULTS):
        glances = sorted((_fitted(one, best[1], _GLANCE) for one in _changed(best[0])), key=_cost)
        found = min((_fitted(*one, _BRIEFLY) for one in glances[:_FINALISTS]), key=_cost)
        if _cost(found) > _cost(best) + np.log(_LEAD):
            break
        best = _polished(found, np.flatnonzero(found[0].zeros))
    ratio = (written[1].errors / best[1].errors).max()
    if _cost(best) > _cost(written) + np.log(_CLEAR) or ratio < _STARK:
        return *written, []
    consequence = (
        f"As written, an input's error is {ratio:.2g} times as large. The dynamics follow the data, but "
        "poses follow the URDF: correct the recording or the URDF, and train again"
    )
    return *best, [f"{CONTRADICTED}: {'; '.join(_faults(best[0]))}. {consequence}"]


def _changed(placing: Placing) -> Iterator[Placing]:
    for unit in np.eye(len(placing.signs)):
        yield placing._replace(signs=placing.signs * (1 - 2 * unit))
    slides = {body.coordinate for body in placing.mechanism.bodies if body.joint.kind == "prismatic"}
    for index, unit in enumerate(np.eye(len(placing.zeros))):
        for shift in _SHIFTS[:2] if index in slides else _SHIFTS:
            yield placing._replace(zeros=placing.zeros + shift * unit)


def _polished(best: tuple[Placing, ChainStart], indices: np.ndarray) -> tuple[Placing, ChainStart]:
    """With each of these zeros moved in ever smaller steps."""
    for step in 0.4 / 2 ** np.arange(6):
        for move in step * np.eye(len(best[0].zeros))[indices]:
            tried = (best[0]._replace(zeros=best[0].zeros + sign * move) for sign in (1, -1))
            best = min(best, *(_fitted(one, best[1], _BRIEFLY // 2) for one in tried), key=_cost)
    return best


def _fitted(placing: Placing, near: ChainStart, iterations: int) -> tuple[Placing, ChainStart]:
    geometry, guess = placing.prior(near.samples)
    return placing, fit_bodies(geometry, near.samples, guess, near, iterations=iterations)


def _cost(one: tuple[Placing, ChainStart]) -> float:
    return one[1].cost


def _faults(placing: Placing) -> Iterator[str]:
    for name, sign, zero in zip(placing.frame.position_names, placing.signs, placing.zeros, strict=False):
        if sign < 0:
            yield f"{name} seems to have the opposite sign"
        if abs(zero) >= 0.02:
            yield f"the zero of {name} seems to lie at {zero:+.2f} of the URDF's joint"
    if (tilt := np.linalg.norm(placing.zeros[-2:])) >= 0.02:
        yield f"the base seems to be tilted by {np.degrees(tilt):.0f} degrees from how the URDF has it"
