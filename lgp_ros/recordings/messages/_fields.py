"""Reading numbers, names and stamps from any message, whether rclpy or rosbags made it."""

import dataclasses
import functools
import numbers
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import Log, listing

_STEP = re.compile(r"([A-Za-z]\w*)(?:\[(\d+)(?::(\d+))?\])?")
_NAME_LISTS = ("name", "joint_names", "names", "dof_names", "interface_names")
_NAMES = ("name", "rigid_body_name", "marker_name", "child_frame_id")
_FLOAT = np.dtype(float)
_name_lists: dict[type, str] = {}  # the field that each type of message lists its names in


def stamp_of(message: Any) -> float | None:
    """The stamp in seconds; None if there is none or it is zero."""
    stamp = getattr(getattr(message, "header", message), "stamp", None)
    return (seconds(stamp) or None) if hasattr(stamp, "nanosec") else None


def seconds(time: Any) -> float:
    return time.sec + time.nanosec / 1e9


def field_names(item: Any) -> list[str]:
    if hasattr(item, "get_fields_and_field_types"):
        return list(item.get_fields_and_field_types())
    is_message = dataclasses.is_dataclass(item)
    names = [f.name for f in dataclasses.fields(item)] if is_message else getattr(item, "__dict__", ())
    return [name for name in names if not name.startswith("_") and not name.isupper()]


@functools.lru_cache(maxsize=64)
def _parse(path: str) -> list[tuple[str, int | slice | None]]:
    steps: list[tuple[str, int | slice | None]] = []
    for text in path.strip().split("."):
        if not (match := _STEP.fullmatch(text)):
            raise LgpError(f"'{path}' is no field path. Write it like output.effort, data[2] or data[0:3].")
        name, start, stop = match.groups()
        steps.append((name, None if start is None else slice(int(start), int(stop)) if stop else int(start)))
    return steps


class Absent(Exception):
    """The element that a path means is not in this message, as a body that is hidden."""


class Fields:
    """Follows field paths. Where elements have names, an index stays with the one that it first meant."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._meant: dict[tuple[str, str], list[str]] = {}

    def numbers(self, message: Any, paths: str) -> tuple[list[float], Sequence[str]]:
        """The numbers at one path, or at several joined by commas, and their names if there are any."""
        if "," in paths:
            return [value for path in paths.split(",") for value in self.numbers(message, path)[0]], ()
        if paths.isidentifier() and hasattr(message, paths):
            item, names = getattr(message, paths), _listed_names(message)
        else:
            item, names = self.follow(message, paths)
        if getattr(item, "dtype", None) is _FLOAT or getattr(item, "typecode", None) == "d":
            values = item.tolist()
            return (values, names) if isinstance(values, list) else ([values], ())
        if isinstance(item, numbers.Real):
            return [float(item)], ()
        try:
            if not isinstance(item, str):
                return [float(value) for value in item], names
        except (TypeError, ValueError):
            pass
        inside = item[0] if isinstance(item, list) else item
        fields = "" if isinstance(inside, str) else f"; inside it there is: {listing(field_names(inside))}"
        raise LgpError(f"its field '{paths}' holds no numbers{fields}")

    def follow(self, message: Any, path: str) -> tuple[Any, Sequence[str]]:
        """What lies at a field path, and the nearest list of names on the way to it."""
        item = message
        names: Sequence[str] = ()
        for name, index in _parse(path):
            many = isinstance(item, list | tuple)
            owners = item if many else [item]
            if owners and not hasattr(owners[0], name):
                raise LgpError(
                    f"it has no field '{name}' (of '{path}'); there is: {listing(field_names(owners[0]))}"
                )
            found = [getattr(owner, name) for owner in owners]
            names = (element_names(owners) if many else _listed_names(item)) or names
            if index is not None:
                labels = [_listed_names(owner) if many else names for owner in owners]
                found = [self._pick(*pair, path, name, index) for pair in zip(found, labels, strict=True)]
                names = names if many or name == "points" else ()
            item = found if many else found[0]
        return item, names

    def _pick(self, values: Any, names: Sequence[str], path: str, field: str, index: int | slice) -> Any:
        try:
            names = [] if field == "points" else element_names(values) or names
            if len(set(names)) != len(values) or not (names or (path, field) in self._meant):
                return values[index]
            here = list(names[index]) if isinstance(index, slice) else list(names[index : index + 1])
            if not (here or (path, field) in self._meant):
                return values[index]
        except (IndexError, TypeError):
            raise LgpError(f"its field '{field}' has no element {index}") from None
        meant = self._meant.setdefault((path, field), here)
        if here != meant:
            self._log.warn(
                f"The elements of '{path}' change their names or their order, so it was taken to mean "
                f"{listing(meant)} throughout, as at first. Better choose by name, without an index."
            )
        if not set(meant) <= set(names):
            raise Absent
        found = [values[names.index(name)] for name in meant]
        return found if isinstance(index, slice) else found[0]


def element_names(elements: Any) -> list[str]:
    first = elements[0] if isinstance(elements, list | tuple) and elements else None
    field = next((field for field in _NAMES if isinstance(getattr(first, field, None), str)), None)
    return [getattr(element, field) for element in elements] if field else []


def _listed_names(owner: Any) -> Sequence[str]:
    if (kind := type(owner)) not in _name_lists:
        lists = (field for field in _NAME_LISTS if isinstance(getattr(owner, field, None), list | tuple))
        _name_lists[kind] = next(lists, "")
    return getattr(owner, _name_lists[kind], ())
