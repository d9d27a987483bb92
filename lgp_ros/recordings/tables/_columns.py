"""Which of a table's columns the user's names, topics and fields mean."""

import re
from collections.abc import Callable, Iterable, Sequence

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import Log, listing
from lgp_ros.recordings._source import Source, split
from lgp_ros.recordings._vocabulary import is_named, plain, role
from lgp_ros.recordings.tables._joint_rows import JointRows

_UNIT = re.compile(r"\s*[(\[][^\d()\[\]][^()\[\]]*[)\]]$")
_USUAL_FIELDS = {
    "position": ("position", "positions", "pos", "angle", "q", "value"),
    "input": ("effort", "torque", "tau", "command", "cmd", "u", "input", "value"),
}
Path = tuple[str, ...]


class NoColumn(LgpError):
    """A named column is not in this table, though it may be in another."""

    def __init__(self, message: str, kind: str = "position") -> None:
        super().__init__(message)
        self.kind = kind


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)


def path_of(name: str) -> Path:
    """The same for /commands/data[0], /commands/data.0 and /commands/data/0, as exports spell it."""
    name = re.sub(r"^field\.(.*?)(\d+)$", r"\1.\2", without_unit(name)).removeprefix(
        "field."
    )  # rostopic echo -p
    return tuple(filter(None, re.split(r"[/.\[\]]", plain(name))))


class Choice:
    """The columns of `kind`, which is 'position' or 'input'."""

    def __init__(self, table: JointRows, kind: str, source: Source, taken: set[int], log: Log) -> None:
        self._table, self._kind, self._source, self._log = table, kind, source, log
        self._topics, self._field = split(getattr(source, f"{kind}_topic")), getattr(source, f"{kind}_field")
        self._is_default = [topic.lstrip("/") for topic in self._topics] == [getattr(Source, f"{kind}_topic")]
        self._free = {
            column: name for column, name in enumerate(table.columns) if name and column not in taken
        }
        self._paths = {column: path_of(name) for column, name in self._free.items()}
        self._has_topics = any(name.startswith("/") for name in self._free.values())
        self._motors = table.motors.get(kind, {})
        self.is_literal = False  # the columns are called just what the user named

    def columns(self, names: Sequence[str]) -> dict[str, int]:
        """By name. One that stands for a list, or for a field of every joint, gives several."""
        literal = {name: self._literal(name) for name in names}
        has_field = self._field and (self._has_topics or any(map(self._table.is_by_name, self._free)))
        if all(literal.values()) and not (has_field and self._by_field(names, self._free)):
            self.is_literal = True
            return self._check_literal(
                {own: c for name in names for own, c in self._spread(name, literal[name])}
            )
        pool = self._pool()
        if chosen := self._by_field(names, pool) or self._in_order(names):
            return chosen
        found = {name: literal[name] or self._by_ending(name, pool) for name in names}
        if missing := [name for name in names if not found[name] or self._field]:
            where = f" on {listing(self._topics)}" * (self._has_topics and not self._is_default)
            where += f" in the field '{self._field}'" * bool(self._field)
            lacks = f"{self._table.path} has no column '{missing[0]}'{where}."
            raise NoColumn(f"{lacks} {self._table.what_there_is()}", self._kind)
        return {own: column for name in names for own, column in self._spread(name, found[name])}

    def _literal(self, name: str) -> list[int]:
        path = path_of(name)
        tests: tuple[Callable[[int], bool], ...] = (
            lambda column: self._free[column] == name,
            lambda column: self._motors.get(self._free[column]) == name,
            lambda column: plain(self._free[column]) == plain(name),
            lambda column: self._paths[column] == path,
            lambda column: self._paths[column][:-1] == path and self._is_element(column),
        )
        return next(filter(None, (list(filter(test, self._free)) for test in tests)), [])

    def _is_element(self, column: int) -> bool:
        return len(self._paths[column]) > 1 and self._paths[column][-1].isdigit()

    def _spread(self, name: str, columns: list[int]) -> list[tuple[str, int]]:
        table, paths = self._table, {self._paths[column] for column in columns}
        if len(paths) == len(columns) and all(self._paths[c][:-1] == path_of(name) for c in columns):
            named = [(self._motors.get(self._free[c], self._free[c]), c) for c in columns]
            if not any(len(table.joints.get(column, ())) > 1 for column in columns):
                return named
            joints = {
                self._free[own]: own for column in columns for own in table.joints.get(column, {}).values()
            }
            return list(joints.items())
        column = self._only(name, columns)
        if len(joints := table.joints.get(column, {})) < 2:
            return [(name, column)]
        if table.is_long:
            raise LgpError(
                f"{table.path} has one row for each joint, so '{name}' holds them all. Name the joints "
                f"themselves, as in --{self._kind}s {','.join(joints)}; with another field than the usual, "
                f"also set --{self._kind}-field."
            )
        raise LgpError(
            f"In {table.path}, '{name}' holds different joints from row to row, as '{table.keys[column]}' "
            f"shows: {listing(joints)}. Name the joints themselves in --{self._kind}s."
        )

    def _check_literal(self, chosen: dict[str, int]) -> dict[str, int]:
        if self._has_topics and not self._is_default:
            pool = self._pool()
            if outside := [name for name, column in chosen.items() if column not in pool]:
                raise LgpError(
                    f"The column '{outside[0]}' of {self._table.path} is not on {listing(self._topics)}. "
                    f"Change --{self._kind}s or --{self._kind}-topic."
                )
        elif self._field or not self._is_default:
            setting = f"{self._kind}_{'topic' if not self._is_default else 'field'}"
            self._log.warn(
                f"The table has no topics, so '{setting}' is not used: the columns {listing(chosen)} were "
                "read."
            )
        return chosen

    def _under(self, topic: str) -> dict[int, Path]:
        """The columns of a topic, which matches in any namespace, and their paths within it."""
        start, found = path_of(topic), dict[Path, dict[int, Path]]()
        for column, path in self._paths.items():
            ends = (end for end in range(len(start), len(path) + 1) if path[end - len(start) : end] == start)
            if (end := next(ends, 0)) and (self._free[column].startswith("/") or end == len(start)):
                found.setdefault(path[:end], {})[column] = path[end:]
        if len(found) > 1 and start not in found:
            raise LgpError(
                f"In {self._table.path}, '{topic}' may mean {listing('/' + '/'.join(own) for own in found)}. "
                f"Choose one with --{self._kind}-topic."
            )
        return found.get(start) or next(iter(found.values()), {})

    def _pool(self) -> Iterable[int]:
        if self._is_default:
            return self._free
        under = {topic: self._under(topic) for topic in self._topics}
        missing = [topic for topic, columns in under.items() if not columns]
        # The echo of one topic does not say which, but cannot hold two.
        is_one_topic = self._kind == "position" or self._source.input_topic == self._source.position_topic
        if missing and (self._has_topics or not is_one_topic or len(under) > 1):
            raise LgpError(
                f"{self._table.path} has no topic '{missing[0]}'. Choose one with --{self._kind}-topic, or "
                f"name the columns in --{self._kind}s. {self._table.what_there_is()}"
            )
        return self._free if missing else {column for columns in under.values() for column in columns}

    def _by_field(self, names: Sequence[str], pool: Iterable[int]) -> dict[str, int]:
        """Such as /joint_states/elbow/position or tip/Position/X."""
        fields = [path_of(field) for field in ([self._field] if self._field else _USUAL_FIELDS[self._kind])]
        home = self._under(self._topics[0]) if self._is_default else {}
        apart = self._kind == "input" and not is_named(self._topics[0], self._source.position_topic)
        # A JointState that is only sent as a command may hold set-points instead of efforts.
        setpoints = [("position",), ("velocity",)] if apart and not self._field else []
        for columns, own_fields in (
            (home, fields + setpoints),
            (pool, fields + setpoints * (not self._is_default)),
        ):
            for field in own_fields:
                found = {
                    name: [
                        c
                        for c in columns
                        if self._ends(c, (*path_of(name), *field), (*field, *path_of(name)))
                    ]
                    for name in names
                }
                if all(found.values()):
                    return {name: self._only(name, own) for name, own in found.items()}
            if home and self._kind == "input" and self._in_order(names):
                break
        return {}

    def _in_order(self, names: Sequence[str]) -> dict[str, int]:
        """An array has no names, so its elements count in order, topic after topic."""
        topics = [self._under(topic) for topic in self._topics] if self._has_topics else [self._paths]
        if self._is_default and not topics[0]:
            return self._only_array(names)
        columns = [
            c for paths in topics for field in split(self._field or "data") for c in _elements(paths, field)
        ]
        if columns and len(columns) != len(names) and (self._field or not self._is_default):
            raise LgpError(
                f"{self._table.path} has {len(columns)} values there "
                f"({listing(self._free[c] for c in columns)}), but '{self._kind}s' names {len(names)}. Name "
                f"every value in order, or choose some, as in --{self._kind}-field 'data[0:{len(names)}]'."
            )
        return dict(zip(names, columns, strict=True)) if len(columns) == len(names) else {}

    def _only_array(self, names: Sequence[str]) -> dict[str, int]:
        """As in a bag, a topic that is left at its default may be the only one that fits."""
        topics = dict.fromkeys(match[1] for name in self._free.values() if (match := ARRAY.fullmatch(name)))
        arrays = {
            topic: _elements(self._under(topic), self._field or "data")
            for topic in topics
            if role(topic) != "status"
        }
        fitting = [topic for topic, columns in arrays.items() if len(columns) == len(names)]
        if len(fitting) != 1 or self._kind != "input":
            return {}
        self._log.warn(
            f"There is no topic '{self._topics[0]}', so '{fitting[0]}' was read, the only one that fits."
        )
        return dict(zip(names, arrays[fitting[0]], strict=True))

    def _by_ending(self, name: str, pool: Iterable[int]) -> list[int]:
        return [column for column in pool if "/" in self._free[column] and self._ends(column, path_of(name))]

    def _ends(self, column: int, *endings: Path) -> bool:
        return any(ending and self._paths[column][-len(ending) :] == ending for ending in endings)

    def _only(self, name: str, columns: list[int]) -> int:
        if len(columns) > 1:
            raise LgpError(
                f"{self._table.path} has several columns that '{name}' may mean: "
                f"{listing(self._free[column] for column in columns)}. Give the full name, or rename one."
            )
        return columns[0]


ARRAY = re.compile(r"(/.*)/data(?:[./\[](\d+)\]?)?")  # /commands/data[0], or data.0 in older exports


def _elements(paths: dict[int, Path], field: str) -> list[int]:
    """The columns at a field path, which may end in a range such as [0:3]."""
    span = re.search(r"\[(\d+):(\d+)\]$", field)
    start = path_of(field[: span.start()] if span else field)
    own = {c: path[len(start) :] for c, path in paths.items() if path[: len(start)] == start}
    indices = {
        c: int(rest[0]) if rest else 0
        for c, rest in own.items()
        if not rest or (len(rest) == 1 and rest[0].isdecimal())
    }
    columns = sorted(indices, key=indices.__getitem__)
    return [c for c in columns if int(span[1]) <= indices[c] < int(span[2])] if span else columns
