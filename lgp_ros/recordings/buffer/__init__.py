"""The learner's bounded store of segments, and its file."""

from lgp_ros.recordings.buffer._buffer import Buffer

__all__ = ["Buffer"]
