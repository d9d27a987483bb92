"""Messages in, recordings out."""

import math
from collections.abc import Mapping
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_POSITIONS
from lgp_ros.recordings._fields import Matcher, stamp_of
from lgp_ros.recordings._log import Log, listing
from lgp_ros.recordings._messages import PoseReader, carries_poses, read_command, read_values
from lgp_ros.recordings._poses import Geometry
from lgp_ros.recordings._rivals import CommandRivals
from lgp_ros.recordings._segment import Recording, Segment
from lgp_ros.recordings._source import Source, coordinate_names, expects_poses, position_topics
from lgp_ros.recordings._stream import Columns, Stream

ROLL_CALL = 0.5  # seconds for which joints are gathered when none are named
SET_BACK = 0.1  # seconds by which a topic's arrival times may go back without being a jump


class Collector:
    """The one path from messages to clean segments, for live topics and for bags.

    With `keep=False` only `recent` is served, and memory stays bounded without calls of `take`.
    """

    def __init__(self, source: Source, *, keep: bool = True) -> None:
        self.input_names = source.inputs
        self.position_names = coordinate_names(source) if expects_poses(source) else source.positions
        self._source, self._keep = source, keep
        self._position_topics = position_topics(source)
        self._log = Log()
        self._stream: Stream | None = None
        self._poses: PoseReader | None = None
        self._joints = Matcher(source.positions, "positions")
        self._inputs = Matcher(source.inputs, "inputs")
        self._rivals: dict[Columns, CommandRivals] = {}
        self._early: list[tuple[str, Any, float]] = []
        self._present: dict[str, None] = {}
        self._first_position: float | None = None
        self._arrivals: dict[str, float] = {}

    @property
    def faults(self) -> Mapping[str, int]:
        """Everything dropped or repaired so far, by cause."""
        return dict(self._log.faults)

    @property
    def problems(self) -> tuple[str, ...]:
        """What is wrong at present, each with its remedy."""
        source, problems = self._source, list(self._log.current())
        readers = (
            (self._poses or self._joints, source.position_topic, "frame" if self._poses else "joint"),
            (self._inputs, source.input_topic, "input"),
        )
        for reader, topic, kind in readers:
            if missing := reader.missing:
                problems.insert(
                    0, f"No {kind} named {listing(missing)} on '{topic}'. There is: {listing(reader.seen)}."
                )
        return tuple(problems)

    @property
    def last_arrival(self) -> float | None:
        """When all positions were last usable, on the clock of `arrival`; None before that."""
        return self._stream.last_arrival if self._stream else None

    def add(self, topic: str, message: Any, arrival: float) -> None:
        """Take in a message from one of `source.topics`. One that cannot be used is counted."""
        self._log.now = arrival
        if self._stream is None:
            self._wait(topic, message, arrival)
            return
        if arrival < self._arrivals.get(topic, arrival) - SET_BACK:
            self._arrivals.clear()
            self._stream.restart()
        self._arrivals[topic] = arrival
        if self.input_names and topic == self._source.input_topic:
            try:
                self._add_command(self._stream, message, arrival)
            except (LgpError, AttributeError, TypeError) as error:
                self._refuse(topic, "inputs", error)
        if topic in self._position_topics:
            try:
                self._add_positions(self._stream, topic, message, arrival)
            except (LgpError, AttributeError, TypeError) as error:
                self._refuse(topic, "positions", error)

    def take(self, *, flush: bool = False) -> Recording:
        """The data, faults and warnings since the last call.

        The last second, and up to 30 s of values that stand still, wait in case they prove faulty;
        `flush` gives them too. A segment that goes on starts with the last sample of the previous take.
        """
        if flush and self._stream is None and self._present:
            self._open_joints()
        if self._stream is None:
            return Recording("live", self.position_names, self.input_names, (), *self._log.news())
        return self._stream.take("live", flush=flush)

    def finish(self) -> Recording:
        """The last `take`, when no more messages will come."""
        if self._stream is None and self._present:
            self._open_joints()
        if self._stream:
            self._stream.close()
        return self.take()

    def recent(self, seconds: float) -> Segment | None:
        """Up to `seconds` (at most 30) of the newest clean stretch. Unknown inputs are zero."""
        return self._stream.recent(seconds) if self._stream else None

    def time_at(self, arrival: float) -> float:
        """A moment on the clock of `arrival`, in the segments' time."""
        return self._stream.clock.time_at(arrival) if self._stream else arrival

    def _add_command(self, stream: Stream, message: Any, arrival: float) -> None:
        command = read_command(message, self._source.input_field, self._inputs)
        if not (columns := command.columns):
            return
        stream.command(command, stamp_of(message), arrival)
        if columns not in self._rivals:
            self._rivals[columns] = CommandRivals([self.input_names[column] for column in columns], self._log)
        if math.isfinite(sum(values := command.points[0][1])):
            self._rivals[columns].watch(values, arrival)

    def _add_positions(self, stream: Stream, topic: str, message: Any, arrival: float) -> None:
        if self._poses:
            for columns, values, stamp in self._poses.read(topic, message):
                stream.positions(columns, values, stamp, arrival)
            return
        columns, values = self._joints.match(*self._read_joints(message))
        if columns:
            stream.positions(columns, values, stamp_of(message), arrival)

    def _read_joints(self, message: Any) -> tuple[list[float], Any]:
        return read_values(message, self._source.position_field, "position", "position_field")

    def _wait(self, topic: str, message: Any, arrival: float) -> None:
        """Keep messages until the first positions show whether they are poses or joints, and which."""
        source = self._source
        self._early.append((topic, message, arrival))
        if len(self._early) > 10_000:
            del self._early[:5_000]
        if topic not in self._position_topics:
            return
        try:
            if expects_poses(source) or carries_poses(message, source.position_field):
                self.position_names = coordinate_names(source)
                self._open(Geometry(source))
            elif source.positions:
                self._open(None)
            else:
                values, names = self._read_joints(message)
                self._present |= dict.fromkeys(
                    (names if values else ()) or (f"q{k + 1}" for k in range(len(values)))
                )
                self._first_position = arrival if self._first_position is None else self._first_position
                if self._present and abs(arrival - self._first_position) >= ROLL_CALL:
                    self._open_joints()
        except (LgpError, AttributeError, TypeError) as error:
            self._early.pop()
            self._refuse(topic, "positions", error)

    def _open_joints(self) -> None:
        if len(self._present) > MAX_POSITIONS:
            self._log.warn(
                f"There are {len(self._present)} joints, and at most {MAX_POSITIONS} are supported. "
                f"Set 'positions' to some of: {listing(self._present)}."
            )
            return
        self.position_names = tuple(self._present)
        self._joints = Matcher(self.position_names, "positions")
        self._open(None)

    def _open(self, geometry: Geometry | None) -> None:
        source = self._source
        self._poses = PoseReader(source, geometry, self._log) if geometry else None
        self._stream = Stream(
            self.position_names,
            source.inputs,
            source.input_timeout,
            self._log,
            geometry=geometry,
            keep=self._keep,
        )
        early, self._early = self._early, []
        for item in early:
            self.add(*item)

    def _refuse(self, topic: str, kind: str, error: Exception) -> None:
        self._log.count(f"messages without usable {kind}")
        self._log.warn(f"A message on '{topic}' gives no {kind}: {str(error).rstrip('.')}.", key=topic + kind)
