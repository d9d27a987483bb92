"""Messages to numbers, whether rclpy or rosbags made them."""

from lgp_ros.recordings.messages._commands import CommandReader
from lgp_ros.recordings.messages._fields import Absent, field_names, seconds, stamp_of
from lgp_ros.recordings.messages._joints import JointReader
from lgp_ros.recordings.messages._poses import PoseReader, carries_poses, named_poses
from lgp_ros.recordings.messages._transforms import read_pose

__all__ = [
    "Absent",
    "CommandReader",
    "JointReader",
    "PoseReader",
    "carries_poses",
    "field_names",
    "named_poses",
    "read_pose",
    "seconds",
    "stamp_of",
]
