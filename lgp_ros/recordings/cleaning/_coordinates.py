"""Poses of tracked bodies, and the coordinates they give."""

import math
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings._source import Source, bodies, chosen_axes

POSE = 7  # x, y, z, then the quaternion x, y, z, w
IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


class Geometry:
    """Turns rows of poses (the bodies, then the base if there is one) into coordinates."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._count = len(bodies(source))
        self.names = bodies(source) + ((source.base,) if source.base else ())
        self.gives_angles = source.coordinates == "angle"
        self.carriers: dict[int, int] = {}  # body -> the tracked body that its hinge is mounted on
        axes = chosen_axes(source)
        self._axes = np.array([np.eye(3)["xyz".index(a[-1])] * (-1 if a[0] == "-" else 1) for a in axes])

    def needs_orientation(self, body: int) -> bool:
        carries_another = self._source.coordinates == "curvature" and body < self._count - 1
        return self.gives_angles or body == self._count or carries_another

    def coordinates(self, rows: Floats) -> Floats:
        poses = rows.reshape(len(rows), -1, POSE)
        parent = poses[:, -1] if self._source.base else None
        columns = []
        for body in range(self._count):
            mount = poses[:, self.carriers[body]] if self.gives_angles and body in self.carriers else parent
            pose = poses[:, body] if mount is None else _relative(mount, poses[:, body])
            if self.gives_angles:
                columns.append(self._angle(pose[:, 3:]))
            elif self._source.coordinates == "position":
                columns.append(pose[:, :3] @ self._axes.T)
            else:
                columns.append(self._shape(pose[:, :3]))
                parent = poses[:, body]  # the next segment starts at this tip
        return np.hstack(columns)

    def _angle(self, turn: Floats) -> Floats:
        axis = self._axes[0]
        sine, cosine = turn[:, :3] @ axis, turn[:, 3]
        # A hinge that is mounted upside down leaves both at zero, and turns the other two parts instead.
        first = np.roll(np.abs(axis), 1)
        upside_down = np.hypot(sine, cosine) < 1e-3
        sine = np.where(upside_down, turn[:, :3] @ np.cross(first, axis), sine)
        return 2 * np.arctan2(sine, np.where(upside_down, turn[:, :3] @ first, cosine))[:, None]

    def _shape(self, tip: Floats) -> Floats:
        """(dx, dy, dl) of the circular arc that leaves the origin along the axis and ends at `tip`."""
        axis = self._axes[0]
        along = int(np.abs(axis).argmax())
        sideways = tip[:, [other for other in range(3) if other != along]]
        half_bend = np.arctan2(np.hypot(sideways[:, 0], sideways[:, 1]), tip @ axis)
        # Through sinc, a straight segment needs no direction of bending and is no 0 / 0.
        shortening = np.maximum(np.sinc(half_bend / math.pi), 1e-6)
        chord = np.maximum(np.sqrt((tip * tip).sum(1)), 1e-12)
        bend = sideways * (2 / (chord * shortening))[:, None]
        stretch = chord / shortening - self._source.segment_length
        return np.column_stack([bend * (self._source.segment_radius or 1.0), stretch])


def compose(outer: Any, inner: Any) -> list[Any]:
    """The pose `inner`, given in the frame of `outer`, in that one's parent. Entries may be arrays."""
    size = (outer[3] ** 2 + outer[4] ** 2 + outer[5] ** 2 + outer[6] ** 2) ** 0.5
    (x, y, z, w), (a, b, c) = (part / size for part in outer[3:]), inner[:3]
    tx, ty, tz = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    turned = (a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx)
    place = [origin + offset for origin, offset in zip(outer, turned, strict=False)]
    if len(inner) == 3:
        return place
    i, j, k, r = inner[3:]
    vector = w * i + x * r + y * k - z * j, w * j + y * r + z * i - x * k, w * k + z * r + x * j - y * i
    return [*place, *vector, w * r - x * i - y * j - z * k]


def _relative(parent: Floats, child: Floats) -> Floats:
    back = (0.0, 0.0, 0.0, *-parent.T[3:6], parent.T[6])
    return np.transpose(compose(back, [*(child - parent).T[:3], *child.T[3:]]))
