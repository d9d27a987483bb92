"""MCAP files, with or without an index, cut short or with bad chunks."""

import mmap
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from lgp_ros.recordings.bags._storage import LARGEST_RECORD, Channel, Record, Storage, decompress, ros2_name

MAGIC = b"\x89MCAP0\r\n"
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK = 2, 3, 4, 5, 6
_HEAD, _MESSAGE = struct.Struct("<BQ"), struct.Struct("<H4xQ")
_CHUNK = re.compile(rb"\x06(?=(.{8}).{28}(\0\0\0\0|\x04\0\0\0zstd|\x03\0\0\0lz4)(.{8}))", re.DOTALL)


class Mcap(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, list[str]] = {}  # name, encoding, definition
        self._topics: dict[int, tuple[int, list[str]]] = {}  # the schema's number; topic, encoding

    def records(self) -> Iterator[Record]:
        size, start = self.path.stat().st_size, len(MAGIC)
        with self.path.open("rb") as file:
            while start < size:
                file.seek(start)
                self.share = start / size
                try:
                    kind, length = _HEAD.unpack(file.read(_HEAD.size))
                    end = start + _HEAD.size + length
                    if kind == FOOTER and length == 20:
                        break
                    is_overlong = end > size and _next_chunk(file, start, size) < size
                    if not kind or length > LARGEST_RECORD or is_overlong:
                        raise ValueError("no record")
                    file.seek(start + _HEAD.size)
                    yield from self._outer(kind, file, length)
                    start = end
                except (ValueError, struct.error):
                    yield self._lost()
                    start = _next_chunk(file, start, size)
            else:
                self.is_damaged = True
                self._read_summary(file, size)
        for key, (schema, (topic, encoding)) in self._topics.items():
            name, language, definition = self._schemas.get(schema, ("", "", ""))
            encoding = encoding or ("ros1" if language == "ros1msg" else "cdr")
            self.channels[key] = Channel(topic, ros2_name(name), definition, encoding)

    def _outer(self, kind: int, file: BinaryIO, length: int) -> Iterator[Record]:
        if kind in (SCHEMA, CHANNEL, MESSAGE):
            yield from self._walk(_HEAD.pack(kind, length) + file.read(length), is_whole=True)
        elif kind == CHUNK:
            data = file.read(length)
            size, checksum, name = struct.unpack_from("<16xQII", data)
            (packed,) = struct.unpack_from("<Q", data, 32 + name)
            content = decompress(data[40 + name : 40 + name + packed], data[32 : 32 + name].decode())
            # The last chunk of a file that was cut short cannot be checked, but what there is of it is sound.
            is_whole = len(data) == length
            if is_whole and (len(content) != size or (checksum and zlib.crc32(content) != checksum)):
                raise ValueError("bad chunk")
            yield from self._walk(content, is_whole)

    def _walk(self, data: bytes, is_whole: bool) -> Iterator[Record]:
        end, size, head, message = 0, len(data), _HEAD.unpack_from, _MESSAGE.unpack_from
        while end < size:
            kind, length = head(data, end)
            start = end + 9
            end = start + length
            if end > size or not kind:
                if is_whole:
                    raise ValueError("no record")
                return
            if kind == MESSAGE:
                key, time = message(data, start)
                yield key, time, data[start + 22 : end]
            elif kind == SCHEMA:
                self._schemas[struct.unpack_from("<H", data, start)[0]] = _strings(data, start + 2, 3)
            elif kind == CHANNEL:
                key, schema = struct.unpack_from("<HH", data, start)
                self._topics[key] = schema, _strings(data, start + 4, 2)

    def _read_summary(self, file: BinaryIO, size: int) -> None:
        """It repeats the channels, which a bad chunk may have taken with it."""
        try:
            file.seek(max(size - 37, 0))
            kind, length, start = struct.unpack("<BQQ", file.read(17))
            if (kind, length) == (FOOTER, 20) and 0 < start < size:
                file.seek(start)
                list(self._walk(file.read(min(size - 37 - start, LARGEST_RECORD)), is_whole=False))
        except (ValueError, struct.error):
            pass


def _strings(data: bytes, start: int, count: int) -> list[str]:
    found = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", data, start)
        start += 4 + length
        found.append(data[start - length : start].decode(errors="replace"))  # protobuf's schemas are binary
    return found


def _next_chunk(file: BinaryIO, after: int, size: int) -> int:
    """Where the next record begins whose two lengths agree as a chunk's do; or the file's end."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        while match := _CHUNK.search(content, after + 1):
            after, (outer, name, inner) = match.start(), match.groups()
            if int.from_bytes(outer, "little") == 36 + len(name) + int.from_bytes(inner, "little"):
                return after
    return size
