"""Which kind of table a file is, by its content."""

from pathlib import Path

from lgp_ros.recordings._log import Progress, silent
from lgp_ros.recordings._text import readable
from lgp_ros.recordings.tables._arrays import Arrays, loader
from lgp_ros.recordings.tables._delimited import Delimited
from lgp_ros.recordings.tables._joint_rows import JointRows


def open_table(path: Path, progress: Progress = silent) -> JointRows:
    with readable(path), path.open("rb") as file:
        load = loader(file.read(256), path)
    return JointRows(Arrays(path, load) if load else Delimited(path, progress))
