"""Reading numbers, names and stamps from any message, whether rclpy or rosbags made it."""

import dataclasses
import functools
import numbers
import re
from collections.abc import Sequence
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import listing

_STEP = re.compile(r"([A-Za-z]\w*)(?:\[(\d+)(?::(\d+))?\])?")
_NAME_FIELDS = ("name", "joint_names", "names")


def stamp_of(message: Any) -> float | None:
    """The stamp in seconds; None if there is none or it is zero."""
    stamp = getattr(getattr(message, "header", message), "stamp", None)
    return (seconds(stamp) or None) if hasattr(stamp, "nanosec") else None


def seconds(time: Any) -> float:
    return time.sec + time.nanosec / 1e9


def field_names(item: Any) -> list[str]:
    if hasattr(item, "get_fields_and_field_types"):
        return list(item.get_fields_and_field_types())
    names = [f.name for f in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else dir(item)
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


def follow(message: Any, path: str) -> tuple[Any, Sequence[str]]:
    """What lies at a field path, and the nearest list of names on the way to it."""
    item, names = message, ()
    for name, index in _parse(path):
        many = isinstance(item, list | tuple)
        owners = item if many else [item]
        if owners and not hasattr(owners[0], name):
            raise LgpError(
                f"it has no field '{name}' (of '{path}'); there is: {listing(field_names(owners[0]))}"
            )
        found = [getattr(owner, name) for owner in owners]
        if index is not None:
            try:
                found = [value[index] for value in found]
            except (IndexError, TypeError):
                raise LgpError(f"its field '{name}' has no element {index}") from None
        item = found if many else found[0]
        names = () if index is not None and not many else _names_of(owners, many) or names
    return item, names


def _names_of(owners: Sequence[Any], many: bool) -> Any:
    if many:
        return [owner.name for owner in owners if isinstance(getattr(owner, "name", None), str)]
    for field in _NAME_FIELDS:
        if isinstance(names := getattr(owners[0], field, None), list | tuple):
            return names
    return ()


def read_numbers(message: Any, paths: str) -> tuple[list[float], Sequence[str]]:
    """The numbers at one path, or at several joined by commas, and their names if the message has any."""
    if "," in paths:
        return [value for path in paths.split(",") for value in read_numbers(message, path)[0]], ()
    item, names = follow(message, paths)
    if isinstance(item, numbers.Real):
        return [float(item)], ()
    if getattr(item, "typecode", None) == "d" or getattr(item, "dtype", None) == "float64":
        return item.tolist(), names
    try:
        if not isinstance(item, str):
            return [float(value) for value in item], names
    except (TypeError, ValueError):
        pass
    inside = item[0] if isinstance(item, list) else item
    fields = "" if isinstance(inside, str) else f"; inside it there is: {listing(field_names(inside))}"
    raise LgpError(f"its field '{paths}' holds no numbers{fields}")


class Matcher:
    """Finds wanted names among a message's, and remembers which it has ever seen."""

    def __init__(self, wanted: tuple[str, ...], setting: str) -> None:
        self._wanted, self._setting = wanted, setting
        self._all = tuple(range(len(wanted)))
        self._layouts: dict[tuple[str, ...], tuple[tuple[int, ...], list[int]]] = {}
        self.seen: dict[str, None] = {}

    @property
    def missing(self) -> list[str]:
        return [name for name in self._wanted if name not in self.seen] if self.seen else []

    def match(self, values: list[float], names: Sequence[str]) -> tuple[tuple[int, ...], list[float]]:
        """Which of the wanted are here, and their values. Values without names count in order."""
        if not names:
            if len(values) != len(self._wanted):
                hint = f", or choose some with a field path such as data[0:{len(self._wanted)}]"
                raise LgpError(
                    f"it has {len(values)} values, but '{self._setting}' names {len(self._wanted)}. Name "
                    f"every value in order{hint if len(values) > len(self._wanted) else ''}"
                )
            return self._all, values
        key = tuple(names)
        if key not in self._layouts:
            if len(self._layouts) > 1000:
                self._layouts, self.seen = {}, {}
            self.seen |= dict.fromkeys(key)
            columns = tuple(column for column, name in enumerate(self._wanted) if name in key)
            self._layouts[key] = columns, [key.index(self._wanted[column]) for column in columns]
        columns, picks = self._layouts[key]
        if columns and len(values) != len(key):
            raise LgpError(f"it has {len(key)} names but {len(values)} values for '{self._setting}'")
        return columns, [values[pick] for pick in picks]
