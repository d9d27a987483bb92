"""The one part of memory that is not fitted: a rest position that moves from one run to the next.

Tendons are tensioned anew, silicone takes a set, and markers are moved. The weights absorb the shift of their
own run, and held-out blocks come from that run too. So those cannot show the gain, only the cost.
"""

import dataclasses

from lgp_ros._parts import fitted_parts
from lgp_ros.model import Model
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.training._problem import Fit
from lgp_ros.training.sparse._candidate import Candidate, Fitter

# Seconds. The mean is nearly as long as the past that is observed, so that it keeps little of the motion.
_LEARNING, _FADING = 8.0, 60.0


def may_drift(fitter: Fitter, best: Candidate, validated: Model) -> bool:
    """Whether it is a soft body that does not return to where it was, and following that costs little."""
    is_soft = best.choice.shape == "springs" or fitter.problem.has_spare_inputs
    if fitter.runs_away or not is_soft or {"backlash", "creep"}.isdisjoint(best.choice.parts):
        return False
    return not best.clearly_beats(best._replace(scores=fitter.problem.block_scores(_drifting(validated))))


def with_drift(fit: Fit) -> Fit:
    chosen = fit.chosen | {"parts": (*fitted_parts(fit.chosen["parts"]), "drift")}
    return fit._replace(validated=_drifting(fit.validated), final=_drifting(fit.final), chosen=chosen)


def _drifting(model: Model) -> Model:
    assert isinstance(model.dynamics, SparseDynamics)
    return dataclasses.replace(model, dynamics=model.dynamics.drifting((_LEARNING, _FADING)))
