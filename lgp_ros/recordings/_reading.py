"""Any file to a recording."""

import os
from pathlib import Path

from lgp_ros._errors import LgpError
from lgp_ros.recordings._bag_recording import read_bag
from lgp_ros.recordings._log import Progress, silent
from lgp_ros.recordings._segment import Recording
from lgp_ros.recordings._source import Source
from lgp_ros.recordings._table_recording import read_table
from lgp_ros.recordings._text import readable
from lgp_ros.recordings.bags import Bag, is_bag
from lgp_ros.recordings.cleaning import CONFLICT, settle_turns
from lgp_ros.recordings.tables import is_lerobot, open_table


def read_recording(
    path: str | os.PathLike[str],
    source: Source,
    *,
    commands: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Recording:
    """The clean segments of a bag or a table. Raises `LgpError` if it has none, and says why.

    `commands` is a second table that holds the inputs, on the same clock as the table of positions.
    `progress` is called now and then with what is being done, and the share of that which is.
    """
    path = Path(path).expanduser()
    with readable(path):
        if commands or is_lerobot(path) or not is_bag(path):
            second = open_table(Path(commands).expanduser(), progress) if commands else None
            return usable(read_table(open_table(path, progress), source, progress, second), ())
        with Bag(path, progress) as bag:
            return usable(*read_bag(bag, source))


def usable(recording: Recording, problems: tuple[str, ...]) -> Recording:
    kept = sum(len(segment.time) for segment in recording.segments)
    if kept > recording.faults.get(CONFLICT, 0):
        return settle_turns(recording)
    reasons = " ".join(dict.fromkeys(problems + recording.warnings))
    faults = "; ".join(f"{cause}: {count}" for cause, count in recording.faults.items())
    reasons = (
        reasons
        or f"It needs successive samples of all positions and inputs{f' ({faults})' if faults else ''}."
    )
    raise LgpError(f"{recording.name} has no usable data. {reasons}")
