"""A rollout as a serialised `JointTrajectory`. Making its points as objects would take far longer."""

import functools
import struct
from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.nodes.common._messages import stamp

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"  # alignment is counted from the end of this


def trajectory_bytes(
    time: float,
    name: str,
    names: Sequence[str],
    dt: float,
    positions: Floats,
    velocities: Floats | None = None,
) -> bytes:
    """One point for each row, `dt` apart from `time` on. `name` is the header's `frame_id`."""
    start = stamp(time)
    head = struct.pack("<iI", start.sec, start.nanosec) + _text(name)
    head += struct.pack("<I", len(names)) + b"".join(map(_text, names)) + struct.pack("<2I", *positions.shape)
    blank = _blank_points(*positions.shape, dt, velocities is not None)
    points = np.frombuffer(bytearray(blank.tobytes()), blank.dtype)  # `copy` leaves the padding undefined
    points["positions"] = positions
    if velocities is not None:
        points["velocities"] = velocities
    body = points.tobytes()[: -4 if velocities is None else -8]  # no point follows the last
    return _LITTLE_ENDIAN_CDR + head + bytes(-len(head) % 8) + body


def _text(text: str) -> bytes:
    encoded = text.encode() + b"\0"
    return struct.pack("<I", len(encoded)) + encoded + bytes(-len(encoded) % 4)


@functools.lru_cache(maxsize=8)
def _blank_points(rows: int, width: int, dt: float, has_velocities: bool) -> np.ndarray:
    """Each record ends with the next point's count of positions, so that all begin on a multiple of 8."""
    fields = [
        ("positions", "<f8", (width,)),
        ("count", "<u4"),
        *[("velocities", "<f8", (width,))] * has_velocities,
        ("no_accelerations_or_effort", "<u4", (2,)),
        ("sec", "<i4"),
        ("nanosec", "<u4"),
        ("next_count", "<u4"),
    ]
    points = np.zeros(rows, np.dtype(fields, align=True))
    points["count"], points["next_count"] = width * has_velocities, width
    points["sec"], points["nanosec"] = np.divmod(np.round(np.arange(rows) * dt * 1e9).astype(np.int64), 10**9)
    return points
