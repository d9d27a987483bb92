"""Finding the wanted joints or inputs among a message's values, by name or else in order."""

from collections.abc import Sequence
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import Log, listing
from lgp_ros.recordings.cleaning import Columns
from lgp_ros.recordings.messages._fields import Absent, Fields, field_names


class JointReader:
    """Reads `kind`, which is 'position' or 'input', from its topics, and remembers the names it has seen."""

    def __init__(
        self,
        kind: str,
        wanted: tuple[str, ...],
        topics: Sequence[str],
        path: str,
        log: Log,
        legacy: bool = False,
    ) -> None:
        self.paths = dict.fromkeys(topics, path)  # empty until a topic's first message has shown its type
        self.seen: dict[str, None] = {}
        self._kind, self._wanted, self._topics, self._legacy = kind, wanted, topics, legacy
        self._fields = {topic: Fields(log) for topic in topics}
        self._sizes = dict.fromkeys(topics, 1) if len(topics) == len(wanted) > 1 else {}
        self._all = tuple(range(len(wanted)))
        self._layouts: dict[tuple[str, ...], tuple[Columns, list[int]]] = {}
        self._first_names: dict[str, list[str]] = {}

    @property
    def missing(self) -> list[str]:
        return [name for name in self._wanted if name not in self.seen] if self.seen else []

    def read(
        self, topic: str, message: Any, usual: Sequence[str] = ("position",)
    ) -> tuple[Columns, list[float]]:
        """Which of the wanted are here, and their values."""
        try:
            values, names = self.values(topic, message, usual)
        except Absent:
            return (), []
        if self._legacy and hasattr(message, "dof_names"):
            names = ()
        if names and hasattr(message, "dof_names") and set(names).isdisjoint(self._wanted):
            # Called something else, such as u1 and u2, they count in the order of the first message.
            first = self._first_names.setdefault(topic, list(names))
            if sorted(first) != sorted(names) or len(values) != len(names):
                raise LgpError(f"its dof_names change from {listing(first)}. Name them in '{self._kind}s'")
            values, names = [values[names.index(name)] for name in first], ()
        return self.match(topic, values, names)

    def values(self, topic: str, message: Any, usual: Sequence[str]) -> tuple[list[float], Sequence[str]]:
        """The numbers and names at the path. Without one, the first filled `usual` field stays in use."""
        path = self.paths[topic]
        if hasattr(message, "interface_values") and not path.startswith("interface_values"):
            self.paths[topic] = path = path or usual[0]
            return _interface(message, path)
        if not path:
            fields = [field for field in (*usual, "data", "values") if hasattr(message, field)]
            if not fields:
                raise LgpError(
                    f"its type is not a standard one. Set '{self._kind}_field' to the path of the values; "
                    f"its fields are: {listing(field_names(message))}"
                )
            filled = [field for field in fields if not _is_empty(getattr(message, field))]
            path, names = (filled or fields)[0], getattr(message, "name", ())
            if filled and not (len(names) and self._wanted and set(names).isdisjoint(self._wanted)):
                self.paths[topic] = path
        return self._fields[topic].numbers(message, path)

    def match(self, topic: str, values: list[float], names: Sequence[str]) -> tuple[Columns, list[float]]:
        if not names:
            return self._in_order(topic, len(values)), values
        key = tuple(names)
        if key not in self._layouts:
            if len(self._layouts) > 1000:
                self._layouts, self.seen = {}, {}
            self.seen |= dict.fromkeys(key)
            columns = tuple(column for column, name in enumerate(self._wanted) if name in key)
            self._layouts[key] = columns, [key.index(self._wanted[column]) for column in columns]
        columns, picks = self._layouts[key]
        if columns and len(values) != len(key):
            raise LgpError(
                f"it has {len(key)} names but {len(values)} values for '{self._kind}s'. If they are in "
                f"another field, set '{self._kind}_field'"
            )
        return columns, [values[pick] for pick in picks]

    def _in_order(self, topic: str, size: int) -> Columns:
        """Values without names count in order, topic after topic."""
        wanted, total = len(self._wanted), size
        if len(self._topics) == 1 and size == wanted:
            return self._all
        if len(self._topics) > 1 and size:
            if self._sizes.setdefault(topic, size) != size:
                raise LgpError(
                    f"it has {size} values, but its share of '{self._kind}s' is {self._sizes[topic]}"
                )
            if len(self._sizes) < len(self._topics):
                return ()
            if (total := sum(self._sizes.values())) == wanted:
                start = sum(self._sizes[other] for other in self._topics[: self._topics.index(topic)])
                self.seen |= dict.fromkeys(self._wanted[start : start + size] if self.seen else ())
                return self._all[start : start + size]
        hint = f", or choose some with a field path such as data[0:{wanted}]" * (total > wanted)
        raise LgpError(
            f"{'the topics have' if total != size else 'it has'} {total} values, but '{self._kind}s' names "
            f"{wanted}. Name every value in order{hint}"
        )


def _is_empty(value: Any) -> bool:
    return hasattr(value, "__len__") and not len(value)


def _interface(message: Any, name: str) -> tuple[list[float], list[str]]:
    """One interface of every joint of a DynamicJointState that has it."""
    found = {
        joint: float(own.values[own.interface_names.index(name)])
        for joint, own in zip(message.joint_names, message.interface_values, strict=False)
        if name in own.interface_names[: len(own.values)]
    }
    if not found:
        others = dict.fromkeys(other for own in message.interface_values for other in own.interface_names)
        raise LgpError(
            f"no joint has the interface '{name}'. Name one as the field; there is: {listing(others)}"
        )
    return list(found.values()), list(found)
