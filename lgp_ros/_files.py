"""Writing files so that a crash or a full disk never leaves half of one."""

import contextlib
import os
import uuid
from pathlib import Path

from lgp_ros._errors import LgpError


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace `path` with `content`, or leave it as it was and raise `LgpError`."""
    # Resolved, so that a symbolic link keeps pointing at the new content.
    target = Path(os.path.realpath(os.path.expanduser(path)))
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise LgpError(
            f"Cannot write {path}: {error.strerror}. Check the path, its permissions and the free space."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
