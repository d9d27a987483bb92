"""What the standard message types mean as inputs."""

import math
from itertools import pairwise
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import Log
from lgp_ros.recordings._source import Source, input_topics, position_topics
from lgp_ros.recordings.cleaning import Columns, Command
from lgp_ros.recordings.messages._fields import seconds
from lgp_ros.recordings.messages._joints import JointReader
from lgp_ros.recordings.messages._labels import labelled_inputs

COARSE = 0.05  # seconds between set-points, from which a step is a poor picture of the controller's ramp
_POINT_FIELDS = ("effort", "positions", "velocities")


class CommandReader(JointReader):
    def __init__(self, source: Source, log: Log) -> None:
        super().__init__(
            "input", source.inputs, input_topics(source), source.input_field, log, source.legacy_reading
        )
        self._source, self._log = source, log
        self._measured = position_topics(source)
        self._may_be_padding = True

    def command(self, topic: str, message: Any) -> Command:
        if (own := self._labelled(topic, message)) is not None:
            return own
        if hasattr(message, "points") and hasattr(message, "joint_names") and "[" not in self.paths[topic]:
            return self._trajectory(topic, message)
        # A JointState that is only sent as a command may hold set-points instead of efforts.
        usual = ("effort",) if topic in self._measured else ("effort", "position", "velocity")
        columns, values = self.read(topic, message, usual)
        if self._may_be_padding and columns and topic not in self._measured:
            self._check_padding(topic, message, values, "position")
        return Command(columns, [(0.0, values)])

    def _labelled(self, topic: str, message: Any) -> Command | None:
        """A command from one of this package's nodes, which counts from the moment it was sent."""
        if not (names := labelled_inputs(message)) or "[" in self.paths[topic]:
            return None
        is_trajectory = hasattr(message, "points")
        if not set(self._source.inputs) <= set(names):
            names = list(message.joint_names) if is_trajectory else []
        # A trajectory's first point joins it to the one before, and its last is the stop if none follows.
        values = list(map(float, message.points[1].positions if is_trajectory else message.data))
        columns, values = self.match(topic, values, names)
        self.paths[topic] = self.paths[topic] or ("positions" if is_trajectory else "data")
        return Command(columns, [(0.0, values)], is_trajectory)

    def _trajectory(self, topic: str, message: Any) -> Command:
        if not (points := message.points):
            return Command((), [])
        # One field serves every point of every message, or efforts and positions would be mixed.
        filled = (field for field in _POINT_FIELDS if all(len(getattr(point, field)) for point in points))
        field = self.paths[topic].removeprefix("points.") or next(filled, "")
        if not field:
            raise LgpError("none of effort, positions and velocities is filled in all of its points")
        columns: Columns = ()
        rows = []
        for point in points:
            numbers = self._fields[topic].numbers(point, field)[0]
            if not numbers and not self._source.input_field:
                # The robot follows it all the same, so what drives it from now on is unknown.
                self._log.count("trajectories in another field dropped")
                self._log.warn(
                    f"Some trajectories on '{topic}' have no {field}, which the first had. The time "
                    "under them is left out. Set 'input_field' to a field that all of them fill."
                )
                columns, values = self.match(
                    topic, [math.nan] * len(message.joint_names), message.joint_names
                )
                return Command(columns, [(0.0, values)], is_trajectory=True)
            columns, values = self.match(topic, numbers, message.joint_names)
            rows.append(values)
        if not columns:
            return Command((), [])
        self.paths[topic] = field
        if self._may_be_padding:
            self._check_padding(topic, points[-1], [value for row in rows for value in row], "positions")
        times = [seconds(point.time_from_start) for point in points]
        if any(later < earlier for earlier, later in pairwise(times)):
            raise LgpError("its time_from_start goes backwards")
        if self._source.input_trajectory == "ramps":
            return Command(columns, list(zip(times, rows, strict=True)), is_trajectory=True, is_ramp=True)
        if field != "effort" and (wait := max(b - a for a, b in pairwise([0.0, *times]))) > COARSE:
            self._log.warn(
                f"The set-points on '{topic}' are taken as steps, and so act up to {wait:.3g} s early or "
                "late: a controller moves to each over its time_from_start. For that, set "
                "'input_trajectory' to ramps.",
                key="coarse trajectory",
            )
        # The first point counts from the start: a stream of single points would otherwise never act.
        return Command(columns, list(zip([0.0, *times[1:]], rows, strict=True)), is_trajectory=True)

    def _check_padding(self, topic: str, owner: Any, values: list[float], other: str) -> None:
        if any(values) or self.paths[topic] != "effort" or self._source.input_field:
            self._may_be_padding = False
            self._log.retract("padded efforts")
        elif any(getattr(owner, other, ())):
            self._log.warn(
                f"The inputs never change: the efforts on '{topic}' are all zero, while '{other}' is filled. "
                f"If that holds the commands, set 'input_field' to {other}.",
                key="padded efforts",
            )
