"""All that follows from a model and the settings, whatever the reference."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.planning.control._dynamics import Disturbed
from lgp_ros.planning.control._problem import Bounds, Problem, Wanted
from lgp_ros.planning.control._settings import ControllerSettings
from lgp_ros.planning.costs import PositionLimit, Speed, SpeedLimit, Tracking
from lgp_ros.planning.costs._cost import CostLike, as_cost, position_scale
from lgp_ros.planning.guards._limits import Limits

_WALL = 10.0  # a limit's residual weighs this many times a cost's, before squaring


class Robot:
    """The model at the planning step, its limits and costs, and what training measured of it."""

    def __init__(
        self,
        model: Model,
        settings: ControllerSettings,
        period: float,
        inputs_are_positions: bool,
        costs: Sequence[CostLike],
        limits: Sequence[CostLike],
    ) -> None:
        _check_fitness(model, settings)
        self.settings, self.period, self.inputs_are_positions = settings, period, inputs_are_positions
        dt = settings.plan_dt or (model.dt if model.dynamics.fixed_step else max(model.dt, period))
        if model.timing(dt).dt != model.dt:
            model = dataclasses.replace(model, dt=dt)
        self.model, self.dt, self.dynamics = model, model.dt, Disturbed(model, settings.adapt)
        names, inputs, frame = model.position_names, model.input_names, model.frame
        if inputs_are_positions and len(inputs) != len(names):
            raise LgpError(f"With 'inputs_are_positions', the model needs an input for each of {names}.")
        self.periodic = np.isin(names, model.periodic)
        self.rates = settings.input_rates(inputs, inputs_are_positions)
        low, high = (settings.each(name, inputs) for name in ("input_min", "input_max"))
        self.bounds, self.input_scale = Bounds(low, high, self.rates * self.dt), (high - low) / 2
        self.scale = position_scale(model)
        self.noise = frame.position_scale * np.sqrt(model.noise.measurement if model.noise else 0.0)

        held_out, seen = model.info["held_out"], model.info["data"]["extent"]["velocities"]
        #: The held-out error, as a share of the motion.
        self.error = min(held_out["error"] / held_out["baseline_error"], 1.0)
        self.velocities = np.array(seen["sample"], dtype=float)
        #: How fast the training data moved, in radians per second.
        self.pace = float(
            np.sqrt(
                np.sum(self.velocities.var(axis=0) / self.scale**2)
                / np.sum((frame.position_scale / self.scale) ** 2)
            )
        )

        #: From which frequency on the model is wrong. Without a measurement, the error grows with its square.
        known = np.array(held_out.get("bandwidth") or self.pace / np.sqrt(max(self.error, 0.01)))
        self.bandwidth = float(np.mean(known**-2.0) ** -0.5)
        self.top_speed = np.maximum(np.abs(seen["low"]), np.abs(seen["high"]))

        self.outer = Limits.of(settings, names)
        self.inner = self.outer.narrowed(self.noise)
        self.own_costs = [(1.0, as_cost(cost)) for cost in costs]
        self.tracking = [
            (1.0, Tracking(settings.each("position_weight", names))),
            *[(1.0, Speed(settings.each("velocity_weight", names)))]
            * any(np.ravel(settings.velocity_weight)),
        ]
        if own := [(1.0, cost) for _, cost in self.own_costs if isinstance(cost, Tracking)]:
            self.own_costs, self.tracking[:1] = [one for one in self.own_costs if one not in own], own
        self._limits = [as_cost(limit) for limit in limits]
        if np.isfinite([self.inner.low, self.inner.high]).any():
            self._limits.append(PositionLimit(self.inner.low, self.inner.high))
        if np.isfinite(self.inner.speed).any():
            self._limits.append(SpeedLimit(self.inner.speed))

    def limits(self) -> list[tuple[float, Any]]:
        return [(_WALL, limit) for limit in self._limits]

    def problem(self, costs: Sequence[tuple[float, Any]], wanted: Wanted, first: int = 0) -> Problem:
        return Problem(self.dynamics, self.bounds, costs, wanted, first, self.scale, self.input_scale)

    def staying(self, positions: Floats, inputs: Floats, steps: int) -> Wanted:
        rows = (steps + 1, 1)
        return Wanted(self.dt * np.arange(steps + 1), np.tile(positions, rows), np.tile(inputs, rows))

    def tracked(self) -> np.ndarray:
        """Which positions have a weight."""
        weights = (
            one.weights(self.model.position_names) for _, one in self.tracking if isinstance(one, Tracking)
        )
        return np.asarray(sum(weights)) > 0

    def distance(self, positions: Floats, others: Floats) -> float:
        """The largest difference of a position, over its scale."""
        return float(np.abs((self.model.frame.beside(positions, others) - others) / self.scale).max())


def _check_fitness(model: Model, settings: ControllerSettings) -> None:
    if not isinstance(model, Model):
        raise LgpError(f"The controller needs a model from lgp_ros.load or lgp_ros.train, not {model!r}.")
    if not model.input_names:
        raise LgpError("The model has no inputs, so there is nothing to command. Train it with --inputs.")
    if "held_out" not in model.info or "data" not in model.info:
        raise LgpError(
            "The gains come from a model's measured error, which this one lacks. Make it with train."
        )
    held_out = model.info["held_out"]
    is_fit = held_out["error"] < held_out["baseline_error"] and held_out.get("beats_baseline", True)
    doubts = [] if is_fit else ["It predicted its held-out data no better than its baseline."]
    if (doubts := [*doubts, *model.info.get("misleading", ())]) and not settings.trust_model:
        raise LgpError(
            f"The model is unfit for control. {' '.join(doubts)} Record more or livelier motion, or set "
            "'trust_model' to use it all the same."
        )
