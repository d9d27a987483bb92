"""Which files make up a bag, and what kind each is."""

import re
import tempfile
from pathlib import Path, PurePosixPath

import yaml

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import listing
from lgp_ros.recordings._vocabulary import in_natural_order
from lgp_ros.recordings.bags import _mcap, _ros1
from lgp_ros.recordings.bags._sqlite import Sqlite
from lgp_ros.recordings.bags._storage import ZSTD_MAGIC, Storage, decompress_file

_STORAGE = re.compile(r".*\.(mcap|db3|bag|bag\.active)(\.zstd)?")


def is_bag(path: Path) -> bool:
    if path.is_dir() or path.name == "metadata.yaml" or _STORAGE.fullmatch(path.name):
        return True
    try:
        return path.is_file() and _head(path).startswith((_mcap.MAGIC, _ros1.MAGIC))
    except OSError:
        return False


def find_files(path: Path, warnings: list[str]) -> list[Path]:
    """Those that metadata.yaml lists. Without it, the files speak for themselves."""
    if not path.is_dir():
        return [path]
    # Names with a dot in front are the shadows that macOS leaves on other systems' disks.
    names = sorted(entry.name for entry in path.iterdir() if not entry.name.startswith("."))
    files = {name.removesuffix(".zstd"): name for name in reversed(names) if _STORAGE.fullmatch(name)}
    if not files:
        raise LgpError(
            f"The folder {path} is no bag: it has no .mcap, .db3 or .bag file. Name a bag or a "
            f"table; the folder holds: {listing(names, 15)}."
        )
    listed = _listed(path / "metadata.yaml")
    if not (present := [name for name in listed if name in files]):
        return [path / files[name] for name in in_natural_order(files)]
    if lost := [name for name in listed if name not in files]:
        warnings.append(f"{path} lacks {listing(lost)}. The other files were read.")
    if others := [files[name] for name in sorted(files) if name not in listed]:
        warnings.append(
            f"metadata.yaml does not list {listing(others)}. To read that too, name it by itself."
        )
    return [path / files[name] for name in present]


def open_storage(path: Path, scratch: Path) -> Storage:
    """By its content: a name such as run.bag.mcap says little."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    if _head(path).startswith(ZSTD_MAGIC):
        decompress_file(path, path := folder / path.name)
    if _head(path).startswith(_mcap.MAGIC):
        return _mcap.Mcap(path)
    return _ros1.Ros1Bag(path) if _head(path).startswith(_ros1.MAGIC) else Sqlite(path, folder)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _listed(metadata: Path) -> list[str]:
    try:
        paths = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]["relative_file_paths"]
        return list(dict.fromkeys(PurePosixPath(path).name.removesuffix(".zstd") for path in paths))
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return []
