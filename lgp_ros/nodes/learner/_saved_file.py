"""A file that the learner owns: read at start, replaced atomically, never overwritten unread."""

import contextlib
import fcntl
import glob
import itertools
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from lgp_ros._errors import LgpError
from lgp_ros._files import write_atomically
from lgp_ros.nodes.common._node import Failure

T = TypeVar("T")
_SUFFIXES = 15  # bytes that a draft adds to the name of its file


class SavedFile:
    """With an empty path it holds nothing. `problem` says what went wrong last, until a save succeeds."""

    def __init__(self, path: str, parameter: str) -> None:
        self.path = Path(os.path.realpath(os.path.expanduser(path))) if path else None
        self.problem = ""
        self._unusable = False
        if self.path is None:
            return
        if os.path.isdir(self.path):
            raise LgpError(f"'{parameter}' is the folder {path}. Name a file in it.")
        folder = next(parent for parent in self.path.parents if os.path.exists(parent))
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise LgpError(f"'{parameter}' is {path}, but {folder} is not a folder that can be written to.")
        longest, own = os.pathconf(folder, "PC_NAME_MAX") - _SUFFIXES, self.path.relative_to(folder).parts
        if max(len(os.fsencode(name)) for name in own) > longest or len(os.fsencode(self.path)) > 4000:
            raise LgpError(
                f"'{parameter}' is too long. Keep the names in it to {longest - len('.buffer')} bytes."
            )
        self._lock(self.path, parameter)
        # A learner that was killed while saving has left its draft.
        for draft in self.path.parent.glob(f".{glob.escape(self.path.name)}.*.part"):
            with contextlib.suppress(OSError):
                draft.unlink()

    def read(self, parse: Callable[[Path], T]) -> T | None:
        if self.path is None or not self.path.exists():
            return None
        try:
            return parse(self.path)
        except (LgpError, OSError) as error:
            self._unusable = True
            self.problem = f"Starting without {self.path}, which the next save renames to *.old. {error}"
            return None

    def write(self, content: bytes) -> bool:
        if self.path is None:
            return True
        try:
            if self._unusable:
                self._set_aside(self.path)
            write_atomically(self.path, content)
        except LgpError as error:
            self.problem = Failure(error)
            return False
        self.problem = ""
        return True

    def _lock(self, path: Path, parameter: str) -> None:
        """Held until the process ends. Two learners would overwrite each other's robot."""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path.with_name(f".{path.name}.lock"), os.O_RDONLY | os.O_CREAT, 0o666)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise LgpError(f"Another learner writes {path}. Give each robot its own '{parameter}'.") from None
        except OSError:
            pass  # a file system without locks, or a full one, which the first save will report

    def _set_aside(self, path: Path) -> None:
        names = (Path(f"{path}{f'.{number}' if number else ''}.old") for number in itertools.count())
        try:
            path.rename(next(name for name in names if not name.exists()))
        except FileNotFoundError:
            pass
        except OSError as error:
            raise LgpError(f"Cannot rename {path} to make room: {error.strerror}.") from error
        self._unusable = False
