"""TF: frames that hang from one another, and the pose of one in another at a given time."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from lgp_ros.recordings.cleaning import IDENTITY, compose

Pose = list[float]  # x, y, z, then the quaternion x, y, z, w; a point has only the first three
HISTORY = 2000  # transforms of each frame


def read_pose(item: Any) -> Pose | None:
    """A pose, transform or point, stamped or not, as three or seven numbers; None for anything else."""
    for wrapper in ("pose", "pose", "transform", "point"):
        item = getattr(item, wrapper, item)
    for place, turn in (("position", "orientation"), ("translation", "rotation")):
        if hasattr(item, place) and hasattr(item, turn):
            p, q = getattr(item, place), getattr(item, turn)
            return [p.x, p.y, p.z, q.x, q.y, q.z, q.w]
    item = getattr(item, "translation", item)  # a marker
    is_point = hasattr(item, "x") and hasattr(item, "z") and not hasattr(item, "w")
    return [item.x, item.y, item.z] if is_point else None


@dataclass
class Link:
    """One frame's recent poses in its parent."""

    parent: str
    is_static: bool
    times: list[float] = field(default_factory=list)
    poses: list[Pose] = field(default_factory=list)

    def add(self, time: float, pose: Pose) -> None:
        if self.is_static or (self.times and time < self.times[-1] - 0.5):
            self.times, self.poses = [], []
        if not self.times or time > self.times[-1]:
            self.times.append(time)
            self.poses.append(pose)
        if len(self.times) > HISTORY:
            del self.times[: HISTORY // 2], self.poses[: HISTORY // 2]

    def is_due(self, time: float) -> bool:
        """Whether its pose at this time is still to come."""
        return not self.is_static and (not self.times or self.times[-1] < time)

    def at(self, time: float) -> Pose | None:
        """Interpolated, but neither beyond its poses nor across a gap in them."""
        if self.is_static:
            return self.poses[-1] if self.poses else None
        times, index = self.times, bisect_left(self.times, time)
        if index < len(times) and times[index] == time:
            return self.poses[index]
        if not 0 < index < len(times):
            return None
        interval, near = times[index] - times[index - 1], times[max(index - 6, 0) : index + 1]
        usual = sorted(b - a for a, b in pairwise(near))[(len(near) - 2) // 2]
        if interval > max(0.035, 2.5 * usual):
            return None
        share, before, after = (time - times[index - 1]) / interval, self.poses[index - 1], self.poses[index]
        if sum(a * b for a, b in zip(before[3:], after[3:], strict=True)) < 0:
            after = [*after[:3], *(-part for part in after[3:])]
        return [a + share * (b - a) for a, b in zip(before, after, strict=True)]


class Tree:
    def __init__(self) -> None:
        self.links: dict[str, Link] = {}  # by child frame

    def ancestors(self, frame: str) -> list[str]:
        """The frame itself, its parent, and so on to the root."""
        line = [frame]
        while line[-1] in self.links and (parent := self.links[line[-1]].parent) not in line:
            line.append(parent)
        return line

    def chain(self, frame: str, reference: str) -> list[Link] | None:
        """The links from a frame up to `reference`; None if it does not hang from that."""
        line = self.ancestors(frame)
        return [self.links[child] for child in line[: line.index(reference)]] if reference in line else None


def pose_along(chain: list[Link], time: float, known: dict[int, Pose]) -> Pose | None:
    """The pose at the chain's lower end. `known` holds those of some links, by their place in it."""
    poses = [known.get(place) or link.at(time) for place, link in enumerate(chain)]
    pose: Pose | None = poses[0] if poses else list(IDENTITY)
    for outer in poses[1:]:
        if pose is None or outer is None or not math.hypot(*outer[3:]) > 0.5:
            return None
        pose = compose(outer, pose)
    return pose
