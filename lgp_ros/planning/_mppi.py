"""Model predictive path integral control: roll out perturbed copies of the plan, and blend the good ones."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_STEPS
from lgp_ros._types import Floats
from lgp_ros.planning._accuracy import Accuracy
from lgp_ros.planning._forecast import Start
from lgp_ros.planning._mppi_settings import MppiSettings
from lgp_ros.planning._reference import Reference
from lgp_ros.planning.guards._limits import Limits
from lgp_ros.recordings import held_mean

# Swinging up takes bold changes of a plan and balancing tiny ones, so every batch holds all sizes and speeds.
_FINEST = 0.01  # the smallest perturbation, as a share of the largest
_KNOTS = (3, 6, 12)  # corners of a perturbation over the horizon
_ELITE = 0.05  # share of the rollouts whose costs lie within one temperature of the best
_LOCAL = 0.25  # share of the perturbations that are small enough to act linearly
_TRUSTED = 0.8  # share of a model's bandwidth up to which its plans may act
_WALL = 3.0  # using up a limit's margin costs this many times the present error, before squaring


class Simulates(Protocol):
    """What the planner needs of a `Model`. Of a rollout it reads `positions`, NaN where it failed.

    From a start that has a hidden state, `rollout` also gets the keyword `hidden`.
    """

    @property
    def dt(self) -> float: ...
    @property
    def position_names(self) -> Sequence[str]: ...
    @property
    def input_names(self) -> Sequence[str]: ...
    @property
    def periodic(self) -> Sequence[str]: ...
    def rollout(self, q_previous: Any, q_now: Any, inputs: Any, *, past_inputs: Any) -> Any: ...


class Plan(NamedTuple):
    """`inputs[k]` holds from `time[k]`, and the first and the last for ever."""

    time: Floats
    inputs: Floats

    def command(self, now: float, period: float) -> Floats:
        """What to send at `now`, if the next command follows `period` seconds later."""
        return held_mean(self.time - now, self.inputs, [0.0, period])[0]


class Mppi:
    """A sampling planner for one model. Lists in `settings` follow the order of the model's names."""

    def __init__(self, model: Simulates, settings: MppiSettings, seed: int | None = None) -> None:
        self._model, self._settings = model, settings
        self._random = np.random.default_rng(seed)
        self._low, self._high = (
            settings.each(name, model.input_names) for name in ("input_min", "input_max")
        )
        self._position_weight, self._velocity_weight = (
            settings.each(name, model.position_names) for name in ("position_weight", "velocity_weight")
        )
        self._smoothness: Floats | float = max(settings.smoothness_weight, 0.0)
        self._accuracy = getattr(model, "accuracy", None) or Accuracy.of(model)
        self._limits = Limits.of(settings, model.position_names)
        self._periodic = np.isin(model.position_names, model.periodic)
        self._steps = max(round(settings.plan_horizon / model.dt), 2)
        if self._steps > MAX_STEPS:
            raise LgpError(
                f"'plan_horizon' is {self._steps} steps of the model, past the limit of {MAX_STEPS}."
            )

    def plan(
        self,
        start: Start,
        reference: Reference,
        previous: Plan | None = None,
        lead: float = 0.0,
        std: Floats | float = 0.0,
    ) -> Plan:
        """Improve on `previous`, which stays in force for the first `lead` seconds after `start.time`.

        `std` is the model's uncertainty of each position 0.3 s ahead. It widens the margin to the limits.
        """
        h, steps = self._model.dt, self._steps
        if self._settings.smoothness_weight < 0 and self._accuracy:
            self._smoothness = self._safe_smoothness(start, self._accuracy.bandwidth)
        if previous is None:
            previous = Plan(np.array([start.time]), start.past_inputs[-1:])
        # Successive plans share one grid. Moving it to each new start would blur them a little every time.
        phase = (start.time - previous.time[0]) / h % 1
        edges = h * (np.arange(steps + 2) - phase)
        kept = held_mean(previous.time - start.time, previous.inputs, edges)
        late = np.clip(lead / h - np.arange(steps), 0, 1)[:, None]
        target = reference.at(start.time + h * np.arange(steps + 1), self._periodic)
        inner = self._limits.narrowed(std)
        target = inner.nearest(target, self._periodic)

        def on_steps(inputs: Floats) -> Floats:
            return (1 - phase) * inputs[..., :-1, :] + phase * inputs[..., 1:, :]

        def errors_of(candidates: Floats) -> Floats:
            inputs = late * on_steps(kept) + (1 - late) * on_steps(candidates)
            return self._errors(start, target, inputs, inner)

        still_open = edges[1:, None] > lead
        noise = perturbations(self._random, self._settings.samples, *kept.shape)
        noise *= self._settings.exploration * (self._high - self._low)
        candidates = np.clip(kept + still_open * noise, self._low, self._high)
        errors = errors_of(candidates)
        blended = np.clip(np.tensordot(blends(errors), candidates, 1), self._low, self._high)
        # A blend can be worse than its parts: between swinging left and swinging right lies doing nothing.
        best = np.argmin(np.append(costs_of(errors), costs_of(errors_of(blended))))
        return Plan(start.time + edges[:-1], np.concatenate([candidates, blended])[best])

    def _safe_smoothness(self, start: Start, bandwidth: float) -> Floats:
        """For each input, the weight at which a wave that the model is barely right about gains nothing.

        Without it a plan corrects every error in its first steps, where the model is worst, and chatters.
        """
        h, span = self._model.dt, self._high - self._low
        frequency = min(_TRUSTED * bandwidth, 0.5 / h)
        wave = 0.05 * np.cos(frequency * h * (np.arange(round(2 * np.pi / (frequency * h))) + 0.5))[:, None]
        inputs = start.past_inputs[-1] + wave * (np.eye(len(span) + 1, len(span)) * span)[:, None]
        paths = self._model.rollout(start.q_previous, start.q_now, inputs, **start.past).positions
        moves = np.nan_to_num(paths[:-1] - paths[-1])
        weights = self._position_weight + frequency**2 * self._velocity_weight
        return (moves.var(axis=1) @ weights) / np.mean(np.square(frequency * wave))

    def _errors(self, start: Start, target: Floats, inputs: Floats, inner: Limits) -> Floats:
        """For each rollout, the terms whose squares add up to its cost."""
        h, count = self._model.dt, len(inputs)
        out = self._model.rollout(start.q_previous, start.q_now, inputs, **start.past)
        position = out.positions - target[1:]
        velocity = np.diff(position, axis=1, prepend=np.tile(start.q_now - target[0], (count, 1, 1))) / h
        position[..., self._periodic] = 2 * np.sin(position[..., self._periodic] / 2)
        change = np.diff(inputs, axis=1, prepend=np.tile(start.past_inputs[-1], (count, 1, 1))) / h
        terms = [
            np.sqrt(self._position_weight) * position,
            np.sqrt(self._velocity_weight) * velocity,
            np.sqrt(self._smoothness) * change / (self._high - self._low),
        ]
        if self._limits.are_set:
            speed = np.diff(out.positions, axis=1, prepend=np.tile(start.q_now, (count, 1, 1))) / h
            # In proportion to what there is to gain, so that no goal and no weight outbids a limit.
            distance = np.abs(target - start.q_now).max(axis=0) + self._limits.margin(inner)
            moving = (start.q_now - start.q_previous) / h
            stake = math.sqrt(self._position_weight @ distance**2 + self._velocity_weight @ moving**2)
            terms.append(_WALL * stake * self._limits.intrusion(inner, out.positions, speed))
        return np.concatenate(terms, axis=-1).reshape(count, -1)


def perturbations(random: np.random.Generator, count: int, steps: int, n_u: int) -> Floats:
    """Smooth changes of a plan `(count, steps, n_u)`, from none at all to a standard deviation of one."""
    noise = np.empty((count, steps, n_u))
    for index, knots in enumerate(_KNOTS):
        hats = np.maximum(1 - np.abs(np.linspace(0, knots - 1, steps)[:, None] - np.arange(knots)), 0)
        group = noise[index :: len(_KNOTS)]
        group[:] = hats @ random.standard_normal((len(group), knots, n_u))
    return noise * np.append(0, np.geomspace(_FINEST, 1, count - 1))[:, None, None]


def blends(errors: Floats) -> Floats:
    """Two rows of weights that blend the rollouts of `perturbations`, from each one's residuals."""
    costs = costs_of(errors)
    if not np.isfinite(costs).any():
        raise LgpError("No rollout converged: the robot is far from the model's training data.")
    return np.array([_path_integral(costs), _least_squares(errors)])


def costs_of(errors: Floats) -> Floats:
    costs = np.einsum("ij,ij->i", errors, errors)
    return np.where(np.isfinite(costs), costs, math.inf)


def _path_integral(costs: Floats) -> Floats:
    """Weights `exp(-cost / temperature)`. The temperature follows the best costs, whatever their unit."""
    ranked = np.sort(costs[np.isfinite(costs)])
    temperature = ranked[int(_ELITE * len(ranked))] - ranked[0]
    weights = np.exp((ranked[0] - costs) / temperature) if temperature else (costs == ranked[0]).astype(float)
    return weights / weights.sum()


def _least_squares(errors: Floats) -> Floats:
    """The weights that would be best if errors were linear in the inputs: a damped Gauss-Newton step.

    Averaging alone improves a plan by about one perturbation at a time, and trails a moving reference.
    """
    weights, count = np.zeros(len(errors)), int(_LOCAL * len(errors))
    damping = errors[0] @ errors[0] / count
    if 0 < damping < math.inf:
        effects = np.nan_to_num(errors[1:count] - errors[0])
        gram = effects @ effects.T
        damping += 1e-10 * np.trace(gram)  # at the goal, the first term vanishes
        weights[1:count] = -np.linalg.solve(gram + damping * np.eye(count - 1), effects @ errors[0])
    weights[0] = 1 - weights.sum()
    return weights
