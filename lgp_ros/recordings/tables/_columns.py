"""Which of a table's columns the user's names mean."""

import re
from collections.abc import Callable

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_POSITIONS
from lgp_ros.recordings._log import listing
from lgp_ros.recordings._source import Source
from lgp_ros.recordings.tables._table import Table, plain

_UNIT = re.compile(r"\s*[(\[][^\d()\[\]][^()\[\]]*[)\]]$")
# PlotJuggler writes /joint_states/elbow/position and /commands/data[0], or data.0 in older versions.
_JOINT = re.compile(r"(.*)/([^/]+)/position")
_ELEMENT = re.compile(r"(.*)/data(?:[./\[](\d+)\]?)?")
_INPUT_LIKE = re.compile(r"(u|tau|torque|force|cmd|command|input|effort|pressure|pwm|p(?=_?\d))(_.*|\d*)")
_DERIVED = re.compile(r"(.*_)?(vel|velocity|acc|acceleration|dq|qd|qdd|index)(_.*|\d*)|unnamed.*")


def choose_columns(table: Table, source: Source) -> tuple[dict[str, int], dict[str, int]]:
    """The columns of the positions and of the inputs, by name."""
    inputs = _array_inputs(table, source) or {
        name: _require(table, name, "effort", source.input_topic) for name in source.inputs
    }
    if source.positions:
        positions = {
            name: _require(table, name, "position", source.position_topic) for name in source.positions
        }
        if both := [name for name, column in positions.items() if column in inputs.values()]:
            raise LgpError(
                f"The column '{both[0]}' of {table.path} is named as position and as input. Choose one."
            )
        return positions, inputs
    positions, likely_inputs, others = guess_columns(table, set(inputs.values()))
    if likely_inputs or others or not 0 < len(positions) <= MAX_POSITIONS:
        raise LgpError(
            f"It is unclear which columns of {table.path} are positions. Name them with --positions (at "
            f"most {MAX_POSITIONS}), and any inputs with --inputs. The columns are: {_listing(table)}."
        )
    return positions, inputs


def guess_columns(table: Table, taken: set[int]) -> tuple[dict[str, int], list[str], list[str]]:
    """By their names: the columns that look like positions, like inputs, and like neither."""
    free = {c: name for c, name in enumerate(table.columns) if name and c not in {*taken, table.time_column}}
    free = {column: name for column, name in free.items() if table.holds_numbers(column)}
    joints = {match[2]: column for column, name in free.items() if (match := _JOINT.fullmatch(name))}
    if joints:
        return joints, [name for name in free.values() if _ELEMENT.fullmatch(name)], []
    inputs = [name for name in free.values() if _INPUT_LIKE.fullmatch(plain(_UNIT.sub("", name)))]
    others = [name for name in free.values() if _DERIVED.fullmatch(plain(_UNIT.sub("", name)))]
    positions = {name: _require(table, name, "", "") for name in free.values() if name not in inputs + others}
    return positions, inputs, others


def _find(table: Table, name: str, field: str, topic: str) -> list[int]:
    wanted = plain(name)
    tests: tuple[Callable[[str], bool], ...] = (
        lambda column: column == name,
        lambda column: plain(column) == wanted,
        lambda column: plain(_UNIT.sub("", column)) == wanted,
        lambda column: f"/{column}".endswith(f"/{topic.strip('/')}/{name}/{field}"),
        lambda column: f"/{column}".endswith(f"/{name}/{field}"),
        lambda column: column.endswith((f"/{name}", f"/{field}/{name}")),
    )
    columns = [(index, column) for index, column in enumerate(table.columns) if index != table.time_column]
    return next(filter(None, ([index for index, column in columns if test(column)] for test in tests)), [])


def _require(table: Table, name: str, field: str, topic: str) -> int:
    found = _find(table, name, field, topic)
    if not found:
        raise LgpError(f"{table.path} has no column '{name}'. Its columns are: {_listing(table)}.")
    if len(found) > 1:
        raise LgpError(
            f"{table.path} has several columns that '{name}' may mean: "
            f"{listing(table.columns[column] for column in found)}. Give the full name, or rename one."
        )
    return found[0]


def _array_inputs(table: Table, source: Source) -> dict[str, int]:
    """An exported array has no names, so its elements are the inputs in order, as on its topic."""
    arrays: dict[str, dict[int, int]] = {}
    for column, name in enumerate(table.columns):
        if match := _ELEMENT.fullmatch(name):
            arrays.setdefault(match[1], {})[int(match[2] or 0)] = column
    fitting = [topic for topic, elements in arrays.items() if len(elements) == len(source.inputs)]
    named = [topic for topic in fitting if f"/{topic}".endswith("/" + source.input_topic.strip("/"))]
    if any(name in table.columns for name in source.inputs):
        return {}
    if not named and any(_find(table, name, "effort", source.input_topic) for name in source.inputs):
        return {}
    if len(named or fitting) != 1:
        return {}
    elements = arrays[(named or fitting)[0]]
    return dict(zip(source.inputs, (elements[index] for index in sorted(elements)), strict=True))


def _listing(table: Table) -> str:
    return listing(filter(None, table.columns), 40)
