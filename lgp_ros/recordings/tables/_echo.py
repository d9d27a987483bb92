"""What `ros2 topic echo --csv` and `rostopic echo -p` print: messages, flattened to rows of any length."""

import itertools
import math
from dataclasses import replace

import numpy as np

from lgp_ros.recordings.tables._cells import is_value
from lgp_ros.recordings.tables._header import Header, Row

FIELDS = ("position", "velocity", "effort")
_STAMP = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
_POSE = [f"pose.position.{axis}" for axis in "xyz"] + [f"pose.orientation.{axis}" for axis in "xyzw"]


def with_fields(header: Header, rows: list[Row]) -> Header:
    """Name the fields, and put each joint's values under their names. Any other header stays as it is."""
    names = header.names
    if names[0] == "%time" and "field.name0" in names and names[-1].rstrip("0123456789")[6:] in FIELDS:
        fields = [field for field in FIELDS if f"field.{field}0" in names]
        return _joint_states(header, rows, names[: names.index("field.name0")], fields, "field.{}{}")
    if header.cells:
        return header
    stamped = [
        row for row in rows if len(row) > 3 and row[0].isdigit() and row[1].isdigit() and not is_value(row[2])
    ]
    if len(stamped) <= len(rows) / 2:
        return replace(
            header, remark="The file has no header row: add one, such as time,q1,u1, or use these names."
        )
    if not is_value(stamped[0][3]):
        fields, warning = _filled_fields(stamped)
        return replace(_joint_states(header, stamped, _STAMP, fields, "{}[{}]"), warning=warning)
    if all(len(row) == 10 and abs(math.hypot(*map(_number, row[6:])) - 1) < 0.01 for row in stamped[:5]):
        return replace(header, names=_STAMP + _POSE)
    remark = "The file has no header row, so its fields have no names: use these, or record a bag."
    return replace(header, names=_STAMP + names[3:], remark=remark)


def _joint_states(header: Header, rows: list[Row], start: list[str], fields: list[str], form: str) -> Header:
    slots = max(len(_parts(row[len(start) :], fields)[0]) for row in rows) if rows else 0
    if not slots:
        return header

    def reshape(row: Row) -> Row:
        joints, values = _parts(row[len(start) :], fields)
        groups = [joints, *(values.get(field, []) for field in fields)]
        return [*row[: len(start)], *(cell for group in groups for cell in (group + [""] * slots)[:slots])]

    names = [form.format(field, slot) for field in ("name", *fields) for slot in range(slots)]
    return replace(header, names=start + names, reshape=reshape)


def _parts(cells: Row, usual: list[str]) -> tuple[Row, dict[str, Row]]:
    """A JointState's names, and its values by field. An empty array leaves an empty cell, or none."""
    joints = list(itertools.takewhile(lambda cell: cell and not is_value(cell), cells))
    rest, size, values = cells[len(joints) :], len(joints), {}
    if size and "" not in rest and len(rest) % size == 0:
        count = len(rest) // size
        fields = usual if count == len(usual) else FIELDS[:count] if count != 2 else FIELDS[:1]
        return joints, {field: rest[k * size : (k + 1) * size] for k, field in enumerate(fields)}
    for field in FIELDS:
        if rest[:1] != [""]:
            values[field] = rest[:size]
        rest = rest[size if field in values else 1 :]
    is_whole = not rest and all(len(own) in (0, size) and "" not in own for own in values.values())
    return joints, values if is_whole else {}


def _filled_fields(rows: list[Row]) -> tuple[list[str], str]:
    """Two arrays with no empty cell to place them are told apart by whether one is the other's rate."""
    parts = [_parts(row[3:], []) for row in rows]
    placed = [field for field in FIELDS if any(values.get(field) for _, values in parts)]
    pairs = zip(rows, parts, strict=True)
    rows = [row for row, (joints, _) in pairs if "" not in row[3:] and len(row) == 3 + 3 * len(joints)]
    if not rows or len(placed) > 1:
        return placed or [FIELDS[0]], ""
    joints = _parts(rows[len(rows) // 2][3:], [])[0]
    rows = [row for row in rows if _parts(row[3:], [])[0] == joints]
    positions, others = np.hsplit(np.array([list(map(_number, row[3 + len(joints) :])) for row in rows]), 2)
    steps, rates = np.diff(positions, axis=0), others[1:]
    is_rate = not np.sum(steps * rates) < 0.7 * np.linalg.norm(steps) * np.linalg.norm(rates)
    field = FIELDS[1] if is_rate else FIELDS[2]
    return [FIELDS[0], field], (
        f"The rows do not say whether the values after the positions are velocities or efforts. They "
        f"{'follow' if is_rate else 'do not follow'} the positions' rate, so they were named {field}."
    )


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
