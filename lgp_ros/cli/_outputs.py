"""Checks on output paths, made before any work starts."""

import os
from collections.abc import Iterable
from pathlib import Path

from lgp_ros._errors import LgpError


def check_output(path: str | Path, inputs: Iterable[str | None]) -> None:
    target = Path(os.path.realpath(os.path.expanduser(path)))
    for source in filter(None, inputs):
        origin = Path(os.path.realpath(os.path.expanduser(source)))
        if target == origin or (
            origin in target.parents and target.suffix in (".mcap", ".db3", ".yaml", ".zstd")
        ):
            raise LgpError(f"Writing {path} would overwrite the input {source}. Choose another output.")
    if os.path.isdir(target):
        raise LgpError(f"The output {path} is a folder. Name a file.")
    folder = next(parent for parent in target.parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise LgpError(f"Cannot write {path}: {folder} is not a writable folder. Choose another output.")
