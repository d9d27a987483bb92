"""Each row's time in seconds: from the column that the user names, or from the best that there is."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log
from lgp_ros.recordings._source import Source, split
from lgp_ros.recordings._vocabulary import plain
from lgp_ros.recordings.tables._clock_names import NAMES, PLAIN, UNITS, Kind, kind_of, split_unit, unit_of
from lgp_ros.recordings.tables._table import Table

UNCLEAR = 0.4  # a step from which bare numbers are likelier milliseconds than seconds
DOUBTFUL = 0.11
_EPISODE = re.compile(
    r"(episode|trial|rollout|traj|trajectory|env)(_?(index|idx|id|number|num|no))?|run_(id|index)"
)


class TimeColumn(NamedTuple):
    columns: tuple[int, ...]  # the time; or its seconds, and their fraction
    kind: Kind


def time_columns(table: Table) -> list[TimeColumn]:
    """All whose names speak of time, the best first."""
    kinds = {column: kind for column, name in enumerate(table.columns) if (kind := kind_of(name)) is not None}
    names = {column: split_unit(table.columns[column]) for column in kinds}
    found, paired = [], set()
    for column, (words, unit) in names.items():
        fractions = (c for c, name in names.items() if name[0] == words and name[1] in ("ms", "us", "ns"))
        parts = (c for c in fractions if unit in ("s", "") and _is_fraction(table, column, c))
        if (part := next(parts, None)) is not None:
            found.append(TimeColumn((column, part), kinds[column]))
            paired |= {column, part}
    found += [TimeColumn((column,), kind) for column, kind in kinds.items() if column not in paired]

    def rank(time: TimeColumn) -> tuple[int, int]:
        name = "".join(names[time.columns[0]][0])
        return time.kind, PLAIN.index(name) if name in PLAIN else 0

    return sorted(found, key=rank)


def episode_columns(table: Table) -> list[int]:
    named = (column for column, name in enumerate(table.columns) if _EPISODE.fullmatch(plain(name)))
    return [column for column in named if not np.nan_to_num(finite(table.head(column)) % 1).any()]


def choose_time(table: Table, source: Source, log: Log) -> list[TimeColumn]:
    """The clock, and after a stamp that of the receipt, for rows without one. None for a stated rate."""
    if source.time_column:
        return [TimeColumn(tuple(_named(table, source.time_column)), Kind.PLAIN)]
    if source.sample_rate:
        _check_rate(table, source.sample_rate, log)
        return []
    if table.frame_rate:
        return [TimeColumn((0, 1), Kind.PLAIN)]
    named = [time for time in time_columns(table) if not topic_of_stamp(table, time)]
    heads = {time: _joined(table, time, [finite(table.head(c)) for c in time.columns]) for time in named}
    running = [time for time in named if _runs_on(heads[time])]
    finest = max((len(np.unique(heads[time])) for time in running), default=0)
    running = [
        time for time in running if time.kind > Kind.MEASURED or len(np.unique(heads[time])) > finest / 20
    ]
    plain_ones = [time for time in named if time.kind in (Kind.PLAIN, Kind.RECEIVED) or len(named) == 1]
    if not (usable := running or plain_ones[:1]):
        if table.rate:
            return []
        raise LgpError(
            f"{table.path} has no 'time' column. Name it with --time-column, or state the rows per second "
            f"with --sample-rate. {table.what_there_is()}"
        )
    best, *others = usable
    for stuck in (time for time in named if time.kind < best.kind and time.kind <= Kind.PLAIN):
        log.warn(
            f"The times in '{label(table, stuck)}' do not advance, so '{label(table, best)}' is the time."
        )
    differences = {other: _difference(heads[best], heads[other]) for other in others}
    if same := [other for other in others if not differences[other] and other.kind == Kind.PLAIN > best.kind]:
        return same[:1]
    for other, difference in differences.items():
        both = f"'{label(table, best)}' and '{label(table, other)}'"
        if difference == "rate" and other.kind == best.kind:
            raise LgpError(
                f"In {table.path}, {both} run at different rates. Choose the time with --time-column."
            )
        if difference == "rate" or (difference and best.kind >= Kind.PLAIN and other.kind < Kind.RECEIVED):
            log.warn(
                f"{both} differ in their {difference}, and the first is used. 'time_column' chooses another."
            )
    return [best, *others[:1]] if best.kind == Kind.MEASURED else [best]


def topic_of_stamp(table: Table, time: TimeColumn) -> str:
    """For /joint_states/header/stamp, as PlotJuggler has beside the time of receipt."""
    match = re.fullmatch(r"(/.+?)[/.]header[/.]stamp([/.]secs?)?", table.columns[time.columns[0]])
    return (
        match[1]
        if match and any(kind_of(name) is not None and name[:1] != "/" for name in table.columns)
        else ""
    )


def finite(times: Floats) -> Floats:
    times[np.isinf(times)] = np.nan
    return times


def label(table: Table, time: TimeColumn) -> str:
    return ",".join(table.columns[column] for column in time.columns)


def in_seconds(
    table: Table,
    time: TimeColumn,
    values: list[Floats],
    measured: NDArray[np.bool_],
    source: Source,
    log: Log,
) -> tuple[Floats, str]:
    """The seconds, and in words how they came about. `measured`: the rows with the first position."""
    name, counts = f"'{label(table, time)}'", _joined(table, time, values)
    if table.frame_rate and time.columns == (0, 1):
        parts = np.nanmax(values[1], initial=0) + 1
        counts = np.nan_to_num(values[1]) + (values[0] - 1) * parts
        return counts / table.frame_rate, f"{name} at the file's {table.frame_rate:g} Hz"
    if source.sample_rate:
        return counts / source.sample_rate, f"{name} at the stated {source.sample_rate:g} Hz"
    if table.holds(time.columns[0]) == "dates":
        return counts, f"the dates in {name}"
    unit = "s" if len(time.columns) == 2 else _unit(table, time.columns[0]) or _epoch_unit(counts)
    if source.time_unit != "auto" and len(time.columns) == 1:
        if unit not in ("", source.time_unit):
            raise LgpError(
                f"'time_unit' is {source.time_unit}, but {name} of {table.path} is in {NAMES[unit]}. "
                "Set --time-unit auto, or state its counts per second with --time-column and --sample-rate."
            )
        unit = source.time_unit
    if unit:
        return np.divide(counts, UNITS[unit], out=counts), f"{name}, in {NAMES[unit]}"
    steps = np.abs(np.diff(counts[measured & np.isfinite(counts)][:100_000]))
    tick = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    step = tick * np.count_nonzero(steps) / max(len(steps), 1)  # rounded times are shared by several rows
    if step >= UNCLEAR or (tick >= 1 and step > 0.05):
        raise LgpError(
            f"In {table.path}, the times in {name} are {tick:g} apart, so their unit is unclear. State it "
            "with --time-unit (s, ms, us or ns), or in the header, as in 'time (ms)'."
        )
    if step > DOUBTFUL:
        log.warn(
            f"The times in {name} are taken as seconds, which gives only {1 / step:.3g} Hz. Else set "
            "'time_unit'."
        )
    return counts, f"{name}, taken as seconds"


def _check_rate(table: Table, rate: float, log: Log) -> None:
    """A model keeps the rate that it was trained with, and may meet a table that has its own times."""
    for time in time_columns(table)[:1]:
        head = _joined(table, time, [finite(table.head(column)) for column in time.columns])
        steps = np.diff(head) / UNITS[_unit(table, time.columns[0]) or _epoch_unit(head) or "s"]
        if (
            np.sum(steps > 0) > 0.9 * len(steps)
            and abs((own := 1 / np.median(steps[steps > 0])) / rate - 1) > 0.05
        ):
            log.warn(
                f"The stated 'sample_rate' of {rate:g} Hz is used, but '{label(table, time)}' gives "
                f"{own:.4g} Hz."
            )


def _named(table: Table, names: str) -> Iterator[int]:
    for name in [names] if names in table.columns else split(names):
        exact = [column for column, own in enumerate(table.columns) if own == name]
        alike = [
            column
            for column, own in enumerate(table.columns)
            if plain(name) in (plain(own), "_".join(split_unit(own)[0]))
        ]
        if len(exact or alike) != 1 or (names not in table.columns and len(split(names)) > 2):
            raise LgpError(
                f"'time_column' is '{names}', but must name one column of {table.path}, or two: the seconds "
                f"and their fraction. {table.what_there_is()}"
            )
        yield (exact or alike)[0]


def _unit(table: Table, column: int) -> str:
    return split_unit(table.columns[column])[1] or unit_of(table.units.get(column, ""))


def _epoch_unit(counts: Floats) -> str:
    """In any other unit, a time since 1970 would be decades away from now."""
    known = counts[np.isfinite(counts) & (counts != 0)][:1000]
    size = float(np.median(np.abs(known))) if len(known) else 0.0
    steps = np.abs(np.diff(known))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    # A count of microseconds since power-on is as large, but its steps are not those of any robot.
    fitting = (unit for unit, scale in UNITS.items() if 3e8 < size / scale < 1e10 and step / scale <= 1.5)
    return next((unit for unit in fitting if unit != "min"), "")


def _joined(table: Table, time: TimeColumn, values: list[Floats]) -> Floats:
    if len(values) == 1:
        return values[0]
    scale, largest = UNITS[_unit(table, time.columns[1]) or "ns"], np.nanmax(values[1], initial=0)
    if largest >= scale:
        return values[1] / scale  # the whole time, beside a rounded copy
    if not _unit(table, time.columns[1]) and 0 < largest < 1e6 and not table.frame_rate:
        raise LgpError(
            f"The unit of '{table.columns[time.columns[1]]}' in {table.path} is unclear. Put it in the "
            "header, as in 'usec' or 'fraction (ms)'."
        )
    return values[0] + values[1] / scale


def _is_fraction(table: Table, seconds: int, fraction: int) -> bool:
    whole, part = finite(table.head(seconds)), table.head(fraction)
    return (
        seconds != fraction
        and not np.nan_to_num(whole % 1).any()
        and not (part >= UNITS[_unit(table, fraction)]).any()
    )


def _runs_on(head: Floats) -> bool:
    steps = np.diff(head[np.isfinite(head) & (head != 0)])
    return bool(abs(np.sum(np.sign(steps))) > 0.5 * np.count_nonzero(steps))


def _difference(first: Floats, second: Floats) -> str:
    """In what two clocks differ, other than by an offset and a unit: 'rate', 'jitter' or nothing."""
    known = np.isfinite(first + second) & (first != 0) & (second != 0)
    ours, theirs = np.diff(first[known]), np.diff(second[known])
    if min(np.count_nonzero(ours), np.count_nonzero(theirs)) < 10:
        return ""
    # One may start again with each episode, and the table may begin with its newest row.
    ours, theirs = (steps * np.sign(np.sum(np.sign(steps))) for steps in (ours, theirs))
    onwards = (ours > -5 * np.abs(ours).mean()) & (theirs > -5 * np.abs(theirs).mean())
    ours, theirs = ours[onwards], theirs[onwards]
    if not ours.sum() > 0:
        return ""
    ratio = theirs.sum() / ours.sum()
    if all(abs(ratio / unit - 1) > 0.1 for unit in (*(1e3**k for k in range(-3, 4)), 60, 1 / 60)):
        return "rate"
    return "jitter" if np.mean(np.abs(theirs / ratio - ours)) > 0.05 * ours.mean() else ""
