"""Numbers with stamps in, segments out: the path that topics, bags and tables share."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from lgp_ros.recordings._assembly import Assembly, Part
from lgp_ros.recordings._clock import Clock
from lgp_ros.recordings._commands import Commands
from lgp_ros.recordings._log import Log
from lgp_ros.recordings._pieces import chained
from lgp_ros.recordings._poses import POSE, Geometry
from lgp_ros.recordings._repeats import Repeats
from lgp_ros.recordings._rivals import CONFLICT, Rivals
from lgp_ros.recordings._segment import Recording, Segment
from lgp_ros.recordings._spacing import TIGHT, Row, Spacing
from lgp_ros.recordings._track import Track

PATIENCE = 30.0  # seconds
Columns = tuple[int, ...]


class Command(NamedTuple):
    columns: Columns
    points: Sequence[tuple[float, Row]]  # seconds from the start, and the values from then on
    is_trajectory: bool = False


class _Feed(NamedTuple):
    rivals: Rivals
    spacing: Spacing
    part: Part


class Stream:
    def __init__(
        self,
        names: tuple[str, ...],
        input_names: tuple[str, ...],
        timeout: float,
        log: Log,
        *,
        geometry: Geometry | None = None,
        keep: bool = True,
        patience: float = PATIENCE,
    ) -> None:
        """With a `geometry`, the columns are those of its poses. Without `keep`, old data is forgotten."""
        self._names, self._input_names, self._timeout = names, input_names, timeout
        self._log, self._geometry, self._keep, self._patience = log, geometry, keep, patience
        self._labels = names if geometry is None else [name for name in geometry.names for _ in range(POSE)]
        self._finished: list[Segment] = []
        self._early: deque[tuple[Command, float | None, float]] = deque(maxlen=1000)
        self._turns: dict[str, float] = {}
        self._count = 0
        self._commanded = -math.inf  # when the last command arrived
        self._restarts: deque[float] = deque(maxlen=5)  # their arrival times
        self.last_arrival: float | None = None
        self._start(Commands(len(input_names), timeout))

    def _start(self, commands: Commands) -> None:
        self.clock = Clock(self._log)
        self.commands = commands
        self._feeds: dict[Columns, _Feed] = {}
        self._routes: dict[Columns, list[tuple[_Feed, list[int] | None]]] = {}
        self._assembly = Assembly(self._labels, self._geometry, commands, self._log)

    def restart(self, *, keep_command: bool = False) -> None:
        """Time has jumped back: nothing that follows may be joined to what came before."""
        if not self._feeds:
            return
        self._log.count("jumps back in time")
        self._restarts.append(self._log.now)
        if len(self._restarts) == 5 and 0 < self._log.now - self._restarts[0] < 6 and keep_command:
            self._log.warn(
                f"The stamps of '{self._labels[0]}' keep jumping back: two publishers on different "
                "clocks seem to send it. Stop one of them; 'ros2 topic info --verbose' lists them."
            )
        self.close()
        old, commands = self.commands.samples, Commands(len(self._input_names), self._timeout)
        self._start(commands)
        if keep_command and old and not self._timeout:
            held = Command(tuple(range(old.width)), [(0.0, old.row(len(old) - 1))])
            self._early.append((held, None, self._log.now))

    def positions(self, columns: Columns, values: Row, stamp: float | None, arrival: float) -> None:
        for feed, picks in self._routes.get(columns) or self._route(columns):
            own = values if picks is None else [values[pick] for pick in picks]
            if not math.isfinite(sum(own)):
                self._log.count("samples with NaN dropped")
            elif not self._feed(feed, own, stamp, arrival):
                self.restart(keep_command=True)
                self.positions(columns, values, stamp, arrival)
                return
        self._tidy()

    def command(self, command: Command, stamp: float | None, arrival: float) -> None:
        self._tidy()
        if not self.clock.started:
            self._early.append((command, stamp, arrival))
            return
        start = self._time_of(stamp, arrival, "inputs", 10.0 if command.is_trajectory else 0.0)
        bunched, self._commanded = 0 <= arrival - self._commanded < TIGHT / 2, arrival
        if stamp is None and bunched and (sent := self.clock.sent_with_backlog(arrival)) is not None:
            # The first of the bunch were taken at their word, and now stand in the future.
            self.commands.cancel_after(start := sent)
            self._log.count("commands held up with the positions, timed by their order")
        if not self._timeout and self.commands.paused_until(start) and self.clock.flows_at(start):
            self._log.count("pauses in a steady stream of commands")
            self._log.warn(
                "A steady stream of commands paused for over a second, and the last one was taken to hold. "
                "If the robot stops following old commands, set 'input_timeout'."
            )
        if command.is_trajectory:
            self.commands.cancel_after(start)
        for offset, values in command.points:
            if not math.isfinite(sum(values)):
                self._log.count("commands with NaN")
            self.commands.set(start + offset, command.columns, values)

    def close(self, *, trust_stops: bool = False) -> None:
        """Finish the data so far, because nothing continues it. `trust_stops` keeps a final dead stop."""
        for feed in self._feeds.values():
            feed.spacing.release()
            feed.part.track.close()
        self._turns |= self._assembly.turns(self._names)
        self._finished += self._assembly.take(flush=True, trust_stops=trust_stops) if self._keep else []

    def take(self, name: str, *, flush: bool = False) -> Recording:
        segments, self._finished = self._finished + self._assembly.take(flush=flush), []
        self._assembly.forget(PATIENCE)
        turns = self._turns | self._assembly.turns(self._names)
        return Recording(name, self._names, self._input_names, chained(segments), *self._log.news(), turns)

    def recent(self, seconds: float) -> Segment | None:
        return self._assembly.recent(seconds)

    def _route(self, columns: Columns) -> list[tuple[_Feed, list[int] | None]]:
        """Find or make the tracks for a message with these columns. Each column has one track."""
        present = set(columns)
        groups = [group for group in self._feeds if present & set(group) and not present >= set(group)]
        if groups:
            # Only some of a track's columns came, so they do not always travel together: split it.
            self.close()
            halves = [
                tuple(c for c in g if (c in present) == side) for g in self._feeds for side in (True, False)
            ]
            self._start(self.commands)
            for half in filter(None, halves):
                self._open(half)
        if new := tuple(sorted(present.difference(*self._feeds))):
            self._open(new)
        self._routes[columns] = [
            (feed, None if group == columns else [columns.index(column) for column in group])
            for group, feed in self._feeds.items()
            if present >= set(group)
        ]
        return self._routes[columns]

    def _open(self, columns: Columns) -> None:
        is_pose = self._geometry is not None
        part = Part(columns, Track(len(columns), self._log, is_pose=is_pose, patience=self._patience))
        rivals = Rivals([self._labels[column] for column in columns], self._log)
        self._feeds[columns] = _Feed(
            rivals, Spacing(self._log, Repeats(self._log, part.track.push).push), part
        )
        self._assembly.add(part)

    def _feed(self, feed: _Feed, values: Row, stamp: float | None, arrival: float) -> bool:
        """False if the sample shows that time has jumped back."""
        track, leads = feed.part.track, feed.part.columns[0] == 0
        feed.rivals.watch(values, arrival)
        if feed.rivals.conflict:
            track.withdraw(0, CONFLICT)
            self._log.count(CONFLICT)
            return True
        if stamp is None:
            self._log.count("positions without a stamp")
            self._log.warn(
                "The positions have no stamps, and arrive on a clock that ticks more slowly than they do. "
                "Stamp them in the driver, or publish /clock faster (ros2 bag play --clock 1000)."
                if self.clock.coarse
                else "The positions have no stamps, so their arrival times are used. That adds jitter: "
                "stamp them in the driver if you can.",
                key="unstamped positions",
            )
        if not leads:
            if not self.clock.started and stamp is None:
                return True
            stamp = self._time_of(stamp, arrival, "positions") if self.clock.started else stamp
        stamp = self.clock.time_at(arrival) if stamp is None else stamp
        if (time := feed.spacing.distinct(stamp, arrival, values)) is None:
            return True
        if feed.spacing.jumps_back(time):
            return False
        if leads:
            self.clock.observe(time, arrival)
            while self._early:
                self.command(*self._early.popleft())
        feed.spacing.push(time, values)
        feed.part.arrival = arrival if track.is_fresh(time) else feed.part.arrival
        self.last_arrival = self._assembly.last_arrival() or self.last_arrival
        return True

    def _time_of(self, stamp: float | None, arrival: float, kind: str, lead: float = 0.0) -> float:
        if stamp is not None:
            if self.clock.agrees(stamp, arrival, lead):
                return stamp
            self._log.count("stamps on another clock")
            self._log.warn(
                f"Some {kind} are stamped on another clock than '{self._labels[0]}', so their arrival "
                "times are used. Synchronise the clocks for exact timing."
            )
        return self.clock.place(arrival)

    def _tidy(self) -> None:
        self._count += 1
        if self._count % 4096 == 0:
            if self._keep:
                self._finished += self._assembly.take(flush=False)
            self._assembly.forget(PATIENCE, everything=not self._keep)
