"""Settings declared once, as dataclass fields, for Python, the command line and the nodes."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from lgp_ros._errors import LgpError

T = TypeVar("T", bound="Options")


def option(
    default: Any,
    description: str,
    *,
    choices: Sequence[str] = (),
    minimum: float = -math.inf,
    maximum: float = math.inf,
    also: tuple[type, ...] = (),
) -> Any:
    """A field whose type is that of its default; a tuple holds names. Types in `also` pass unchecked."""
    limits = {"choices": tuple(choices), "minimum": minimum, "maximum": maximum, "also": also}
    return dataclasses.field(default=default, metadata={"description": description, **limits})


@dataclasses.dataclass(frozen=True)
class Options:
    """Base of every group of settings: checks and converts its fields when it is made."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))

    @classmethod
    def pick(cls: type[T], values: Mapping[str, Any]) -> T:
        """Build from those of `values` that this group knows; `None` means the default."""
        names = [field.name for field in dataclasses.fields(cls)]
        return cls(**{name: values[name] for name in names if values.get(name) is not None})


def misspellings(names: Iterable[str], *groups: type[Options]) -> Iterator[str]:
    """A warning for each name that is nearly an option's. One file serves several nodes, so others pass."""
    known = [field.name for group in groups for field in dataclasses.fields(group)]
    for name in sorted(set(names).difference(known)):
        for meant in difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.85):
            yield f"The parameter '{name}' is ignored. Did you mean '{meant}'?"


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    rules, default = field.metadata, field.default

    def refuse(wanted: str) -> LgpError:
        return LgpError(f"'{field.name}' must be {wanted}, not {value!r}.")

    if isinstance(value, rules["also"]):
        return value
    if isinstance(default, tuple):
        if not isinstance(value, list | tuple) or not all(isinstance(name, str) for name in value):
            raise refuse("a list of names, such as [a, b]")
        # A ROS parameter file cannot hold an empty list, so [""] stands for one.
        return tuple(name for name in value if name)
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise refuse("true or false")
        return value
    if isinstance(default, str):
        if not isinstance(value, str):
            raise refuse("text")
        if rules["choices"] and value not in rules["choices"]:
            raise refuse("one of " + ", ".join(rules["choices"]))
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise refuse("a finite number")
    number = float(value)
    if isinstance(default, int) and not number.is_integer():
        raise refuse("a whole number")
    if default == rules["minimum"] == -1 and number < 0 and number != -1:  # -1 stands for "choose it"
        raise refuse("zero or more, or -1 to have it chosen")
    if number < rules["minimum"]:
        raise refuse(f"at least {rules['minimum']:g}")
    if number > rules["maximum"]:
        raise refuse(f"at most {rules['maximum']:g}")
    return int(number) if isinstance(default, int) else number
