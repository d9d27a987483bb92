"""Numbers with stamps to clean segments. Each check repairs with a count, or warns and names a setting."""

from lgp_ros.recordings.cleaning._clock import Hindsight
from lgp_ros.recordings.cleaning._commands import Columns, Command, Commands
from lgp_ros.recordings.cleaning._coordinates import IDENTITY, POSE, Geometry, compose
from lgp_ros.recordings.cleaning._publishers import CONFLICT, CommandRivals
from lgp_ros.recordings.cleaning._rows import Rows, clean_rows, put_in_order
from lgp_ros.recordings.cleaning._stream import Stream
from lgp_ros.recordings.cleaning._track import ZEROS
from lgp_ros.recordings.cleaning._unsigned import signed
from lgp_ros.recordings.cleaning._wrapping import settle_turns

__all__ = [
    "CONFLICT",
    "IDENTITY",
    "POSE",
    "ZEROS",
    "Columns",
    "Command",
    "CommandRivals",
    "Commands",
    "Geometry",
    "Hindsight",
    "Rows",
    "Stream",
    "clean_rows",
    "compose",
    "put_in_order",
    "settle_turns",
    "signed",
]
