"""Options that hold a number for each input or position."""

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


def numbers_option(default: float | tuple[()], description: str) -> Any:
    """An option that is one number for all names, or a list with one for each. Empty means not set."""
    return option(default, description, also=(object,))


def limit_option(description: str) -> Any:
    """A `numbers_option` in which infinity means that there is no limit."""
    metadata = {**numbers_option((), description).metadata, "unbounded": True}
    return dataclasses.field(default=(), metadata=metadata, kw_only=True)


@dataclasses.dataclass(frozen=True)
class NumberOptions(Options):
    """Options that may include `numbers_option`s, which become tuples of floats."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in dataclasses.fields(self):
            if object in field.metadata["also"]:
                values = _numbers(field.name, getattr(self, field.name), "unbounded" in field.metadata)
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
