"""Messages in, recordings out."""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_POSITIONS
from lgp_ros.recordings._log import Log, listing
from lgp_ros.recordings._segment import Recording, Segment
from lgp_ros.recordings._source import (
    Source,
    coordinate_names,
    expects_poses,
    input_topics,
    position_topics,
    static_topics,
)
from lgp_ros.recordings.cleaning import Columns, CommandRivals, Geometry, Hindsight, Stream
from lgp_ros.recordings.messages import (
    Absent,
    CommandReader,
    JointReader,
    PoseReader,
    carries_poses,
    stamp_of,
)

ROLL_CALL = 0.5  # seconds for which joints are gathered when none are named
SET_BACK = 0.1  # seconds by which a topic's arrival times may go back without being a jump
_UNUSABLE = (LgpError, AttributeError, TypeError)


class Collector:
    """The one path from messages to clean segments, for live topics and for bags.

    With `keep=False` only `recent` is served, and memory stays bounded without calls of `take`.
    With a `hindsight`, which a bag has, only `finish` is.
    """

    def __init__(self, source: Source, *, keep: bool = True, hindsight: Hindsight | None = None) -> None:
        self.input_names = source.inputs
        self.position_names = coordinate_names(source) if expects_poses(source) else source.positions
        self._source, self._keep, self._hindsight = source, keep, hindsight
        self._position_topics = position_topics(source) + static_topics(source)
        self._input_topics = input_topics(source)
        self._log = Log()
        self._stream: Stream | None = None
        self._poses: PoseReader | None = None
        self._joints = self._joint_reader()
        self._inputs = CommandReader(source, self._log)
        self._rivals: dict[Columns, CommandRivals] = {}
        self._early: list[tuple[str, Any, float]] = []
        self._present: dict[str, dict[str | int, None]] = {topic: {} for topic in self._position_topics}
        self._first_position: float | None = None
        self._arrivals: dict[str, float] = {}

    @property
    def faults(self) -> Mapping[str, int]:
        """Everything dropped or repaired so far, by cause."""
        return dict(self._log.faults)

    @property
    def fields(self) -> tuple[dict[str, str], dict[str, str]]:
        """The field in use on each topic of the positions, and on each of the inputs."""
        return self._joints.paths, self._inputs.paths

    @property
    def problems(self) -> tuple[str, ...]:
        """What is wrong at present, each with its remedy."""
        source, frames = self._source, self._poses.frames if self._poses else None
        problems = [*filter(None, [frames.problem if frames else ""]), *self._log.current()]
        readers = (
            (frames or self._joints, source.position_topic, "frame" if frames else "joint"),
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
        if (stream := self._stream) is None:
            self._wait(topic, message, arrival)
            return
        if arrival < self._arrivals.get(topic, arrival) - SET_BACK:
            self.restart("jumps back in time")
        self._arrivals[topic] = arrival
        found: list[tuple[Columns, list[float], float | None, float]] = []
        if topic in self._position_topics:
            try:
                if self._poses:
                    found += self._poses.read(topic, message, arrival)
                elif (joints := self._joints.read(topic, message))[0]:
                    found = [(*joints, stamp_of(message), arrival)]
            except _UNUSABLE as error:
                self._refuse(topic, "positions", error)
        if topic in self._input_topics and not (found and stream.is_placeholder(*found[0][:2])):
            try:
                self._add_command(stream, topic, message, arrival)
            except _UNUSABLE as error:
                self._refuse(topic, "inputs", error)
        for sample in found:
            stream.positions(*sample)

    def restart(self, cause: str) -> None:
        """Nothing that follows is joined to what came before, nor do earlier commands hold."""
        self._end_roll_call()
        self._early = [item for item in self._early if item[0] in self._position_topics]
        self._arrivals.clear()
        if self._stream:
            self._stream.restart(cause)
        if self._poses and self._poses.frames:
            self._poses.frames.restart()

    def take(self, *, flush: bool = False) -> Recording:
        """The data, faults and warnings since the last call.

        The last second, and up to 30 s of values that stand still, wait in case they prove faulty;
        `flush` gives them too. A segment that goes on starts with the last sample of the previous take.
        """
        if flush:
            self._end_roll_call()
        if self._stream is None:
            return Recording("live", self.position_names, self.input_names, (), *self._log.news())
        return self._stream.take("live", flush=flush)

    def finish(self) -> Recording:
        """The last `take`, when no more messages will come."""
        self._end_roll_call()
        if self._stream:
            self._stream.close()
        return self.take()

    def recent(self, seconds: float) -> Segment | None:
        """Up to `seconds` (at most 30) of the newest clean stretch. Unknown inputs are zero."""
        return self._stream.recent(seconds) if self._stream else None

    def time_at(self, arrival: float) -> float:
        """A moment on the clock of `arrival`, in the segments' time."""
        return self._stream.clock.time_at(arrival) if self._stream else arrival

    def _joint_reader(self) -> JointReader:
        source, names = self._source, self.position_names
        topics, path = position_topics(source), source.position_field
        return JointReader("position", names, topics, path, self._log, source.legacy_reading)

    def _add_command(self, stream: Stream, topic: str, message: Any, arrival: float) -> None:
        command = self._inputs.command(topic, message)
        if not (columns := command.columns):
            return
        stream.command(command, stamp_of(message), arrival)
        if columns not in self._rivals:
            self._rivals[columns] = CommandRivals([self.input_names[column] for column in columns], self._log)
        if math.isfinite(sum(values := command.points[0][1])):
            self._rivals[columns].watch(values, arrival)

    def _wait(self, topic: str, message: Any, arrival: float) -> None:
        """Keep messages until the first positions show whether they are poses or joints, and which."""
        source = self._source
        self._early.append((topic, message if self._hindsight is None else deepcopy(message), arrival))
        if len(self._early) > 10_000:
            del self._early[:5_000]
        if topic not in self._position_topics:
            return
        try:
            is_joints = hasattr(message, "interface_values")
            if expects_poses(source) or (not is_joints and carries_poses(message, source.position_field)):
                self.position_names = coordinate_names(source)
                self._open(Geometry(source))
            elif source.positions:
                self._open(None)
            else:
                values, names = self._joints.values(topic, message, ("position",))
                self._present[topic] |= dict.fromkeys((names if values else ()) or range(len(values)))
                self._first_position = arrival if self._first_position is None else self._first_position
                if abs(arrival - self._first_position) >= ROLL_CALL and all(self._present.values()):
                    self._end_roll_call()
        except Absent:
            pass
        except _UNUSABLE as error:
            self._early.pop()
            self._refuse(topic, "positions", error)

    def _end_roll_call(self) -> None:
        if self._stream or not any(self._present.values()):
            return
        present = enumerate((name for names in self._present.values() for name in names), 1)
        names = tuple(dict.fromkeys(name if isinstance(name, str) else f"q{k}" for k, name in present))
        if len(names) > MAX_POSITIONS:
            self._log.warn(
                f"There are {len(names)} joints, and at most {MAX_POSITIONS} are supported. "
                f"Set 'positions' to some of: {listing(names)}."
            )
            return
        self.position_names = names
        self._joints = self._joint_reader()
        self._open(None)

    def _open(self, geometry: Geometry | None) -> None:
        source, log = self._source, self._log
        self._poses = PoseReader(source, geometry, log) if geometry else None
        self._stream = Stream(
            self.position_names, source, log, geometry=geometry, keep=self._keep, hindsight=self._hindsight
        )
        early, self._early = self._early, []
        for item in early:
            self.add(*item)

    def _refuse(self, topic: str, kind: str, error: Exception) -> None:
        self._log.count(f"messages without usable {kind}")
        self._log.warn(f"A message on '{topic}' gives no {kind}: {str(error).rstrip('.')}.", key=topic + kind)
