"""Letting the nodes of one launch file notice that one of them has failed.

Launch's own `on_exit="shutdown"` would not do. Humble refuses it unless it is up to date, and in an included
file it also ends the parent's nodes, among them the robot's driver.
"""

import contextlib
import hashlib
import os
import sys
import tempfile
from pathlib import Path

_TOGETHER = 3.0  # seconds within which launch starts the nodes of one file


class Siblings:
    """Each node leaves a note while it runs. A note whose process is gone tells of a failure."""

    def __init__(self, group: str) -> None:
        """Processes with the same `group` that started together are siblings."""
        self._folder = Path(tempfile.gettempdir()) / f"lgp_ros-{os.getuid()}"
        self._prefix = f"{hashlib.sha256(group.encode()).hexdigest()[:16]}-"
        self._note = self._folder / f"{self._prefix}{Path(sys.argv[0]).name}"
        self._started = _start_of(os.getpid())
        if self._started is not None:
            with contextlib.suppress(OSError):  # then nobody will know, which is no reason not to run
                self._folder.mkdir(mode=0o700, exist_ok=True)
                self._note.unlink(missing_ok=True)
                with self._note.open("x") as note:
                    note.write(f"{os.getpid()} {self._started}\n")

    def failed(self) -> str:
        """The executable of a sibling that has ended without `leave`, if any."""
        for note in self._folder.glob(f"{self._prefix}*") if self._started is not None else ():
            with contextlib.suppress(OSError, ValueError):  # it is just being written or removed
                process, started = note.read_text().split()
                is_sibling = abs(float(started) - (self._started or 0.0)) < _TOGETHER
                if is_sibling and _start_of(int(process)) != float(started) and note.exists():
                    return note.name.removeprefix(self._prefix)
        return ""

    def leave(self) -> None:
        with contextlib.suppress(OSError):
            self._note.unlink()


def _start_of(process: int) -> float | None:
    """When it started, in seconds since the boot. `None` if it has ended, or if there is no /proc."""
    try:
        state, *fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if state == "Z" else int(fields[18]) / os.sysconf("SC_CLK_TCK")
