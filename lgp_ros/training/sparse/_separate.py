"""The humble model: each joint on its own, with its own input, inertia, friction and load."""

from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.parts import Belief
from lgp_ros.model.sparse import Layout
from lgp_ros.training.sparse._samples import SLIPS, SOFTENING, Samples


class SeparateStart(NamedTuple):
    """`input = inertia a + damping v + dry sign(v) + spring q + bias` for each joint, by least squares."""

    terms: Floats  # (n_q, 5): those weights, for a force in standard deviations of the input
    samples: Samples
    forces: Floats  # of one such standard deviation
    error: float

    @property
    def speeds(self) -> Floats:
        return self.samples.v.std(axis=1)

    def beliefs(self, layout: Layout, length: float, free_inputs: bool) -> dict[str, Belief]:
        """A prior around this fit. The inputs' gains stay, since each joint has its own unit of energy."""
        inertia, viscous, dry, spring, bias = self.terms.T * self.forces
        couplings, unit = (0, layout.n_q * (layout.n_q - 1) // 2), np.ones(layout.n_q)
        return {
            "mass": Belief(np.pad(np.log(inertia), couplings), np.pad(3 * unit, couplings)),
            "damping": Belief(np.pad(np.log(viscous), couplings), np.pad(3 * unit, couplings)),
            "friction": Belief(np.log(dry), 3),
            "input": Belief((self.forces[:, None] * self.samples.wiring).ravel(), 0),
            "spring": Belief(np.diag(layout.straight), 0),
            "log_stiffness": Belief(np.log(np.abs(spring) + 1e-6 * self.forces), 3),
            # Half a turn from its rest, a spring pushes outwards, as gravity does on an upright link.
            "spring_rest": Belief((spring < 0) * np.pi / SOFTENING, 0),
            "log_softening": Belief(np.log(SOFTENING), 0),
            "log_cable": Belief(-60, 0),
            "load": Belief(-bias, self.forces),
            "slip_axes": Belief(np.eye(layout.n_q), 0),
            "log_slip_speed": Belief(np.log(self.samples.slip * self.speeds), 1),
            "log_drag": Belief(np.log(1e-3 * self.forces / self.speeds**2), 2),
        }


def fit_separately(
    wired: list[Samples], straight: Floats, forces: Floats | None
) -> dict[int | None, SeparateStart]:
    """Without each fold, and under `None` with all, for the wiring that explains the inputs best."""
    sizes = np.ones(len(straight)) if forces is None else np.abs(forces).sum(axis=1)

    def fitted(samples: Samples) -> SeparateStart:
        terms, errors = zip(*map(samples.alone, range(len(sizes)), samples.u, straight), strict=True)
        return SeparateStart(np.array(terms), samples, sizes, float(np.log(np.array(errors) + 1e-12).mean()))

    best = min(map(fitted, wired), key=lambda start: start.error)
    best = min((fitted(best.samples._replace(slip=slip)) for slip in SLIPS), key=lambda start: start.error)
    folds = best.samples.folds
    return {None: best} | {
        fold: fitted(best.samples.picked(folds != fold)) for fold in range(folds.max() + 1)
    }
