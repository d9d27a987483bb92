"""Poses of tracked bodies, and the coordinates they give."""

import math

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
            pose = poses[:, body]
            if self.gives_angles:
                mount = poses[:, self.carriers[body]] if body in self.carriers else parent
                turn = pose[:, 3:] if mount is None else _relative_turn(mount[:, 3:], pose[:, 3:])
                columns.append(self._angle(turn))
                continue
            place = pose[:, :3] if parent is None else _unrotate(parent[:, 3:], pose[:, :3] - parent[:, :3])
            if self._source.coordinates == "position":
                columns.append(place @ self._axes.T)
            else:
                columns.append(self._shape(place))
                parent = pose  # the next segment starts at this tip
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


def _cross(a: Floats, b: Floats) -> Floats:
    # Several times quicker than np.cross on short arrays, and this runs for every prediction.
    return a[:, [1, 2, 0]] * b[:, [2, 0, 1]] - a[:, [2, 0, 1]] * b[:, [1, 2, 0]]


def _unrotate(turn: Floats, vector: Floats) -> Floats:
    twice = 2 * _cross(vector, turn[:, :3]) / (turn * turn).sum(1, keepdims=True)
    return vector + turn[:, 3:] * twice + _cross(twice, turn[:, :3])


def _relative_turn(parent: Floats, child: Floats) -> Floats:
    vector = parent[:, 3:] * child[:, :3] - child[:, 3:] * parent[:, :3] - _cross(parent[:, :3], child[:, :3])
    return np.column_stack([vector, (parent * child).sum(1)])
