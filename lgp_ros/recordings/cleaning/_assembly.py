"""Joining cleaned tracks and commands into segments, at the times of the first position's track."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log
from lgp_ros.recordings._segment import Segment
from lgp_ros.recordings.cleaning._commands import Commands
from lgp_ros.recordings.cleaning._coordinates import IDENTITY, POSE, Geometry
from lgp_ros.recordings.cleaning._feed import Feed
from lgp_ros.recordings.cleaning._stops import Way
from lgp_ros.recordings.cleaning._track import CONTEXT, FROZEN, LONGEST_PATCH, REVIEW, ZEROS
from lgp_ros.recordings.cleaning._wrapping import turn_shift

SILENT = 60.0  # seconds after which the other tracks stop waiting for one


class Assembly:
    def __init__(
        self, labels: Sequence[str], geometry: Geometry | None, commands: Commands, log: Log
    ) -> None:
        self._labels, self._width = labels, len(labels)
        self._geometry, self._commands, self._log = geometry, commands, log
        self._parts: list[Feed] = []
        self._taken = -math.inf
        self._angles: dict[str, Floats] = {}  # where hinge angles last were, for take and for recent

    def add(self, part: Feed) -> None:
        self._parts = sorted([*self._parts, part], key=lambda part: part.columns)

    def last_arrival(self) -> float | None:
        arrivals = [part.arrival for part in self._parts if part.arrival is not None]
        return min(arrivals) if len(arrivals) == len(self._parts) and self._is_complete() else None

    def turns(self, names: tuple[str, ...]) -> dict[str, float]:
        if self._geometry:
            return dict.fromkeys(names, math.tau) if self._geometry.gives_angles else {}
        return {names[p.columns[c]]: turn for p in self._parts for c, turn in p.track.unwrapper.turns.items()}

    def take(self, *, flush: bool, trust_stops: bool = False) -> list[Segment]:
        """The segments since the last call. One that goes on starts with the sample at which it stopped."""
        if not self._is_ready():
            return []
        lead = self._parts[0].track.samples
        end = math.inf
        for part in self._parts:
            samples = part.track.samples
            count = len(samples) if flush else samples.after(part.track.settled)
            end = min(end, samples.time[count - 1] if count else -math.inf)
        end = max(end, lead.time[-1] - SILENT) if len(self._parts) > 1 else end
        fresh, stop = lead.after(self._taken), lead.after(end)
        if stop <= fresh:
            return []
        start = max(fresh - 1, 0)
        self._taken = lead.time[stop - 1]
        time, rows, covered, runs = self._join(start, stop)
        known, lapses = self._commands.known_at(time)
        new = slice(fresh - start, None)
        self._log.count("samples without the other coordinates dropped", int(np.sum(~covered[new])))
        self._log.count("samples without a valid command dropped", int(np.sum((covered & ~known)[new])))
        usable = covered & known
        measured_until, cause = self._measured_until(time[-1], trust_stops)
        self._log.count(cause, int(np.sum((usable & (time > measured_until))[new])))
        usable &= time <= measured_until
        cuts = np.flatnonzero((np.diff(runs + lapses) != 0) | (usable[1:] != usable[:-1])) + 1
        return [
            self._segment(time[first:last], self._coordinates(rows[first:last], "take"))
            for first, last in zip([0, *cuts], [*cuts, len(time)], strict=True)
            if usable[first] and last - first > 1
        ]

    def recent(self, seconds: float) -> Segment | None:
        if not self._is_ready():
            return None
        lead = self._parts[0].track.samples
        end = min(part.track.samples.time[-1] for part in self._parts)
        start, stop = max(lead.after(end - seconds) - 2, 0), lead.after(end)
        if stop - start < 2:
            return None
        time, rows, covered, runs = self._join(start, stop)
        first = int(np.searchsorted(runs, runs[-1]))
        if not covered[first:].all():
            first = int(np.flatnonzero(~covered)[-1]) + 1
        if len(time) - first < 2:
            return None
        positions = self._coordinates(rows[first:], "recent")
        for part in self._parts:
            for column, turn in part.track.unwrapper.turns.items():
                positions[:, part.columns[column]] += turn_shift(part.track.opening[column], turn)
        if self._commands.have_lapsed(time[-1]):
            self._log.warn("The last command is older than 'input_timeout', so the inputs are taken as zero.")
            return Segment(time[first:], positions, time[-1:], np.zeros((1, self._commands.width)))
        return self._segment(time[first:], positions)

    def forget(self, seconds: float, *, everything: bool = False) -> None:
        """Free what is older than `seconds`, if it has been taken, never can be, or is not wanted."""
        tracks = [part.track.samples for part in self._parts if part.track.samples]
        newest = max((samples.time[-1] for samples in tracks), default=-math.inf)
        limit = newest - seconds
        if not everything and self._is_ready():
            limit = min(limit, self._taken)
        for samples in tracks:
            samples.remove(0, max(samples.after(limit) - 2 * CONTEXT, 0))
        self._commands.forget(limit - 1.0, newest, SILENT)

    def _measured_until(self, end: float, trust_stops: bool) -> tuple[float, str]:
        """When a sensor failed that is still not back as the samples up to `end` are taken, and how."""
        tracks = [part.track for part in self._parts]
        if (lost := min(track.stops.since(Way.TO_ZERO) for track in tracks)) < end:
            return lost, ZEROS
        stops = {p.columns[c]: stop for p in self._parts for c, stop in p.track.stops.present.items()}
        suspects = [c for c, stop in stops.items() if stop.way == Way.AT_SPEED and stop.time < end - REVIEW]
        for column in suspects:
            self._log.warn(
                f"'{self._labels[column]}' stopped dead and has not changed since. Unless a brake or a stop "
                "holds it, its sensor is frozen: mend that, and do not train on this part of the recording."
            )
        # One joint may well be held while others move. Where all stand, leaving them out loses nothing.
        if not trust_stops and len(stops) == sum(len(part.columns) for part in self._parts):
            last = max(stops.values())
            if any(stop.way == Way.AT_SPEED for stop in stops.values()) and last.time < end - LONGEST_PATCH:
                return last.time, FROZEN
        return math.inf, FROZEN

    def _is_complete(self) -> bool:
        if self._geometry:
            return len(self._parts) * POSE == self._width
        return sum(len(part.columns) for part in self._parts) == self._width

    def _is_ready(self) -> bool:
        return self._is_complete() and all(part.track.samples for part in self._parts)

    def _join(self, start: int, stop: int) -> tuple[Floats, Floats, NDArray[np.bool_], NDArray[np.int64]]:
        """Times, rows, whether every track covers each, and a number that rises at every break."""
        lead = self._parts[0].track.samples
        time, values = lead.arrays(start, stop)
        covered, runs = np.ones(len(time), dtype=bool), np.array(lead.runs[start:stop], dtype=np.int64)
        if values.shape[1] == self._width:
            return time, values, covered, runs
        rows = (
            np.tile(IDENTITY, (len(time), self._width // POSE))
            if self._geometry
            else np.empty((len(time), self._width))
        )
        rows[:, self._parts[0].columns] = values
        for part in self._parts[1:]:
            samples = part.track.samples
            first, last = max(samples.after(time[0]) - 1, 0), samples.after(time[-1]) + 1
            own_time, own = samples.arrays(first, last)
            own_runs = np.array(samples.runs[first:last], dtype=np.int64)
            left, right = np.searchsorted(own_time, time, "right") - 1, np.searchsorted(own_time, time)
            covered &= (left >= 0) & (right < len(own_time))
            left, right = np.maximum(left, 0), np.minimum(right, len(own_time) - 1)
            covered &= own_runs[left] == own_runs[right]
            runs += own_runs[left]
            share = (time - own_time[left]) / np.maximum(own_time[right] - own_time[left], 1e-12)
            rows[:, part.columns] = own[left] + np.clip(share, 0, 1)[:, None] * (own[right] - own[left])
        return time, rows, covered, runs

    def _coordinates(self, rows: Floats, reader: str) -> Floats:
        if self._geometry is None:
            return rows
        coordinates = self._geometry.coordinates(rows)
        if self._geometry.gives_angles:
            opening = coordinates[0] + [turn_shift(angle, math.tau) for angle in coordinates[0]]
            coordinates = np.unwrap(np.vstack([self._angles.get(reader, opening), coordinates]), axis=0)[1:]
            # Successive takes meet end to start, while successive windows of recent() overlap.
            self._angles[reader] = coordinates[-1 if reader == "take" else 0]
        return coordinates

    def _segment(self, time: Floats, positions: Floats) -> Segment:
        return Segment(time, positions, *self._commands.during(time[0], time[-1]))
