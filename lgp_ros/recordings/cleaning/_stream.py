"""Numbers with stamps in, segments out: the path that topics, bags and tables share."""

import math
from collections import deque

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log
from lgp_ros.recordings._segment import Recording, Segment, chained
from lgp_ros.recordings._source import Source
from lgp_ros.recordings.cleaning._assembly import Assembly
from lgp_ros.recordings.cleaning._clock import Clock, Hindsight
from lgp_ros.recordings.cleaning._commands import Columns, Command, Commands
from lgp_ros.recordings.cleaning._coordinates import POSE, Geometry
from lgp_ros.recordings.cleaning._feed import Feed
from lgp_ros.recordings.cleaning._placeholders import PLACEHOLDERS, Placeholders, report_placeholders
from lgp_ros.recordings.cleaning._publishers import CONFLICT
from lgp_ros.recordings.cleaning._spacing import TIGHT, Row
from lgp_ros.recordings.cleaning._unsigned import signed, warn_of_unsigned
from lgp_ros.recordings.cleaning._wrapping import wrap_periods

PATIENCE = 30.0  # seconds
PAUSED = (
    "A steady stream of commands paused for over a second, and the last one was taken to hold. "
    "If the robot stops following old commands, set 'input_timeout'."
)


class Stream:
    def __init__(
        self,
        names: tuple[str, ...],
        source: Source,
        log: Log,
        *,
        geometry: Geometry | None = None,
        keep: bool = True,
        patience: float = PATIENCE,
        hindsight: Hindsight | None = None,
    ) -> None:
        """With a `geometry`, the columns are those of its poses. Without `keep`, old data is forgotten.

        A file passes its `hindsight`. It is cleaned in bulk, and has no `recent` or `last_arrival`.
        """
        self._names, self._source, self._timeout = names, source, source.input_timeout
        self._log, self._geometry, self._keep, self._patience = log, geometry, keep, patience
        self._in_bulk, self._hindsight = (
            hindsight is not None,
            Hindsight() if hindsight is None else hindsight,
        )
        self._periods = () if geometry else wrap_periods(source)
        self._labels = names if geometry is None else [name for name in geometry.names for _ in range(POSE)]
        self._finished: list[Segment] = []
        self._early: deque[tuple[Command, float | None, float]] = deque(maxlen=1000)
        self._turns: dict[str, float] = {}
        self._placeholders: dict[Columns, Placeholders] = {}
        self._measured: dict[Columns, Row] = {}
        self._count = 0
        self._commanded: dict[Columns, float] = {}  # when the last command arrived
        self._restarts: deque[float] = deque(maxlen=5)  # their arrival times
        self.last_arrival: float | None = None
        self._start(Commands(len(source.inputs), self._timeout))

    def _start(self, commands: Commands) -> None:
        self.clock = Clock(self._log, self._hindsight)
        self.commands = commands
        self._feeds: dict[Columns, Feed] = {}
        self._routes: dict[Columns, list[tuple[Feed, list[int] | None]]] = {}
        self._assembly = Assembly(self._labels, self._geometry, commands, self._log)

    def restart(self, cause: str = "jumps back in time", *, keep_command: bool = False) -> None:
        """Nothing that follows may be joined to what came before."""
        if not self._feeds:
            return
        self._log.count(cause)
        self._restarts.append(self._log.now)
        if len(self._restarts) == 5 and 0 < self._log.now - self._restarts[0] < 6 and keep_command:
            self._log.warn(
                f"The stamps of '{self._labels[0]}' keep jumping back: two publishers on different "
                "clocks seem to send it. Stop one of them; 'ros2 topic info --verbose' lists them."
            )
        self.close()
        held = self.commands.at(math.inf).tolist()
        self._start(Commands(len(held), self._timeout))
        if keep_command and not self._timeout and not all(map(math.isnan, held)):
            self._early.append((Command(tuple(range(len(held))), [(0.0, held)]), None, self._log.now))

    def is_placeholder(self, columns: Columns, values: Row) -> bool:
        """Whether a second publisher sent these positions, and so the rest of their message."""
        return self._hindsight.placeholders.get(columns) == values

    def positions(self, columns: Columns, values: Row, stamp: float | None, arrival: float) -> None:
        for feed, picks in self._routes.get(columns) or self._route(columns):
            own = values if picks is None else [values[pick] for pick in picks]
            if not math.isfinite(sum(own)):
                self._log.count("samples with NaN dropped")
            elif self.is_placeholder(feed.columns, own):
                report_placeholders(self._log, feed.names, own)
            elif self._finds_placeholder(feed, own, arrival):
                return
            elif not self._feed(feed, own, stamp, arrival):
                self.restart(keep_command=True)
                self.positions(columns, values, stamp, arrival)
                return
        self._tidy()

    def many_positions(self, columns: Columns, time: Floats, values: Floats) -> None:
        """Samples whose times need no clock, as a table's do."""
        ((feed, _),) = self._routes.get(columns) or self._route(columns)
        if len(time) >= 64 and feed.pass_over(time, values):
            return
        for moment, row in zip(time.tolist(), values.tolist(), strict=True):
            self._feed(feed, row, moment, moment, has_clock=False)

    def many_commands(self, columns: Columns, time: Floats, values: Floats) -> None:
        self._log.count("commands with NaN", int(np.sum(~np.isfinite(values).all(1))))
        self.commands.extend(time, columns, signed(values, self._source.signed_bits))

    def command(self, command: Command, stamp: float | None, arrival: float) -> None:
        self._tidy()
        if self.clock.started:
            self._command(command, stamp, arrival)
        else:
            self._early.append((command, stamp, arrival))

    def _command(self, command: Command, stamp: float | None, arrival: float) -> None:
        commands, columns = self.commands, command.columns
        start = self._time_of(stamp, arrival, "inputs", 10.0 if command.is_trajectory else 0.0)
        bunched = 0 <= arrival - self._commanded.get(columns, -math.inf) < TIGHT / 2
        self._commanded[columns] = arrival
        if stamp is None and bunched and (sent := self.clock.sent_with_backlog(arrival)) is not None:
            # The first of the bunch were taken at their word, and now stand in the future.
            commands.cancel_after(start := sent, columns)
            self._log.count("commands held up with the positions, timed by their order")
        if command.is_ramp:
            measured = {
                self._labels[c]: v for g, row in self._measured.items() for c, v in zip(g, row, strict=True)
            }
            commands.ramp(start, command, [measured.get(self._source.inputs[c], math.nan) for c in columns])
            return
        if not self._timeout and commands.paused_until(start, columns) and self.clock.flows_at(start):
            self._log.count("pauses in a steady stream of commands")
            self._log.warn(PAUSED)
        if command.is_trajectory:
            commands.cancel_after(start, columns)
        for offset, values in command.points:
            if not math.isfinite(sum(values)):
                self._log.count("commands with NaN")
            if bits := self._source.signed_bits:
                values = signed(np.array(values), bits).tolist()
            commands.set(start + offset, columns, values)

    def close(self, *, trust_stops: bool = False) -> None:
        """Finish the data so far, because nothing continues it. `trust_stops` keeps a final dead stop."""
        for feed in self._feeds.values():
            feed.close()
        self._turns |= self._assembly.turns(self._names)
        self._finished += self._assembly.take(flush=True, trust_stops=trust_stops) if self._keep else []

    def collect(self) -> None:
        """Turn what has settled into segments, and free its samples."""
        for feed in self._feeds.values():
            feed.flush()
        if self._keep:
            self._finished += self._assembly.take(flush=False)
        self._assembly.forget(PATIENCE, everything=not self._keep)

    def take(self, name: str, *, flush: bool = False) -> Recording:
        segments, self._finished = chained(self._finished + self._assembly.take(flush=flush)), []
        self._assembly.forget(PATIENCE)
        for segment in segments:
            warn_of_unsigned(segment.inputs, self._source.inputs, self._log)
        turns = self._turns | self._assembly.turns(self._names)
        return Recording(name, self._names, self._source.inputs, segments, *self._log.news(), turns)

    def recent(self, seconds: float) -> Segment | None:
        return self._assembly.recent(seconds)

    def _route(self, columns: Columns) -> list[tuple[Feed, list[int] | None]]:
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
        names = [self._labels[column] for column in columns]
        self._feeds[columns] = feed = Feed(
            columns, names, self._log, periods=self._periods, patience=self._patience, in_bulk=self._in_bulk
        )
        self._placeholders.setdefault(columns, Placeholders(len(columns), self._periods))
        self._assembly.add(feed)

    def _finds_placeholder(self, feed: Feed, values: Row, arrival: float) -> bool:
        known = self._hindsight.placeholders
        if feed.columns in known or not (row := self._placeholders[feed.columns].watch(values, arrival)):
            return False
        known[feed.columns] = row
        report_placeholders(self._log, feed.names, row, values == row)
        if feed.forget(row):
            return values == row
        # The track has taken the leaps for the robot's habit, so it starts afresh.
        feed.withdraw(PLACEHOLDERS)
        self.close()
        self._start(self.commands)
        return True

    def _feed(
        self, feed: Feed, values: Row, stamp: float | None, arrival: float, has_clock: bool = True
    ) -> bool:
        """False if the sample shows that time has jumped back."""
        leads = feed.columns[0] == 0
        feed.rivals.watch(values, arrival)
        if feed.rivals.conflict:
            feed.withdraw(CONFLICT)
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
        if has_clock and not leads:
            if not self.clock.started and stamp is None:
                return True
            stamp = self._time_of(stamp, arrival, "positions") if self.clock.started else stamp
        stamp = self.clock.time_at(arrival) if stamp is None else stamp
        if (time := feed.spacing.distinct(stamp, arrival, values)) is None:
            return True
        if feed.spacing.jumps_back(time):
            return False
        self._measured[feed.columns] = values
        if has_clock and leads:
            self.clock.observe(time, arrival)
            while self._early:
                self.command(*self._early.popleft())
        feed.spacing.push(time, values)
        if not self._in_bulk:
            feed.arrival = arrival if feed.track.is_fresh(time) else feed.arrival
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
        if self._count >= (16384 if self._in_bulk else 4096):
            self._count = 0
            self.collect()
