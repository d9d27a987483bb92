"""Compiled libraries, kept between processes in a folder of the user's own.

An entry is named by its key and by the digest of its content, and appears whole or not at all. So there is
nothing to lock, and a damaged entry is told before it is loaded.
"""

import contextlib
import ctypes
import hashlib
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from lgp_ros._errors import LgpError
from lgp_ros._files import write_atomically
from lgp_ros.model.backends.native._compiler import Unavailable

MOST_BYTES = 64 * 2**20
_ABANDONED = 3600  # seconds after which a draft is taken for that of a killed process


def cached_library(key: str, build: Callable[[], bytes]) -> ctypes.CDLL:
    """Where the cache cannot be used, the library is built for this process alone."""
    folder = _own_folder()
    for entry in folder.glob(f"{key}-*.so") if folder else ():
        with contextlib.suppress(OSError):
            if entry.name == _name(key, entry.read_bytes()):
                with contextlib.suppress(OSError):
                    entry.touch()
                return ctypes.CDLL(str(entry))
            entry.unlink()
    content = build()
    if folder:
        with contextlib.suppress(OSError, LgpError):
            _make_room(folder, len(content))
            write_atomically(entry := folder / _name(key, content), content)
            return ctypes.CDLL(str(entry))
    try:
        with tempfile.TemporaryDirectory(prefix="lgp_") as scratch:
            (entry := Path(scratch, _name(key, content))).write_bytes(content)
            return ctypes.CDLL(str(entry))
    except OSError as error:
        raise Unavailable(
            f"the compiled code cannot be loaded ({error}). Set XDG_CACHE_HOME to a folder that allows it."
        ) from error


def _name(key: str, content: bytes) -> str:
    return f"{key}-{hashlib.sha256(content).hexdigest()[:24]}.so"


def _own_folder() -> Path | None:
    """`None` unless nobody else can put code there."""
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        folder = (base if base.is_absolute() else Path.home() / ".cache") / "lgp_ros"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    return folder if status.st_uid == os.geteuid() and not status.st_mode & 0o022 else None


def _make_room(folder: Path, size: int) -> None:
    """Remove the entries that have gone unused for longest."""
    entries = []
    for entry in folder.iterdir():
        with contextlib.suppress(OSError):  # another process may be doing the same
            status = entry.stat()
            if entry.suffix == ".so":
                entries.append((status.st_mtime, status.st_size, entry))
            elif entry.suffix == ".part" and status.st_mtime < time.time() - _ABANDONED:
                entry.unlink()
    for _, entry_size, entry in sorted(entries, reverse=True):
        size += entry_size
        if size > MOST_BYTES:
            entry.unlink(missing_ok=True)
