"""Comparing what a robot did with what a model says that it should have done."""

import math
from typing import NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.planning._forecast import Start, start_from
from lgp_ros.planning.guards._limits import LOOK_AHEAD
from lgp_ros.recordings import Segment

AUDITED = 3.0  # seconds of the past that a new model is tried on
_SIGMAS = 4.0


class Comparison(NamedTuple):
    """Each is `(steps, n_q)`, but `responses`, which has a leading axis for the inputs."""

    error: Floats
    std: Floats
    responses: Floats  # how far raising each input by the slack would have moved the robot
    allowed: Floats  # the error that the slack explains

    @property
    def misfit(self) -> Floats:
        """Above 1, neither the slack nor the model's uncertainty explains the error."""
        return np.abs(self.error) / (self.allowed + _SIGMAS * self.std + 1e-300)


class Watchdog:
    """Judges one model. Everything is in the order of its names.

    `slack` is the error of each input that is put up with. It stands for friction that sticks, and for
    whatever else the model's own uncertainty does not know of.
    """

    def __init__(self, model: Model, slack: Floats) -> None:
        self.model = model
        self._steps = max(round(LOOK_AHEAD / model.dt), 3)
        self.window = self._steps * model.dt
        self._shifts = np.vstack([np.diag(slack), -np.diag(slack)])[:, None]

    def compile(self) -> Floats:
        """Do now what would delay the first comparison. Returns the uncertainty amid the training data."""
        q, u = self.model.frame.position_centre, self.model.frame.input_centre
        rest = Segment(np.linspace(0, 4 * self.window, 50), np.tile(q, (50, 1)), np.zeros(1), u[None])
        return np.nan_to_num(self._compare_before(rest, rest.time[-1]).std[-1])

    def compare(self, start: Start, segment: Segment) -> Comparison:
        """The `window` after `start`, which the segment must cover."""
        edges = start.time + self.model.dt * np.arange(self._steps + 1)
        inputs = segment.mean_inputs(edges)
        out = self.model.rollout(start.q_previous, start.q_now, inputs, **start.past)
        shifted = self.model.rollout(start.q_previous, start.q_now, inputs + self._shifts, **start.past)
        up, down = np.split(np.nan_to_num(shifted.positions - out.positions), 2)
        allowed = np.maximum.accumulate(np.maximum(np.abs(up), np.abs(down)).sum(axis=0))
        # Early on the slack has moved nothing yet, while the start's error is there in full.
        allowed = np.maximum(allowed, allowed[-1] / 2)
        return Comparison(segment.positions_at(edges[1:]) - out.positions, out.std, up, allowed)

    def complaint(self, comparison: Comparison) -> str:
        """How robot and model have parted, if they have."""
        misfit = comparison.misfit
        if not np.isfinite(misfit).all():
            return "The model cannot follow what the robot did: its rollout does not converge."
        step, k = np.unravel_index(misfit.argmax(), misfit.shape)
        if misfit[step, k] <= 1:
            return ""
        error = abs(comparison.error[step, k])
        return (
            f"The robot does not move as the model says: '{self.model.position_names[k]}' was {error:.3g} "
            f"off after {(step + 1) * self.model.dt:.2g} s, where {error / misfit[step, k]:.3g} is allowed. "
            "Look for a reversed or dead motor, a frozen sensor, a collision or a changed load."
        )

    def audit(self, segment: Segment) -> list[Comparison]:
        """Comparisons over the last `AUDITED` seconds, newest first, as far as the segment reaches."""
        reach = min(segment.duration - self.window - 2 * max(self.model.lookback, self.model.dt), AUDITED)
        return [
            self._compare_before(segment, segment.time[-1] - ago) for ago in np.arange(0, reach, LOOK_AHEAD)
        ]

    def _compare_before(self, segment: Segment, end: float) -> Comparison:
        return self.compare(
            start_from(self.model, segment.between(segment.time[0], end - self.window)), segment
        )


class Record(NamedTuple):
    """How a model did on the recent past, in an order of names that two models can share."""

    error: float  # the mean over the audit, in slacks
    responses: Floats  # (n_u, n_q), at its end

    @classmethod
    def of(cls, audit: list[Comparison], positions: list[int], inputs: list[int]) -> "Record":
        errors = [(np.abs(one.error) / (one.allowed + 1e-300)).max() for one in audit]
        error = float(np.mean(errors)) if np.isfinite(errors).all() else math.inf
        return cls(error, audit[0].responses.mean(axis=1)[np.ix_(inputs, positions)])


def check_successor(new: Record, old: Record, is_commanding: bool) -> None:
    """Refuse a model that the past speaks against, or that would turn a command round without its support."""
    if new.error > 1 and new.error > 2 * old.error:
        raise LgpError(
            f"It does not explain the last {AUDITED:g} s of the robot's motion, and the model in use does "
            "far better."
        )
    is_proven = old.error > 1 and old.error > 2 * new.error
    if is_commanding and not is_proven and ((new.responses * old.responses).sum(axis=1) < 0).any():
        raise LgpError(
            "It has an input push the other way than the model in use does, and the recent motion does not "
            "bear that out. To use it all the same, disable the planner and send it again."
        )
