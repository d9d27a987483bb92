"""The positions, inputs and times that the settings choose from a table, and an account of them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_INPUTS, MAX_POSITIONS
from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log, listing
from lgp_ros.recordings._source import Source, coordinate_names, expects_poses
from lgp_ros.recordings._vocabulary import role
from lgp_ros.recordings.cleaning import Rows
from lgp_ros.recordings.tables._columns import ARRAY, Choice, NoColumn, without_unit
from lgp_ros.recordings.tables._joint_rows import JointRows
from lgp_ros.recordings.tables._stamps import restamp
from lgp_ros.recordings.tables._time import (
    TimeColumn,
    choose_time,
    episode_columns,
    finite,
    in_seconds,
    label,
    time_columns,
    topic_of_stamp,
)

_JOINT = re.compile(r"(?:(.*)/)?([^/]+)/(position|effort|velocity)")


def data_columns(table: JointRows, source: Source) -> dict[int, str]:
    """Those that hold numbers, and are neither time nor better read joint by joint."""
    times = [*time_columns(table), *choose_time(table, source, Log())]
    others = {*(column for time in times for column in time.columns), *episode_columns(table), *table.joints}
    columns = ((c, name) for c, name in enumerate(table.columns) if name and c not in others)
    return {c: name for c, name in columns if name not in table.keys.values() and table.holds(c) == "numbers"}


def joint_columns(columns: dict[int, str], field: str) -> dict[str, dict[str, int]]:
    """By topic and then by joint, for names such as /joint_states/elbow/position."""
    topics: dict[str, dict[str, int]] = {}
    for column, name in columns.items():
        if (match := _JOINT.fullmatch(name)) and match[3] == field:
            topics.setdefault(match[1] or "", {})[match[2]] = column
    return topics


def select(table: JointRows, source: Source, log: Log, only_inputs: bool = False) -> Rows:
    clocks = choose_time(table, source, log)
    taken = {column for time in clocks for column in time.columns}
    inputs = Choice(table, "input", source, taken, log).columns(source.inputs) if source.inputs else {}
    positions = {} if only_inputs else _positions(table, source, taken, inputs, log)
    chosen = [*positions.values(), *inputs.values()]
    stamps = [] if source.time_column or not clocks else _topic_stamps(table, chosen)
    # Rows without the first of the times are none, so that is the receipt, which every row has.
    times = [*reversed(clocks), *stamps]
    read = table.numbers(chosen, [column for time in times for column in time.columns])
    counts = [[finite(read.pop(0)) for _ in time.columns] for time in times]
    for name, own in zip((*positions, *inputs), read, strict=True):
        if not np.isfinite(own).any():
            raise LgpError(
                f"The column '{name}' of {table.path} holds no numbers. Fill it, or choose another."
            )
    values = np.empty((len(read[0]), len(read)), order="F")
    for column in values.T:
        column[:] = read.pop(0)
    time, clock = _time(table, source, times, counts, values[:, : len(positions) or None], log)
    episodes: Floats | None = None
    for labels in table.labels(columns) if (columns := episode_columns(table)) else ():
        episodes = labels.codes.astype(float) + (0.0 if episodes is None else episodes * len(labels.names))
    for warning in table.warnings:
        log.warn(warning)
    origin = (
        f"positions from the columns {listing(table.columns[column] for column in positions.values())}",
        f"inputs from the columns {listing(table.columns[c] for c in inputs.values())}"
        if inputs
        else "no inputs",
        f"time from {clock}",
        f"{np.count_nonzero(np.isfinite(time))} rows"
        + ", one row for each joint" * table.is_long
        + f", in episodes by {listing(table.columns[column] for column in columns)}" * bool(columns),
    )
    is_sparse = any(map(table.is_by_name, positions.values())) or bool(stamps)
    halves = values[:, : len(positions)], values[:, len(positions) :]
    return Rows(tuple(positions), time, *halves, episodes, is_sparse, tuple(inputs), origin)


def joined_by_time(measured: Rows, sent: Rows, path: Path) -> Rows:
    """One sparse table from that of the positions and that of the inputs, which must share their clock."""
    spans = np.array([(np.nanmin(one.time), np.nanmax(one.time)) for one in (measured, sent)])
    if spans[:, 1].min() - spans[:, 0].max() < 0.5 * np.diff(spans).min() or measured.episodes is not None:
        raise LgpError(
            f"The inputs in {path} go from {spans[1, 0]:.12g} to {spans[1, 1]:.12g} s, and the positions "
            f"from {spans[0, 0]:.12g} to {spans[0, 1]:.12g} s. To be joined, the tables must hold one run "
            "on one clock."
        )
    before, after = len(measured.time), len(sent.time)
    return replace(
        measured,
        input_names=sent.input_names,
        time=np.concatenate([measured.time, sent.time]),
        positions=np.pad(measured.positions, ((0, after), (0, 0)), constant_values=np.nan),
        inputs=np.pad(sent.inputs, ((before, 0), (0, 0)), constant_values=np.nan),
        is_sparse=True,
        origin=(measured.origin[0], f"{sent.origin[1]} of {path.name}", *measured.origin[2:]),
    )


def _positions(
    table: JointRows, source: Source, taken: set[int], inputs: dict[str, int], log: Log
) -> dict[str, int]:
    names = coordinate_names(source) if expects_poses(source) else source.positions
    choice = Choice(table, "position", source, taken, log)
    positions = choice.columns(names or _all_positions(table, source, set(inputs.values())))
    has_bodies = source.base or source.frames or source.pose_topics
    if has_bodies or source.coordinates != "position" or "-" in "".join(source.axes):
        text = "Poses become coordinates only on topics and in bags"
        if not choice.is_literal:
            raise LgpError(
                f"{text}. For {table.path}, unset the settings for poses, and name columns in --positions."
            )
        log.warn(f"{text}, so the columns {listing(positions)} are taken to be those coordinates already.")
    if both := [name for name, column in positions.items() if column in inputs.values()]:
        raise LgpError(
            f"The column '{both[0]}' of {table.path} is named as position and as input. Choose one."
        )
    for kind, found, limit in (("positions", positions, MAX_POSITIONS), ("inputs", inputs, MAX_INPUTS)):
        if len(found) > limit:
            raise LgpError(
                f"At most {limit} {kind} are supported. Set --{kind} to some of: {listing(found)}."
            )
    others = [
        name for column, name in enumerate(table.columns) if column not in (*positions.values(), *taken)
    ]
    if not inputs and (commands := [name for name in others if role(without_unit(name)) == "command"]):
        log.warn(
            f"The table has {listing(commands, 8)}, but the system is taken as unforced. If they drive it, "
            "set 'inputs'."
        )
    return positions


def _all_positions(table: JointRows, source: Source, inputs: set[int]) -> list[str]:
    """Every joint, or else every other column, unless a name puts that in doubt."""
    if motors := table.motors.get("position"):
        return list(motors.values())
    free = {column: name for column, name in data_columns(table, source).items() if column not in inputs}
    if topics := joint_columns(free, "position"):
        named = [
            joints for topic, joints in topics.items() if topic.endswith(source.position_topic.lstrip("/"))
        ]
        names = list(dict.fromkeys(joint for joints in named or topics.values() for joint in joints))
        is_in_doubt = not inputs and any(map(ARRAY.fullmatch, free.values()))
    else:
        names = list(free.values())
        is_in_doubt = any(role(without_unit(name)) not in ("", "position") for name in names)
    if is_in_doubt or not 0 < len(names) <= MAX_POSITIONS:
        raise NoColumn(
            f"It is unclear which columns of {table.path} are positions. Name them with --positions (at most "
            f"{MAX_POSITIONS}), and any inputs with --inputs. {table.what_there_is()}"
        )
    return names


def _topic_stamps(table: JointRows, chosen: list[int]) -> list[TimeColumn]:
    """Those of the first position's topic and then of the others; none if it has none."""
    stamps = {topic: time for time in time_columns(table) if (topic := topic_of_stamp(table, time))}
    owners = [
        max((topic for topic in stamps if table.columns[column].startswith(topic + "/")), key=len, default="")
        for column in chosen
    ]
    return [stamps[topic] for topic in dict.fromkeys(owners) if topic] if owners[0] else []


def _time(
    table: JointRows,
    source: Source,
    times: list[TimeColumn],
    counts: list[list[Floats]],
    positions: Floats,
    log: Log,
) -> tuple[Floats, str]:
    if not times:
        rows = np.arange(len(positions), dtype=float)
        for column in positions.T if table.joints else ():  # each joint's rows count for themselves
            rows[~np.isnan(column)] = np.arange(np.count_nonzero(~np.isnan(column)))
        rate, whose = (source.sample_rate, "stated") if source.sample_rate else (table.rate, "file's")
        return rows / rate, f"the order of the rows, at the {whose} {rate:g} Hz"
    measured = np.isfinite(positions[:, 0])
    has_stamps = len(times) > 1 and not topic_of_stamp(table, times[1])
    if has_stamps and measured.all() and (counts[1][0] > 0).all():
        times, counts = times[1:], counts[1:]  # every row has its stamp
    receipt, *stamps = (
        in_seconds(table, *own, measured, source, log) for own in zip(times, counts, strict=True)
    )
    if stamps and (time := restamp(receipt[0], [own for own, _ in stamps], positions)) is not None:
        return time, f"{stamps[0][1]}; for rows without that stamp, from '{label(table, times[0])}'"
    if stamps:
        log.warn(
            f"The stamps in '{label(table, times[1])}' hardly advance, so '{label(table, times[0])}' is the "
            "time."
        )
    return receipt
