"""What the standard message types mean as inputs and as poses."""

import math
from collections.abc import Iterator
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.recordings._fields import Matcher, field_names, follow, read_numbers, seconds, stamp_of
from lgp_ros.recordings._log import Log, listing
from lgp_ros.recordings._poses import IDENTITY, POSE, Geometry, read_pose
from lgp_ros.recordings._source import Source
from lgp_ros.recordings._stream import Columns, Command
from lgp_ros.recordings._track import ZEROS


def read_values(message: Any, path: str, usual: str, setting: str) -> tuple[list[float], Any]:
    """The numbers and names at `path`; without one, in the `usual` field or in `data`."""
    if not path:
        path = next((field for field in (usual, "data") if hasattr(message, field)), "")
    if not path:
        raise LgpError(
            f"its type is not a standard one. Set '{setting}' to the path of the values; its fields are: "
            f"{listing(field_names(message))}"
        )
    return read_numbers(message, path)


def read_command(message: Any, path: str, matcher: Matcher) -> Command:
    is_trajectory = hasattr(message, "points") and hasattr(message, "joint_names")
    if not is_trajectory or "[" in path:
        columns, values = matcher.match(*read_values(message, path, "effort", "input_field"))
        return Command(columns, [(0.0, values)])
    columns = ()
    points: list[tuple[float, list[float]]] = []
    for point in message.points:
        filled = (field for field in ("effort", "positions", "velocities") if len(getattr(point, field)))
        numbers = read_numbers(point, path.removeprefix("points.") or next(filled, "effort"))[0]
        columns, values = matcher.match(numbers, message.joint_names)
        # The first point counts from the start: a stream of single points would otherwise never act.
        points.append((seconds(point.time_from_start) if points else 0.0, values))
    return Command(columns, points, is_trajectory=True)


def carries_poses(message: Any, path: str) -> bool:
    if "," in path:
        return False
    item = follow(message, path)[0] if path else message
    return hasattr(item, "transforms") or read_pose(item) is not None


class PoseReader:
    """Gives each body's pose, with its quaternion on one side and occlusions left out."""

    def __init__(self, source: Source, geometry: Geometry, log: Log) -> None:
        self._source, self._geometry, self._log = source, geometry, log
        self._bodies = {name.lstrip("/"): body for body, name in enumerate(geometry.names)}
        self._previous: dict[int, list[float]] = {}
        self._flipped: dict[int, bool] = {}
        self._parents: dict[int, str] = {}
        self.seen: dict[str, None] = {}

    @property
    def missing(self) -> list[str]:
        wanted = self._bodies if self._source.frames and self.seen else ()
        return [name for name in wanted if name not in self.seen]

    def read(self, topic: str, message: Any) -> Iterator[tuple[Columns, list[float], float | None]]:
        for body, pose, stamp in self._poses(topic, message):
            if pose is None:
                raise LgpError(
                    "it holds no pose. Motion capture needs PoseStamped, TransformStamped, PointStamped or "
                    "TFMessage, or 'position_field' set to the path of a pose"
                )
            if (values := self._usable(body, pose)) is not None:
                yield tuple(range(POSE * body, POSE * body + len(values))), values, stamp

    def _poses(self, topic: str, message: Any) -> Iterator[tuple[int, list[float] | None, float | None]]:
        source = self._source
        item = follow(message, source.position_field)[0] if source.position_field else message
        if not source.frames:
            if hasattr(item, "transforms"):
                frames = listing(transform.child_frame_id for transform in item.transforms)
                raise LgpError(f"it carries TF, so 'frames' must name the bodies; there is: {frames}")
            yield self._bodies[topic.lstrip("/")], read_pose(item), stamp_of(message)
            return
        for transform in getattr(item, "transforms", [item]):
            if not hasattr(transform, "child_frame_id"):
                raise LgpError("it has no child frames. Unset 'frames', or choose a TF topic")
            child, parent = transform.child_frame_id.lstrip("/"), transform.header.frame_id.lstrip("/")
            if len(self.seen) < 1000:
                self.seen[child] = None
            if (body := self._bodies.get(child)) is None:
                continue
            base = len(source.frames)
            if body == base and self._parents.get(0) == child:
                continue  # the bodies are given in the base's frame already
            self._parents[body] = parent
            in_base = parent == source.base.lstrip("/")  # then the base's own parent does not matter
            if len({frame for other, frame in self._parents.items() if other < base or not in_base}) > 1:
                pairs = (f"{self._geometry.names[b]} in {frame}" for b, frame in self._parents.items())
                raise LgpError(f"the frames must share one parent, but they are: {listing(pairs)}")
            yield body, read_pose(transform), stamp_of(transform)
            if body == 0 and source.base and in_base:
                self.seen[parent] = None
                yield base, list(IDENTITY), stamp_of(transform)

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
