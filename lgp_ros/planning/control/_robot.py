"""All that follows from a model and the settings, whatever the reference."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.planning._accuracy import Accuracy
from lgp_ros.planning._reference import Reference
from lgp_ros.planning.control._dynamics import Disturbed
from lgp_ros.planning.control._problem import Bounds, Problem, Wanted
from lgp_ros.planning.control._settings import Commanding, ControllerSettings
from lgp_ros.planning.costs import PositionLimit, Speed, SpeedLimit, Tracking
from lgp_ros.planning.costs._cost import WALL, CostLike, as_costs, position_scale
from lgp_ros.planning.guards._limits import Limits

_NEARLY_RIGHT = 0.1  # of a trivial predictor's error


class Robot:
    """The model at the planning step, its limits and costs, and what training measured of it.

    Costs are pairs of a factor and a `Cost`.
    """

    def __init__(
        self,
        model: Model,
        settings: ControllerSettings,
        commanding: Commanding,
        costs: Sequence[CostLike],
        limits: Sequence[CostLike],
    ) -> None:
        _check_fitness(model, settings, commanding)
        self.settings, self.period = settings, 1 / commanding.control_rate
        self.inputs_are_positions = commanding.inputs_are_positions
        dt = settings.plan_dt or (model.dt if model.dynamics.fixed_step else max(model.dt, self.period))
        if model.timing(dt).dt != model.dt:
            model = dataclasses.replace(model, dt=dt)
        self.model, self.dt, self.dynamics = model, model.dt, Disturbed(model, settings.adapt)
        self.periodic, self.scale = np.isin(model.position_names, model.periodic), position_scale(model)
        self._read_training()
        self._read_limits(as_costs(limits))
        self._read_costs(as_costs(costs))

    def problem(self, costs: Sequence[tuple[float, Any]], wanted: Wanted, first: int = 0) -> Problem:
        return Problem(self.dynamics, self.bounds, costs, wanted, first, self.scale, self.input_scale)

    def staying(self, positions: Floats, inputs: Floats, steps: int) -> Wanted:
        rows = (steps + 1, 1)
        return Wanted(
            self.dt * np.arange(steps + 1, dtype=float), np.tile(positions, rows), np.tile(inputs, rows)
        )

    def distance(self, positions: Floats, others: Floats) -> float:
        """The largest difference of a position, over its scale."""
        return float(np.abs((self.model.frame.beside(positions, others) - others) / self.scale).max())

    def completed(self, reference: Reference) -> Reference:
        """Checked, unwrapped, and with every position. Those that are not tracked may be left out, or NaN."""
        names, tracked = self.model.position_names, self.tracked
        try:
            time, given = (np.array(part, dtype=float) for part in (reference.time, reference.positions))
        except (AttributeError, TypeError, ValueError) as error:
            raise LgpError(
                f"follow takes a Reference of numbers, such as Reference.fixed(goal): {error}"
            ) from None
        if time.ndim != 1 or not time.size or not (np.isfinite(time).all() and (np.diff(time) > 0).all()):
            raise LgpError("A reference's times must be a list of finite numbers that increase.")
        given = given[:, None] if given.shape == time.shape else given
        positions = np.tile(self.model.frame.position_centre, (len(time), 1))
        if given.shape == positions.shape:
            positions = np.where(tracked | np.isfinite(given), given, positions)
        elif given.shape == (len(time), tracked.sum()):
            positions[:, tracked] = given
        else:
            raise LgpError(
                f"A reference needs a row for each of its {len(time)} times and a column for {names}, "
                f"but has the shape {given.shape}. To leave one free, make its 'position_weight' 0."
            )
        if not np.isfinite(positions).all():
            raise LgpError("A reference's positions must be finite.")
        # By columns, or each interpolation would copy a long reference.
        return Reference(
            time, np.asfortranarray(np.where(self.periodic, np.unwrap(positions, axis=0), positions))
        )

    def _read_training(self) -> None:
        model = self.model
        if (accuracy := Accuracy.of(model)) is None:
            raise LgpError(
                "The gains come from a model's measured error, which this one lacks. Train it again."
            )
        self.error, self.pace, self.bandwidth = accuracy
        self.noise = model.frame.position_scale * np.sqrt(model.noise.measurement if model.noise else 0.0)
        seen = model.info["data"]["extent"]["velocities"]
        self.velocities = np.array(seen["sample"], dtype=float)
        self.top_speed = np.maximum(np.abs(seen["low"]), np.abs(seen["high"]))

    def _read_limits(self, limits: list[Any]) -> None:
        settings, inputs = self.settings, self.model.input_names
        self.rates = settings.input_rates(inputs, self.inputs_are_positions)
        self.has_rates = bool(np.isfinite(self.rates).any())
        low, high = (settings.each(name, inputs) for name in ("input_min", "input_max"))
        self.bounds, self.input_scale = Bounds(low, high, self.rates * self.dt), (high - low) / 2
        #: What plans keep to: the limits, less a margin.
        self.inner = Limits.of(settings, self.model.position_names).narrowed(self.noise)
        self.is_fenced = bool(np.isfinite([self.inner.low, self.inner.high]).any())
        if self.is_fenced:
            limits.append(PositionLimit(self.inner.low, self.inner.high))
        if np.isfinite(self.inner.speed).any():
            limits.append(SpeedLimit(self.inner.speed))
        self.limits = [(WALL, limit) for limit in limits]

    def _read_costs(self, costs: list[Any]) -> None:
        settings, names = self.settings, self.model.position_names
        tracking: list[Any] = [cost for cost in costs if isinstance(cost, Tracking)]
        tracking = tracking or [Tracking(settings.each("position_weight", names))]
        #: Which positions have a weight.
        self.tracked = np.sum([cost.weights(names) for cost in tracking], axis=0) > 0
        if (damping := settings.each("velocity_weight", names)).any():
            tracking.append(Speed(damping))
        self.tracking = [(1.0, cost) for cost in tracking]
        self.own_costs = [(1.0, cost) for cost in costs if not isinstance(cost, Tracking)]


def _check_fitness(model: Model, settings: ControllerSettings, commanding: Commanding) -> None:
    if not isinstance(model, Model):
        raise LgpError(f"The controller needs a model from lgp_ros.load or lgp_ros.train, not {model!r}.")
    if not model.input_names:
        raise LgpError("The model has no inputs, so there is nothing to command. Train it with --inputs.")
    if commanding.inputs_are_positions and len(model.input_names) != len(model.position_names):
        raise LgpError(f"With 'inputs_are_positions', each of {model.position_names} needs an input.")
    held_out = model.info.get("held_out")
    # A long filter can beat a model that is nearly right, and the gains allow for what that gets wrong.
    most = 1.0 if not held_out or held_out.get("beats_baseline", True) else _NEARLY_RIGHT
    is_fit = not held_out or held_out["error"] < most * held_out["baseline_error"]
    doubts = [] if is_fit else ["It predicted its held-out data no better than its baseline."]
    if (doubts := [*doubts, *model.info.get("misleading", ())]) and not settings.trust_model:
        raise LgpError(
            f"The model is unfit for control. {' '.join(doubts)} Record more or livelier motion, or set "
            "'trust_model' to use it all the same."
        )
