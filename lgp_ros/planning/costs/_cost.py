"""What a cost is: a residual along a motion, whose squares a solver makes small."""

import dataclasses
import importlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats

VARIABLES = ("positions", "velocities", "inputs", "input_rates")
WALL = 10.0  # a limit's residual weighs this many times a cost's, before squaring
_ABOVE_NOISE = 10.0
_NUDGE = 1e-6  # of each variable's typical size, for finite differences


@dataclass(frozen=True)
class Motion:
    """A candidate plan, as a cost sees it. Arrays are `(..., steps, n)`, in the recording's units.

    Leading axes hold several candidates, so index from the right: `motion.positions[..., 0]`.
    """

    model: Any
    time: Floats  # (steps,): the end of each step, on the clock of the reference
    positions: Floats  # at those times
    velocities: Floats  # over each step
    inputs: Floats  # in each step
    input_rates: Floats  # their change from the step before, per second
    wanted_positions: Floats  # (steps, n_q): the reference
    wanted_velocities: Floats
    wanted_inputs: Floats  # (steps, n_u): those of a whole motion that is tracked, or else of rest
    wanted_input_rates: Floats
    position_scale: Floats  # (n_q,): how far each position typically moves
    input_scale: Floats  # (n_u,): half the range of each input


class Cost:
    """Something to keep small. The solver minimises the sum of the squared residuals over the steps.

    A residual of 1 weighs as much as missing the reference by `motion.position_scale`. A plain function
    serves in place of a subclass that has only `residual`:

        def level(motion):
            return motion.positions[..., 0] - motion.positions[..., 1]

        Controller(model, ..., costs=[level])

    Among `limits`, a residual must be zero where all is well, and it is weighted to outbid the costs.
    """

    def residual(self, motion: Motion) -> Floats:
        """`(..., steps, r)`, or `(..., steps)` for one number. A step's may depend on that step alone."""
        raise NotImplementedError

    def jacobian(self, motion: Motion) -> Mapping[str, Floats] | None:
        """Optional: the derivatives `(steps, r, n)` or `(r, n)` of one candidate's residual.

        The keys are those of "positions", "velocities", "inputs" and "input_rates" that it depends on.
        `None` leaves them to finite differences.
        """
        return None


CostLike = Cost | Callable[[Motion], Floats] | str


def position_scale(model: Any) -> Floats:
    """How far each position moved in training, but well above the model's error of it.

    The x, y and z of one point share their largest, since they share a unit.
    """
    noise = np.sqrt(model.noise.measurement) if model.noise else 0.0
    scale = model.frame.position_scale * np.maximum(1, _ABOVE_NOISE * noise)
    points = np.array([re.sub(r"(^|[\W_])[xyzXYZ](\d*)$", r"\1.\2", name) for name in model.position_names])
    return np.array([scale[points == point].max() for point in points])


def as_costs(given: Sequence[CostLike]) -> list[Any]:
    """One alone stands for a list of it."""
    return [_as_cost(one) for one in (given if isinstance(given, list | tuple) else [given])]


def _as_cost(given: Any) -> Any:
    """A cost from an object, a class without arguments, a function, or the import path of one of these."""
    found: Any = imported(given) if isinstance(given, str) else given
    if isinstance(found, type):
        try:
            found = found()
        except TypeError as error:
            raise LgpError(
                f"The cost {found.__name__} needs arguments, so give an instance: {error}"
            ) from error
    if not (hasattr(found, "residual") or callable(found)):
        raise LgpError(f"A cost or limit must be a function or have a method 'residual', but is {found!r}.")
    return found


def imported(path: str) -> Any:
    """What `package.module:name` or `package.module.name` stands for."""
    module, _, name = path.rpartition(":" if ":" in path else ".")
    try:
        return getattr(importlib.import_module(module), name)
    except Exception as error:  # the user's module may raise anything
        raise LgpError(
            f"Cannot load '{path}': {error!r}. Write it as package.module:name, and check PYTHONPATH."
        ) from error


def residual_of(cost: Any, motion: Motion) -> Floats:
    """`(..., steps, r)`, or an error that names the cost."""
    rows = motion.positions.shape[:-1]
    try:
        residual = np.asarray(getattr(cost, "residual", cost)(motion), dtype=float)
    except LgpError:
        raise
    except Exception as error:
        raise LgpError(f"The cost {_name(cost)} raised {error!r}.") from error
    if residual.shape == rows:
        return residual[..., None]
    if residual.shape[:-1] != rows:
        raise LgpError(
            f"The cost {_name(cost)} gave the shape {residual.shape} for positions of the shape "
            f"{motion.positions.shape}. It must keep all axes but the last: index as positions[..., 0]."
        )
    return residual


def linearized(cost: Any, motion: Motion) -> Floats:
    """`(steps, r, n + 1)`: one candidate's Jacobian by all `VARIABLES`, end to end, and then its residual."""
    residual = residual_of(cost, motion)
    blocks = cost.jacobian(motion) if hasattr(cost, "jacobian") else None
    edges = [0, *accumulate(getattr(motion, name).shape[-1] for name in VARIABLES)]
    result = np.zeros((*residual.shape, edges[-1] + 1))
    result[..., -1] = residual
    if blocks is None:
        result[..., :-1] = _differences(cost, motion, residual, edges)
    for name, block in (blocks or {}).items():
        try:
            index = VARIABLES.index(name)
            result[..., edges[index] : edges[index + 1]] = block
        except ValueError as error:
            raise LgpError(
                f"The Jacobian of {_name(cost)} has '{name}' with the shape {np.shape(block)}. Keys must be "
                f"among {list(VARIABLES)}, and each shape (steps, residuals, entries of that variable)."
            ) from error
    if not np.isfinite(result).all():
        raise LgpError(f"The cost {_name(cost)} or its Jacobian is NaN or infinite.")
    return result


def _differences(cost: Any, motion: Motion, residual: Floats, edges: list[int]) -> Floats:
    sizes = _NUDGE * np.concatenate([motion.position_scale] * 2 + [motion.input_scale] * 2)
    nudges = np.split(np.diag(sizes)[:, None], edges[1:-1], axis=-1)
    moved = {name: getattr(motion, name) + nudge for name, nudge in zip(VARIABLES, nudges, strict=True)}
    return np.moveaxis(residual_of(cost, dataclasses.replace(motion, **moved)) - residual, 0, -1) / sizes


def _name(cost: Any) -> str:
    return str(getattr(cost, "__name__", type(cost).__name__))
