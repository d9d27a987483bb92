"""What a band has to allow for beside the posterior: that the robot may have another form."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from lgp_ros._limits import MAX_DELAY
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.model.sparse._inverse import accelerations
from lgp_ros.training._folds import evenly
from lgp_ros.training._held_out import Validated
from lgp_ros.training._motion import marked_motion
from lgp_ros.training.sparse._candidate import Candidate, Fitter
from lgp_ros.training.sparse._optimizer import Posterior

_BEYOND = 1.5  # times the size of the measured states and inputs
_SAMPLES, _OBSERVATIONS = 300, 100  # states that are compared, and what they count for against the prior
_LEAST_DELAY = 0.03  # steps


def with_doubt(fitter: Fitter, best: Candidate, rivals: Sequence[Candidate]) -> tuple[Validated, Model]:
    """The models of the folds and the final one. `rivals` are the candidates that it does not beat."""
    choice, final = best.choice, best.final
    forms = {(one.choice.shape, one.choice.parts): one for one in rivals}
    forms.pop((choice.shape, choice.lacking(*choice.observers).parts), None)
    motion = marked_motion(fitter.problem, best.delay)
    rows = evenly(motion.marks.weight, _SAMPLES)
    points = [np.vstack([part[rows], _BEYOND * part[rows]]) for part in (motion.q, motion.v, motion.u)]

    def model(fit: Posterior, others: Sequence[Posterior]) -> Model:
        factor, fit = (
            np.hstack([fit.factor(), _imitations(fit, others, points, choice.dt)]),
            _from_earliest(fit),
        )
        dynamics = fit.dynamics(factor)
        # A fitted delay of next to nothing would only lengthen the state.
        delay = round(fit.delay, 4) * (not choice.fit_delay or fit.delay > _LEAST_DELAY * choice.dt)
        return fitter.problem.model(dynamics, choice.dt, delay, choice.smoothing, choice.lead)

    assert final
    validated = {
        fold: model(fit, [one.folds[fold] for one in forms.values()]) for fold, fit in enumerate(best.folds)
    }
    whole = model(final, [one.folds[0] for one in forms.values()])
    assert isinstance(whole.dynamics, SparseDynamics)
    return validated, dataclasses.replace(whole, dynamics=whole.dynamics.reduced())


def _from_earliest(fit: Posterior) -> Posterior:
    """The same delays, with the common one that of the earliest input."""
    if not fit.dynamics().has("delays"):
        return fit
    unknowns, delays = fit.unknowns.copy(), np.clip(fit.delay + fit.dynamics().lateness, 0, MAX_DELAY)
    unknowns[fit.prior.layout.slices["lateness"]], unknowns[-1] = delays - delays.min(), delays.min()
    return fit._replace(unknowns=unknowns)


def _imitations(fit: Posterior, rivals: Sequence[Posterior], points: Sequence[Floats], h: float) -> Floats:
    """For each rival, the change of the weights that makes `fit` behave most like it beyond the data."""
    if not rivals:
        return np.zeros((len(fit.std), 0))
    (q, v, u), dynamics = points, fit.dynamics()
    own, *others = (accelerations(one.dynamics(), q, v, u) for one in (fit, *rivals))
    differences = np.nan_to_num(np.array(others) - own).reshape(len(rivals), 2, -1)
    # Within the data, the calibration already sees what a form gets wrong.
    differences = np.concatenate([0 * differences[:, 0], differences[:, 1] - differences[:, 0]], axis=1)
    times = np.array([[-h], [0], [h]])
    paths = q[:, None] + times * v[:, None] + times**2 / 2 * own[:, None]
    steps, slopes = dynamics.slopes(
        paths, dynamics.at_rest(paths[:, :2], np.stack([u, u], 1)), h, width=len(fit.std)
    )
    design = np.nan_to_num(steps.residual @ slopes).reshape(-1, len(fit.std)) * fit.std / h**2
    gram, noise = design.T @ design, np.mean(differences**2) + 1e-300
    changes = np.linalg.solve(
        gram + (noise * len(q) / _OBSERVATIONS + 1e-12 * gram.max()) * np.eye(len(gram)),
        design.T @ differences.T,
    )
    return np.asarray(fit.std[:, None] * changes / np.sqrt(len(rivals) + 1))
