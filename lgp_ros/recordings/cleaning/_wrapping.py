"""Unwrapping angles, and choosing the turn on which they continue."""

import dataclasses
import math
from collections.abc import Sequence
from operator import ne

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log
from lgp_ros.recordings._segment import Recording, Segment
from lgp_ros.recordings._source import Source

OPENING = 2.0  # seconds at the start of a stretch whose mean decides its turn
UNWRAPPED = "wrapped angles made continuous"


def wrap_periods(source: Source) -> tuple[float, ...]:
    return (source.wrap_period,) if source.wrap_period else (math.tau, 360.0)


def turn_shift(angle: float, turn: float) -> float:
    """The whole turns that bring an angle between -135 and 225 degrees, clear of rest at 0 and at 180."""
    return -turn * math.floor(angle / turn + 0.375)


def settle_turns(recording: Recording) -> Recording:
    """Put the segments' wrapped angles on one turn, on whichever side of the seam each began."""

    def settled(segment: Segment) -> Segment:
        opening = segment.positions[segment.time <= segment.time[0] + OPENING].mean(0)
        turns = [recording.turns.get(name) for name in recording.position_names]
        shift = [turn_shift(mean, turn) if turn else 0.0 for mean, turn in zip(opening, turns, strict=True)]
        return dataclasses.replace(segment, positions=segment.positions + np.array(shift))

    if not recording.turns:
        return recording
    return dataclasses.replace(recording, segments=tuple(map(settled, recording.segments)))


class Unwrapper:
    """Continues the columns that are known to wrap."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self.turns: dict[int, float] = {}
        self._laps: dict[int, int] = {}
        self._beyond = 0

    def near(self, values: Sequence[float], reference: Sequence[float]) -> list[float]:
        result = list(values)
        for column, turn in self.turns.items():
            result[column] += turn * round((reference[column] - result[column]) / turn)
        return result

    def follow(self, raw: Floats, reference: Sequence[float]) -> Floats:
        """`near` for successive rows, up to the first that casts doubt on a column's wrapping."""
        values, doubtful = raw.copy(), np.zeros(len(raw), dtype=bool)
        for column, turn in self.turns.items():
            steps = np.diff(raw[:, column], prepend=reference[column])
            values[:, column] -= turn * np.cumsum(np.round(steps / turn))
            doubtful |= np.abs(raw[:, column]) > 1.05 * turn
        return values[: doubtful.argmax()] if doubtful.any() else values

    def note(self, raw: Floats, unwrapped: Floats) -> None:
        """Count the seams in these rows, and let go of a column that proves to be no wrapped angle."""
        beyond = [column for column, turn in self.turns.items() if abs(raw[-1, column]) > 1.05 * turn]
        self._beyond = self._beyond + 1 if beyond else 0
        if self._beyond > 10:
            del self.turns[beyond[0]]
        for column, turn in self.turns.items():
            laps = ((unwrapped[:, column] - raw[:, column]) / turn).round().tolist()
            self._log.count(UNWRAPPED, sum(map(ne, laps, [self._laps.get(column, 0), *laps])))
            self._laps[column] = laps[-1]
