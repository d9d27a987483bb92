"""The figures that both the verdict and the plots rest on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.training import Evaluation

GOOD = 1 / 3  # the largest error, as a share of the motion, that counts as good
WORST = 10.0  # the share charged for a step that failed
MARGIN = 0.05  # of the training range; a test this little beyond it is still inside


def leads(model: Model, evaluation: Evaluation) -> Floats:
    """The seconds from a rollout's start to each of its steps."""
    return model.dt * np.arange(1.0, evaluation.time.shape[1] + 1)


def motion_size(model: Model, evaluation: Evaluation) -> Floats:
    """Each position's standard deviation in the test, with a floor for one that stands still there."""
    return np.maximum(evaluation.measured.std(axis=(0, 1)), 0.1 * model.frame.position_scale)


def relative_error(model: Model, evaluation: Evaluation, predicted: Floats) -> Floats:
    """For each horizon, the mean over rollouts of their RMS error up to it, as a share of the motion."""
    shares = np.abs(predicted - evaluation.measured) / motion_size(model, evaluation)
    squares = (np.fmin(shares, WORST) ** 2).mean(axis=2)
    return np.sqrt(squares.cumsum(axis=1) / np.arange(1, squares.shape[1] + 1)).mean(axis=0)


def standing_still(evaluation: Evaluation) -> Floats:
    """The prediction that nothing moves after the first step."""
    return evaluation.measured[:, :1]


def good_horizon(model: Model, evaluation: Evaluation, predicted: Floats) -> float:
    """The seconds until the error passes `GOOD` or any rollout runs away."""
    runaway = ~(np.abs(predicted - evaluation.measured) < WORST * motion_size(model, evaluation))
    bad = (relative_error(model, evaluation, predicted) > GOOD) | runaway.any(axis=(0, 2))
    return model.dt * int(bad.argmax() if bad.any() else len(bad))


def measured_velocities(model: Model, evaluation: Evaluation) -> Floats:
    if evaluation.measured.shape[1] < 2:
        return np.nan_to_num(evaluation.velocities)
    return np.gradient(evaluation.measured, model.dt, axis=1)


class Extent(NamedTuple):
    """One quantity in the training data and in the test."""

    label: str
    low: float
    high: float
    training: Floats
    test: Floats

    @property
    def outside(self) -> NDArray[np.bool_]:
        margin = MARGIN * (self.high - self.low) + 1e-9 * abs(self.high)
        return (self.test < self.low - margin) | (self.test > self.high + margin)


def extents(model: Model, evaluation: Evaluation) -> dict[str, list[Extent]]:
    """By kind: positions, velocities and inputs. A joint that turns fully is shown within one turn."""
    kinds = {
        "positions": (model.position_names, evaluation.measured),
        "velocities": (
            [f"velocity of {n}" for n in model.position_names],
            measured_velocities(model, evaluation),
        ),
        "inputs": ([f"input {name}" for name in model.input_names], evaluation.inputs),
    }
    result: dict[str, list[Extent]] = {}
    for kind, (labels, tested) in kinds.items():
        known = model.info["data"]["extent"][kind]
        result[kind] = []
        for k, label in enumerate(labels):
            low, high, test = known["low"][k], known["high"][k], tested[..., k].ravel()
            training = np.array(known["sample"])[:, k]
            if kind == "positions" and label in model.periodic:
                start = (low + high) / 2 - np.pi
                training, test = ((values - start) % (2 * np.pi) + start for values in (training, test))
                low, high = max(low, start), min(high, start + 2 * np.pi)
            result[kind].append(Extent(label, low, high, training, test))
    return result
