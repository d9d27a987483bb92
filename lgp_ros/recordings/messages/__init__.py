"""Messages to numbers, whether rclpy or rosbags made them."""

from lgp_ros.recordings.messages._commands import COARSE, CommandReader
from lgp_ros.recordings.messages._fields import Absent, seconds, stamp_of
from lgp_ros.recordings.messages._joints import JointReader
from lgp_ros.recordings.messages._poses import PoseReader, carries_poses, named_poses

__all__ = [
    "COARSE",
    "Absent",
    "CommandReader",
    "JointReader",
    "PoseReader",
    "carries_poses",
    "named_poses",
    "seconds",
    "stamp_of",
]
