"""The sampling planner's limits, cost and effort."""

import array
import dataclasses
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._options import Options, option
from lgp_ros._types import Floats

_LISTS = (list, tuple, array.array, np.ndarray)


def numbers_option(default: float | tuple[()], description: str, *, unbounded: bool = False) -> Any:
    """An option that is one number for all names, or a list with one for each. Empty means not set."""
    metadata = option(default, description, also=(object,)).metadata
    return dataclasses.field(default=default, metadata={**metadata, "unbounded": unbounded})


def limit_option(description: str) -> Any:
    """A `numbers_option` in which infinity means that there is no limit."""
    return numbers_option((), description, unbounded=True)


@dataclasses.dataclass(frozen=True)
class NumberOptions(Options):
    """Options that may include `numbers_option`s, which become tuples of floats."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in dataclasses.fields(self):
            if object in field.metadata["also"]:
                values = _numbers(field.name, getattr(self, field.name), field.metadata["unbounded"])
                object.__setattr__(self, field.name, values)

    def each(self, name: str, names: Sequence[str], unset: float | None = None) -> Floats:
        """The option `name`, with one entry for each of `names`. Without `unset`, it is required."""
        values = getattr(self, name) or (() if unset is None else (unset,))
        if len(values) not in (1, len(names)):
            raise LgpError(
                f"'{name}' must be one number, or a list with one for each of {list(names)}, "
                f"but {f'has {len(values)}' if values else 'is not set'}."
            )
        return np.resize(values, len(names))


@dataclasses.dataclass(frozen=True)
class MppiSettings(NumberOptions):
    input_min: float | Sequence[float] = numbers_option((), "The lowest command of each input. Required.")
    input_max: float | Sequence[float] = numbers_option((), "The highest command of each input. Required.")
    plan_horizon: float = option(1.0, "Seconds that the planner looks ahead.", minimum=0.001, maximum=600)
    samples: int = option(256, "Rollouts for each plan.", minimum=8, maximum=65536)
    exploration: float = option(
        0.5, "The largest perturbation of a plan, as a share of the input range.", minimum=0.001, maximum=10
    )
    position_weight: float | Sequence[float] = numbers_option(1.0, "Cost of each position's squared error.")
    velocity_weight: float | Sequence[float] = numbers_option(0.01, "Cost of each velocity's squared error.")
    smoothness_weight: float = option(
        0.0, "Cost of each input's squared rate of change, in input ranges per second.", minimum=0
    )
    position_min: float | Sequence[float] = limit_option("The lowest value of each position.")
    position_max: float | Sequence[float] = limit_option("The highest value of each position.")
    velocity_max: float | Sequence[float] = limit_option("The highest speed of each position, per second.")

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = np.array(self.input_min), np.array(self.input_max)
        comparable = low.size == high.size or 1 in (low.size, high.size)
        if comparable and (low >= high).any():
            raise LgpError(f"'input_min' {low.tolist()} must be below 'input_max' {high.tolist()}.")
        for name in ("position_weight", "velocity_weight"):
            if min(getattr(self, name), default=0) < 0:
                raise LgpError(f"'{name}' must not be negative, but is {list(getattr(self, name))}.")


def _numbers(name: str, value: Any, unbounded: bool) -> tuple[float, ...]:
    entries = np.asarray(value, dtype=object).tolist() if isinstance(value, _LISTS) else [value]
    if entries == [""]:  # how a ROS parameter spells an empty list
        return ()
    are_numbers = all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in entries)
    if not are_numbers or not all(math.isfinite(x) or (unbounded and math.isinf(x)) for x in entries):
        raise LgpError(
            f"'{name}' must be a {'' if unbounded else 'finite '}number or a list of them, not {value!r}."
        )
    return tuple(map(float, entries))
