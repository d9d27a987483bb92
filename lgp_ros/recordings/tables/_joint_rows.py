"""Tables whose rows say which joint they are about, seen as one column for each joint and field."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings._vocabulary import plain, role
from lgp_ros.recordings.tables._cells import is_value
from lgp_ros.recordings.tables._clock_names import kind_of
from lgp_ros.recordings.tables._table import Content, Labels, Table

MOST_JOINTS = 256
_ELEMENT = re.compile(r"(.*?)(?:\[(\d+)\]|[._/]?(\d+))")
_NAME_LIST = re.compile(r"(.*[./])?(?:name|names|joint_names|dof_names)")
_KEY = re.compile(
    r"(joint|motor|servo|axis|dof|actuator|body|rigid_body|marker|signal|variable)(_?(name|id|index|idx))?"
    r"|(.*[./])?(child_frame_id|name)|id|topic|channel"
)


class Key(NamedTuple):
    column: int  # that names the joint in each row
    prefix: str
    fields: dict[str, int]  # the columns that it speaks for


class JointRows(Table):
    """Adds the column elbow/position, from the rows in which name[0], or joint, is elbow."""

    def __init__(self, table: Table) -> None:
        super().__init__(table.path)
        vars(self).update(vars(table), columns=list(table.columns))
        self._table, keys = table, _name_lists(table) or _key_column(table)
        self.is_long = len(keys) == 1 and not _ELEMENT.fullmatch(table.columns[keys[0].column])
        self.joints: dict[int, dict[str, int]] = {}  # for a column of the file, each joint's column from it
        self.keys: dict[int, str] = {}  # for a column of the file, the one that names its joints
        self._picks: dict[int, list[tuple[Labels, int, int]]] = {}  # the labels, the joint's code, the values
        self._heads: dict[int, list[tuple[int, str, int]]] = {}
        added: dict[str, int] = {}
        for key, labels in zip(keys, table.labels([key.column for key in keys]) if keys else (), strict=True):
            names = enumerate(labels.names if len(labels.names) <= MOST_JOINTS else ())
            for code, joint in (
                (code, name) for code, name in names if name not in ("", self.columns[key.column])
            ):
                for field, values in key.fields.items():
                    column = added.setdefault(f"{key.prefix}{joint}/{field}", len(self.columns) + len(added))
                    self._picks.setdefault(column, []).append((labels, code, values))
                    self._heads.setdefault(column, []).append((key.column, joint, values))
                    self.joints.setdefault(values, {})[joint] = column
                    self.keys[values] = self.columns[key.column]
        self.columns += added

    def is_by_name(self, column: int) -> bool:
        return column in self._picks

    def head(self, column: int) -> Floats:
        if column not in self._heads:
            return self._table.head(column)
        found = [
            np.where(np.char.strip(self._table.head_labels(key)) == joint, self._table.head(values), np.nan)
            for key, joint, values in self._heads[column]
        ]
        return np.fmax.reduce(found)

    def head_labels(self, column: int) -> list[str]:
        return [] if column in self._picks else self._table.head_labels(column)

    def holds(self, column: int) -> Content:
        return "numbers" if column in self._picks else self._table.holds(column)

    def numbers(self, columns: Sequence[int], times: Sequence[int] = ()) -> list[Floats]:
        sources = ([pick[2] for pick in self._picks[c]] if c in self._picks else [c] for c in columns)
        needed = list(dict.fromkeys(column for own in sources for column in own))
        read = self._table.numbers(needed, times)
        found, values = read[: len(times)], dict(zip(needed, read[len(times) :], strict=True))
        for column in columns:
            found.append(np.full(len(read[0]), np.nan) if column in self._picks else values[column])
            for labels, code, source in self._picks.get(column, ()):
                np.copyto(found[-1], values[source], where=labels.codes == code)
        return found

    def labels(self, columns: Sequence[int]) -> list[Labels]:
        return self._table.labels(columns)


def _name_lists(table: Table) -> list[Key]:
    """The elements of a message's list of names, each with the same element of the arrays beside it."""
    matches = enumerate(map(_ELEMENT.fullmatch, table.columns))
    elements = {(match[1], int(match[2] or match[3])): column for column, match in matches if match}
    keys = []
    for (stem, index), column in elements.items():
        if not (match := _NAME_LIST.fullmatch(stem)) or table.holds(column) == "numbers":
            continue
        prefix = match[1] or ""
        fields = {
            other.removeprefix(prefix): values
            for (other, place), values in elements.items()
            if place == index and other.startswith(prefix) and table.holds(values) == "numbers"
        }
        keys.append(Key(column, "" if prefix == "field." else prefix, fields))
    return keys


def _key_column(table: Table) -> list[Key]:
    """A column of names that take turns, or that stand in blocks beside a column just called position."""
    generic = any(plain(name) in ("position", "pos", "angle", "value") for name in table.columns)
    for column, name in enumerate(table.columns):
        is_key = bool(_KEY.fullmatch(plain(name)))
        if not is_key and table.holds(column) != "text":
            continue
        labels = np.array([label for label in table.head_labels(column) if label.strip()])
        count = len(set(labels.tolist()))
        if not 0 < count <= min(MOST_JOINTS, len(labels) / 3):
            continue
        takes_turns = np.mean(labels[1:] != labels[:-1]) > 0.3
        in_step = takes_turns and np.mean(labels[count:] == labels[:-count]) > 0.9 and not is_value(labels[0])
        if in_step or (is_key and (takes_turns or (generic and _stand_in_blocks(table, column)))):
            others = (c for c, own in enumerate(table.columns) if c != column and kind_of(own) is None)
            fields = {
                table.columns[c]: c
                for c in others
                if role(table.columns[c]) != "status" and table.holds(c) == "numbers"
            }
            return [Key(column, "", {field.removeprefix("field."): c for field, c in fields.items()})]
    return []


def _stand_in_blocks(table: Table, column: int) -> bool:
    """Whether time starts again with each name. If it runs on, they name the phases of one run."""
    codes = table.labels([column])[0].codes
    clocks = [own for own, name in enumerate(table.columns) if kind_of(name) is not None]
    if not clocks or not len(changes := np.flatnonzero(np.diff(codes))):
        return False
    (time,) = table.numbers([], clocks[:1])
    return not (time[changes + 1] >= time[changes]).any()
