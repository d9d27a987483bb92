"""Reading storage files that were cut short, and so have no index.

rosbags refuses these. Each reader here walks through the records and gives every whole message,
those in the unfinished last chunk included.
"""

import bz2
import contextlib
import io
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

LARGEST_RECORD = 2**30
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_DAMAGE = (struct.error, KeyError, ValueError, OSError, RuntimeError, EOFError, zstd.ZstdError, sqlite3.Error)


class Channel(NamedTuple):
    topic: str
    type: str
    definition: str  # empty if the bag has none


Message = tuple[Channel, int, bytes]  # with its arrival in nanoseconds


def salvage(path: Path) -> Iterator[Message]:
    with contextlib.suppress(*_DAMAGE), path.open("rb") as file:
        magic = file.read(13)
        if magic.startswith(b"\x89MCAP"):
            file.seek(8)
            yield from _mcap(file, {}, {})
        elif magic.startswith(b"#ROSBAG V2.0"):
            yield from _ros1(file, {})
        else:
            yield from _sqlite(path)


def decompress_file(path: Path, target: Path) -> None:
    """Unpack as much of a zstd file as there is."""
    with (
        target.open("wb") as output,
        zstd.open(path) as packed,
        contextlib.suppress(EOFError, zstd.ZstdError),
    ):
        while block := packed.read1(2**16):
            output.write(block)


def decompress(data: bytes, method: str) -> bytes:
    return data if method in ("", "none") else _DECOMPRESSORS[method]().decompress(data)


def _sized(file: BinaryIO, code: str = "<I") -> tuple[bytes, bool]:
    """A run of bytes that follows its length, and whether it is whole."""
    (size,) = struct.unpack(code, file.read(struct.calcsize(code)))
    data = file.read(size) if size < LARGEST_RECORD else b""
    return data, len(data) == size


def _mcap(
    file: BinaryIO, schemas: dict[int, tuple[str, str]], channels: dict[int, Channel]
) -> Iterator[Message]:
    while (kind := file.read(1)) not in (b"", b"\0"):
        data, whole = _sized(file, "<Q")
        record = io.BytesIO(data)
        if kind == b"\x06":
            record.seek(28)
            method = _sized(record)[0].decode()
            yield from _mcap(io.BytesIO(decompress(_sized(record, "<Q")[0], method)), schemas, channels)
        elif not whole:
            return
        elif kind == b"\x03":
            (key,) = struct.unpack("<H", record.read(2))
            name, _, definition = (_sized(record)[0].decode() for _ in range(3))
            schemas[key] = (name, definition)
        elif kind == b"\x04":
            key, schema = struct.unpack("<HH", record.read(4))
            channels[key] = Channel(_sized(record)[0].decode(), *schemas.get(schema, ("", "")))
        elif kind == b"\x05":
            key, _, arrival = struct.unpack_from("<HIQ", data)
            yield channels[key], arrival, data[22:]


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        key, _, value = _sized(file)[0].partition(b"=")
        fields[key] = value
    return fields


def _ros1(file: BinaryIO, channels: dict[bytes, Channel]) -> Iterator[Message]:
    while header := file.read(4):
        fields = _ros1_fields(file.read(min(int.from_bytes(header, "little"), 2**20)))
        data, whole = _sized(file)
        if fields[b"op"] == b"\x05":
            # The recorder writes a chunk's length when it closes it; until then it is zero.
            content = decompress(data or file.read(2**26), fields[b"compression"].decode())
            yield from _ros1(io.BytesIO(content), channels)
        elif not whole:
            return
        elif fields[b"op"] == b"\x07":
            about = _ros1_fields(data)
            kind = about[b"type"].decode().replace("/", "/msg/")
            channels[fields[b"conn"]] = Channel(
                fields[b"topic"].decode(), kind, about[b"message_definition"].decode()
            )
        elif fields[b"op"] == b"\x02":
            seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
            yield channels[fields[b"conn"]], seconds * 10**9 + nanoseconds, data


def _sqlite(path: Path) -> Iterator[Message]:
    # On a copy, because opening a database replays its journal and so changes it.
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("", "-wal", "-journal"):
            if Path(f"{path}{suffix}").exists():
                shutil.copyfile(f"{path}{suffix}", Path(folder, f"bag{suffix}"))
        with contextlib.closing(sqlite3.connect(Path(folder, "bag"))) as database:
            database.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than its header says
            definitions = {}
            with contextlib.suppress(sqlite3.Error):
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(database.execute(query))
            topics = database.execute("SELECT id, name, type FROM topics")
            channels = {key: Channel(name, kind, definitions.get(kind, "")) for key, name, kind in topics}
            for key, arrival, data in database.execute(
                "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            ):
                if key in channels and isinstance(data, bytes):
                    yield channels[key], arrival, data
