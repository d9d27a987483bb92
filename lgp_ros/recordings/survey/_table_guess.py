"""The columns of a table whose names give reason to take them for the positions and the inputs."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_INPUTS, MAX_POSITIONS
from lgp_ros.recordings._source import Source, expects_poses
from lgp_ros.recordings._vocabulary import is_named, role, roles
from lgp_ros.recordings.survey._siblings import siblings
from lgp_ros.recordings.tables import ARRAY, JointRows, joint_columns, without_unit

Settings = dict[str, Any]
Choices = list[list[Settings]]  # ever less likely; those in one list are equally so
_ORIENTATION = re.compile(r"(?i)(rotation|orientation)\W[xyzw]$|/r[xyzw]$")


def guess_for_table(
    table: JointRows, columns: dict[int, str], source: Source, others: list[Settings]
) -> Source:
    """Completes the source, and adds to `others` what might have been chosen instead."""
    free = {column: name for column, name in columns.items() if name not in source.positions + source.inputs}
    has_joints = bool(joint_columns(columns, "position"))
    positions, inputs, unlikely = _by_topic(table, columns, source) if has_joints else _by_name(table, free)
    for kind, choices in (("position", positions), ("input", inputs)):
        if kind in table.motors:
            choices[:1] = [[{f"{kind}s": tuple(table.motors[kind].values())}]]
    if not (source.positions or expects_poses(source)):
        likely, *rest = [kind for kind in positions if kind] or [[]]
        others += [*likely[len(likely) == 1 :], *(settings for kind in rest for settings in kind)]
        if len(likely) != 1 or len(likely[0]["positions"]) > MAX_POSITIONS:
            raise LgpError(
                f"It is unclear which columns of {table.path} are positions. Name them with --positions (at "
                f"most {MAX_POSITIONS}), and any inputs with --inputs."
            )
        source = replace(source, **likely[0])
    if source.inputs:
        return source
    found = [settings for kind in inputs for settings in kind if len(settings["inputs"]) <= MAX_INPUTS]
    if source.input_topic != Source.input_topic and any(
        "input_topic" in settings for settings in found + unlikely
    ):
        named = (s for s in found + unlikely if is_named(s.get("input_topic", ""), source.input_topic))
        found, unlikely = [next(named, {"inputs": ("u1",)})], []  # the reader says what there is instead
    others += found[1:] + [settings for settings in unlikely if settings["inputs"] != source.positions]
    best = found[0] if found else {}
    return replace(
        source, **{key: v for key, v in best.items() if getattr(source, key) == getattr(Source, key)}
    )


def _by_topic(
    table: JointRows, columns: dict[int, str], source: Source
) -> tuple[Choices, Choices, list[Settings]]:
    """For names such as /joint_states/elbow/position: as for the bag that they come from."""

    def on(topic: str, kind: str, names: Iterable[str]) -> Settings:
        return {f"{kind}s": tuple(names)} | ({f"{kind}_topic": topic} if topic else {})

    def varies(joints: dict[str, int]) -> bool:
        heads = np.concatenate([table.head(column) for column in joints.values()])
        return bool(np.nan_to_num(heads).any() or np.isnan(heads).all())

    states = {
        topic: own
        for topic, own in joint_columns(columns, "position").items()
        if role(topic) not in ("command", "wish")
    }
    positions = [
        [
            on(topic, "position", own)
            for topic, own in states.items()
            if is_named(topic, source.position_topic) == is_first
        ]
        for is_first in (True, False)
    ]
    sizes = Counter(match[1] for match in map(ARRAY.fullmatch, columns.values()) if match)
    groups = siblings(sizes, source.positions or [joint for own in states.values() for joint in own])
    arrays = {",".join(own): [f"u{k + 1}" for k in range(sum(map(sizes.__getitem__, own)))] for own in groups}
    commanded, measured = [], []
    for field in ("effort", "position", "velocity"):
        for topic, joints in joint_columns(columns, field).items():
            if role(topic) in ("command", "wish") and varies(joints):
                commanded.append(on(topic, "input", joints) | {"input_field": field})
            elif field == "effort" and varies(joints):
                measured.append(on(topic, "input", [j for j in joints if j in source.positions] or joints))
    by_role = [
        [on(t, "input", own) for t, own in arrays.items() if role(t) in kinds]
        for kinds in (("command", "wish"), ("force",), ("",))
    ]
    named = _by_name(
        table,
        {c: name for c, name in columns.items() if not name.startswith("/") and not name.endswith("/effort")},
    )
    return positions, [by_role[0], commanded, *named[1], by_role[1], measured], by_role[2]


def _by_name(table: JointRows, columns: dict[int, str]) -> tuple[Choices, Choices, list[Settings]]:
    """Columns that differ only in a number or an axis go together."""
    families: dict[str, list[str]] = {}
    turns = [name for name in columns.values() if _ORIENTATION.search(name)]
    for column, name in columns.items():
        if name not in turns and (role(without_unit(name)) or not _is_count(table, column)):
            shape = re.sub(
                r"\d+", "", re.sub(r"(?i)((?<![a-z])[t]?)[xyz](?![a-z])", r"\1#", without_unit(name))
            )
            families.setdefault(
                re.sub(r"^[^/]+/(?=[^/]+$)", "", shape) if table.joints else shape, []
            ).append(name)

    def having(first: str, *also: str) -> list[list[str]]:
        words = ((roles(without_unit(names[0])), names) for names in families.values())
        return [names for own, names in words if own[:1] == [first][: bool(first)] and set(also) <= set(own)]

    def together(kind: str, groups: list[list[str]]) -> list[Settings]:
        """Single columns join the rest, as a cart's x joins its pole's angles. Several sets are a choice."""
        sets, singles = [g for g in groups if len(g) > 1], [g[0] for g in groups if len(g) == 1]
        chosen = [{*names, *singles} for names in sets] or [{*singles}] * bool(singles)
        return [{kind: tuple(name for name in columns.values() if name in names)} for names in chosen]

    placed = [names for shape, names in families.items() if "#" in shape and names in having("position")]
    turned = [names for names in having("position") if names not in placed or len(names) == 1]
    placed = [names for names in placed if names not in turned]
    unknown = [name for names in having("") for name in names]
    positions = [
        together("positions", groups)
        for groups in (turned, placed, *([own] for own in (unknown, turns) if own))
    ]
    wishes = (
        having("wish", "force"),
        [names for names in having("wish") if names not in having("wish", "force")],
    )
    kinds = (having("command"), *wishes, having("force"))
    inputs = [together("inputs", [own for own in groups if _vary(table, own)]) for groups in kinds]
    return positions, inputs, [{"inputs": tuple(names)} for names in having("")] * any(positions[:2])


def _vary(table: JointRows, names: list[str]) -> bool:
    """Whether any of these columns ever changes. The first rows mostly tell."""
    columns = list(map(table.columns.index, names))
    readings = (lambda: map(table.head, columns), lambda: table.numbers(columns))
    return any(len(np.unique(own[np.isfinite(own)])) > 1 for read in readings for own in read())


def _is_count(table: JointRows, column: int) -> bool:
    """Whether it stands still, counts the rows or has only a few whole values, as no position does."""
    head = table.head(column)
    head = head[np.isfinite(head)]
    is_whole = not (head % 1).any()
    return len(head) > 20 and (
        not np.ptp(head) or (is_whole and (len(np.unique(head)) < 5 or np.mean(np.diff(head) == 1) > 0.9))
    )
