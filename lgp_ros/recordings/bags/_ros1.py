"""ROS 1 bags, closed or not."""

import io
import mmap
import struct
from collections.abc import Iterator
from typing import BinaryIO

from lgp_ros.recordings.bags._storage import LARGEST_RECORD, Channel, Record, Storage, decompress, ros2_name

MAGIC = b"#ROSBAG V2.0\n"
MESSAGE, HEADER, CHUNK, CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"
_LENGTH = struct.Struct("<I")
_DAMAGE = (ValueError, KeyError, struct.error)


class Ros1Bag(Storage):
    def records(self) -> Iterator[Record]:
        size, start = self.path.stat().st_size, len(MAGIC)
        with self.path.open("rb") as file:
            while start < size:
                file.seek(start)
                self.share = start / size
                try:
                    yield from self._record(file)
                    start = file.tell()
                except _DAMAGE:
                    yield self._lost()
                    start = _next_chunk(file, start, size)

    def _record(self, file: BinaryIO) -> Iterator[Record]:
        fields = _fields(_sized(file)[0])
        data, is_whole = _sized(file)
        kind = fields[b"op"]
        if kind == CHUNK:
            # The recorder writes a chunk's length when it closes it; until then it is zero.
            content = decompress(data or file.read(2**26), fields[b"compression"].decode())
            chunk = io.BytesIO(content)
            while chunk.tell() < len(content):
                yield from self._record(chunk)
        if not is_whole:
            raise ValueError("cut short")
        if kind == MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
            yield _LENGTH.unpack(fields[b"conn"])[0], seconds * 10**9 + nanoseconds, data
        elif kind == CONNECTION:
            about = {key: value.decode(errors="replace") for key, value in _fields(data).items()}
            self.channels[_LENGTH.unpack(fields[b"conn"])[0]] = Channel(
                fields[b"topic"].decode(), ros2_name(about[b"type"]), about[b"message_definition"], "ros1"
            )
        elif kind == HEADER:
            index = int.from_bytes(fields[b"index_pos"], "little")
            self.is_damaged |= not 0 < index <= self.path.stat().st_size


def _sized(file: BinaryIO) -> tuple[bytes, bool]:
    """A run of bytes that follows its length, and whether it is whole."""
    (size,) = _LENGTH.unpack(file.read(4))
    data = file.read(size) if size < LARGEST_RECORD else b""
    return data, len(data) == size


def _fields(data: bytes) -> dict[bytes, bytes]:
    fields, end = {}, 0
    while end < len(data):
        start = end + 4
        end = start + _LENGTH.unpack_from(data, end)[0]
        key, _, fields[key] = data[start:end].partition(b"=")
    return fields


def _next_chunk(file: BinaryIO, after: int, size: int) -> int:
    """Where the next record begins whose header is a chunk's; or the file's end."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        found = after
        while (found := content.find(b"\x04\0\0\0op=" + CHUNK, found + 1)) > 0:
            # The header's three fields come in any order, and take 40 or 41 bytes.
            for start in range(found - 4, max(found - 40, after), -1):
                if content[start : start + 4] in (b"\x28\0\0\0", b"\x29\0\0\0"):
                    return start
    return size
