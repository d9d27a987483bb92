"""What the storage formats share.

Each is walked from its first record to its last, without its index. The readers of rosbags need an index,
sort by log time, which interleaves the runs of a simulation that was reset, and give up at any damage.
"""

import bz2
import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

LARGEST_RECORD = 2**30
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LOST = -1  # in place of a channel: records are missing here
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


class Channel(NamedTuple):
    topic: str
    type: str
    definition: str  # empty if the bag has none
    encoding: str  # cdr, ros1, or one that is not ROS's


Record = tuple[int, int, bytes]  # the channel's number, the log time in nanoseconds, the message


class Storage:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.channels: dict[int, Channel] = {}  # complete once `records` has run to its end
        self.is_damaged = False
        self.share = 0.0  # of the file that `records` has passed

    def records(self) -> Iterator[Record]:
        raise NotImplementedError

    def _lost(self) -> Record:
        self.is_damaged = True
        return LOST, 0, b""


def ros2_name(kind: str) -> str:
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind


def decompress(data: bytes, method: str) -> bytes:
    """As much as there is. Raises `ValueError` on damage."""
    try:
        return data if method in ("", "none") else _DECOMPRESSORS[method]().decompress(data, LARGEST_RECORD)
    except (KeyError, OSError, RuntimeError, EOFError, zstd.ZstdError) as error:
        raise ValueError(method) from error


def decompress_file(path: Path, target: Path) -> None:
    """Unpack as much of a zstd file as there is."""
    with (
        target.open("wb") as output,
        zstd.open(path) as packed,
        contextlib.suppress(EOFError, zstd.ZstdError),
    ):
        while block := packed.read1(2**16):
            output.write(block)
