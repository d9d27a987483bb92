"""Files to named columns; and of those, the ones that the settings choose, with their times."""

from lgp_ros.recordings.tables._columns import ARRAY, without_unit
from lgp_ros.recordings.tables._joint_rows import JointRows
from lgp_ros.recordings.tables._opening import open_table
from lgp_ros.recordings.tables._selection import Selection, data_columns, joint_columns, select

__all__ = [
    "ARRAY",
    "JointRows",
    "Selection",
    "data_columns",
    "joint_columns",
    "open_table",
    "select",
    "without_unit",
]
