"""Tracked bodies' poses, from a topic each or chosen by name."""

import math
import re
from collections import deque
from collections.abc import Iterator
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import Log, listing
from lgp_ros.recordings._source import Source, static_topics
from lgp_ros.recordings.cleaning import IDENTITY, POSE, ZEROS, Columns, Geometry
from lgp_ros.recordings.messages._fields import Absent, Fields, element_names, field_names, stamp_of
from lgp_ros.recordings.messages._frames import ELSEWHERE, Frames, Sighting
from lgp_ros.recordings.messages._transforms import Pose, read_pose


def carries_poses(message: Any, path: str) -> bool:
    if "," in path:
        return False
    item = Fields(Log()).follow(message, path)[0] if path else message
    return read_pose(item) is not None or bool(named_poses(message, path, 0.0))


def named_poses(message: Any, path: str, arrival: float) -> list[Sighting] | None:
    """The poses in a message that names each: TF, or an array of bodies. None for any other message."""
    item, names = Fields(Log()).follow(message, path) if path else (message, ())
    if hasattr(item, "transforms") or hasattr(item, "child_frame_id"):
        item = getattr(item, "transforms", [item])
    elif not isinstance(item, list | tuple):
        arrays = {name: value for name in field_names(item) if isinstance(value := getattr(item, name), list)}
        filled = [name for name, value in arrays.items() if value and read_pose(value[0])]
        if not filled:
            return [] if [] in arrays.values() else None
        # mocap4r2 lists markers, which are points, beside the bodies.
        item, names = Fields(Log()).follow(
            item, max(filled, key=lambda name: len(read_pose(arrays[name][0]) or ()))
        )
    names, poses = element_names(item) or names, list(map(read_pose, item))
    if len(names) != len(item) or None in poses:
        return None
    owners = [element if hasattr(element, "header") else message for element in item]
    return [
        Sighting(name.lstrip("/"), _frame_of(owner), pose, stamp_of(owner) or stamp_of(message), arrival)
        for name, pose, owner in zip(names, poses, owners, strict=True)
        if pose
    ]


def _frame_of(message: Any) -> str:
    return getattr(getattr(message, "header", None), "frame_id", "").lstrip("/")


def _names_frame(topic: str, frame: str) -> bool:
    return bool(frame and re.search(rf"(^|[/_]){re.escape(frame.removesuffix('_link'))}($|[/_])", topic))


class PoseReader:
    """Gives each body's pose, with its quaternion on one side and occlusions left out."""

    def __init__(self, source: Source, geometry: Geometry, log: Log) -> None:
        self.frames = Frames(geometry, bool(source.base), log) if source.frames else None
        self._source, self._geometry, self._log = source, geometry, log
        self._static = static_topics(source)
        self._fields = {name: Fields(log) for name in geometry.names}
        self._previous: dict[int, Pose] = {}
        self._flipped: dict[int, bool] = {}
        self._first: dict[int, Sighting] = {}  # of each topic
        self._early: deque[tuple[int, Sighting]] = deque(maxlen=1000)
        self._in_base: bool | None = None if source.base else False

    def read(
        self, topic: str, message: Any, arrival: float
    ) -> Iterator[tuple[Columns, Pose, float | None, float]]:
        """Columns, values, stamp and arrival. A pose may have waited for others that it depends on."""
        source = self._source
        if self.frames is None:
            poses = self._own_topic(topic, message, arrival)
        elif (
            named := named_poses(message, "" if topic in self._static else source.position_field, arrival)
        ) is None:
            raise LgpError("it names no bodies. Unset 'frames', or choose TF or an array of named poses")
        else:
            poses = self.frames.read(named, topic in self._static)
        for body, sighting in poses:
            if (values := self._usable(body, sighting.pose)) is not None:
                yield tuple(range(POSE * body, POSE * body + len(values))), values, *sighting[3:]

    def _own_topic(self, topic: str, message: Any, arrival: float) -> Iterator[tuple[int, Sighting]]:
        body, path = self._geometry.names.index(topic), self._source.position_field
        try:
            item = self._fields[topic].follow(message, path)[0] if path else message
        except Absent:
            return
        if (pose := read_pose(item)) is None:
            if named := named_poses(message, path, arrival):
                there = listing(sighting.frame for sighting in named)
                raise LgpError(
                    f"it carries several poses, so 'frames' must name the bodies; there is: {there}"
                )
            raise LgpError(
                "it holds no pose. Motion capture needs PoseStamped, TransformStamped, PointStamped or "
                "TFMessage, or 'position_field' set to the path of a pose"
            )
        frame = "" if self._source.legacy_reading else _frame_of(item) or _frame_of(message)
        sighting = Sighting(
            getattr(item, "child_frame_id", "").lstrip("/"), frame, pose, stamp_of(message), arrival
        )
        if frame != (first := self._first.setdefault(body, sighting).parent) and frame and first:
            self._log.count(ELSEWHERE)
            self._log.warn(
                f"The poses on '{topic}' change their frame from '{first}', and are then left out."
            )
            return
        self._early.append((body, sighting))
        if self._in_base is None and len(self._first) == len(self._geometry.names):
            self._in_base = self._bodies_are_in_base()
        base = len(self._geometry.names) - 1
        while self._in_base is not None and self._early:
            body, sighting = self._early.popleft()
            if not (self._in_base and body == base):
                yield body, sighting
            if self._in_base and body == 0:
                yield base, sighting._replace(pose=list(IDENTITY))
        if not self._source.base and len({first.parent for first in self._first.values()} - {""}) > 1:
            self._log.warn(f"The bodies are given in different frames, and are used so: {self._placing()}.")

    def _bodies_are_in_base(self) -> bool:
        """Whether the base's own pose must be left out of it, because the bodies come relative to it."""
        topics, (*bodies, base) = self._geometry.names, (self._first[k] for k in sorted(self._first))
        # Some drivers put the body's own name where the frame belongs.
        frames = {
            b.parent for topic, b in zip(topics, bodies, strict=False) if not _names_frame(topic, b.parent)
        }
        frames -= {""}
        if frames <= {base.parent}:
            return False
        if all(frame == base.frame or _names_frame(topics[-1], frame) for frame in frames):
            return True
        if len(frames) == 1 and (not base.parent or _names_frame(topics[-1], base.parent)):
            return False
        raise LgpError(
            f"the poses are in different frames: {self._placing()}. If the bodies are given relative to the "
            "base already, unset 'base'; otherwise choose them on TF, with 'frames'"
        )

    def _placing(self) -> str:
        return listing(
            f"{self._geometry.names[body]} in '{first.parent}'" for body, first in self._first.items()
        )

    def _usable(self, body: int, pose: list[float]) -> list[float] | None:
        if not math.isfinite(sum(pose)):
            self._log.count("samples with NaN dropped")
            return None
        oriented, previous = self._geometry.needs_orientation(body), self._previous.get(body)
        if oriented and len(pose) < POSE:
            raise LgpError(
                "it is a point, but a base, a hinge or a segment that carries another needs a pose"
            )
        size = math.hypot(*pose[3:])
        vanished = not any(pose[:3]) and previous is not None and math.hypot(*previous[:3]) > 0.02
        if vanished or (oriented and size < 0.5):
            self._log.count(ZEROS)
            return None
        values = pose[:3]
        if oriented:
            flipped = (
                previous is not None and sum(a * b for a, b in zip(pose[3:], previous[3:], strict=True)) < 0
            )
            self._log.count("quaternion sign flips undone", flipped != self._flipped.get(body, False))
            self._flipped[body] = flipped
            values += [part / (-size if flipped else size) for part in pose[3:]]
        self._previous[body] = values
        return values
