"""The predicted path as markers for RViz or Foxglove."""

import math
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point
from rclpy.duration import Duration
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats

WIDTH = 0.004  # metres


def path_markers(
    entries: Sequence[str], frame: str, names: Sequence[str], positions: Floats, plan: bool
) -> MarkerArray:
    """One line for each three `entries`: orange for a plan, blue for the periodic rollout."""
    columns = [_column(entry, names, positions) for entry in entries]
    colour = ColorRGBA(r=1.0, g=0.5, b=0.0, a=1.0) if plan else ColorRGBA(r=0.1, g=0.5, b=1.0, a=1.0)
    markers = []
    for first in range(0, len(columns), 3):
        marker = Marker(ns="plan" if plan else "held command", id=first // 3, type=Marker.LINE_STRIP)
        marker.header.frame_id = frame  # the stamp stays zero, for the viewer's latest transform
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in zip(*columns[first : first + 3], strict=True)]
        marker.pose.orientation.w, marker.scale.x, marker.color = 1.0, WIDTH, colour
        marker.lifetime = Duration(seconds=2).to_msg()
        markers.append(marker)
    return MarkerArray(markers=markers)


def check_marker_points(entries: Sequence[str], names: Sequence[str]) -> None:
    for entry in entries:
        _column(entry, names, np.zeros((1, len(names))))


def _column(entry: str, names: Sequence[str], positions: Floats) -> list[float]:
    if entry in names:
        return positions[:, names.index(entry)].tolist()
    try:
        constant = float(entry)
    except ValueError:
        constant = math.nan
    if not math.isfinite(constant):
        raise LgpError(f"'{entry}' in marker_points is neither a number nor one of {', '.join(names)}.")
    return [constant] * len(positions)
