"""Files to named columns; and of those, the ones that the settings choose, with their times."""

from lgp_ros.recordings.tables._columns import ARRAY, NoColumn, without_unit
from lgp_ros.recordings.tables._joint_rows import JointRows
from lgp_ros.recordings.tables._opening import is_lerobot, open_table
from lgp_ros.recordings.tables._selection import data_columns, joined_by_time, joint_columns, select

__all__ = [
    "ARRAY",
    "JointRows",
    "NoColumn",
    "data_columns",
    "is_lerobot",
    "joined_by_time",
    "joint_columns",
    "open_table",
    "select",
    "without_unit",
]
