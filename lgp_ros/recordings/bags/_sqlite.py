"""rosbag2's sqlite3 storage."""

import contextlib
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from lgp_ros.recordings.bags._storage import Channel, Record, Storage

_DAMAGE = (sqlite3.Error, UnicodeDecodeError, MemoryError, OverflowError)


class Sqlite(Storage):
    def __init__(self, path: Path, scratch: Path) -> None:
        super().__init__(path)
        self._address = f"{path.absolute().as_uri()}?immutable=1"
        journals = [Path(f"{path}{suffix}") for suffix in ("-wal", "-journal")]
        if journals := [journal for journal in journals if journal.exists() and journal.stat().st_size]:
            # On a copy, because opening a database replays its journal and so changes it.
            for file in (path, *journals):
                shutil.copyfile(file, scratch / file.name)
            self._address, self.is_damaged = (scratch / path.name).as_uri(), True

    def records(self) -> Iterator[Record]:
        try:
            with contextlib.closing(sqlite3.connect(self._address, uri=True)) as database:
                database.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than its header says
                self._read_channels(database)
                yield from self._messages(database)
        except _DAMAGE:
            yield self._lost()

    def _read_channels(self, database: sqlite3.Connection) -> None:
        definitions = {}
        with contextlib.suppress(*_DAMAGE):  # the table came with Iron
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        for key, *about in database.execute("SELECT id, name, type, serialization_format FROM topics"):
            name, kind, encoding = map(str, about)
            self.channels[key] = Channel(name, kind, str(definitions.get(kind, "")), encoding or "cdr")

    def _messages(self, database: sqlite3.Connection) -> Iterator[Record]:
        last, row, skip = 0, -1, 0
        with contextlib.suppress(*_DAMAGE):
            last = database.execute("SELECT max(id) FROM messages").fetchone()[0] or 0
        while row + skip <= max(last, 0):
            query = "SELECT id, topic_id, timestamp, data FROM messages WHERE id > ? ORDER BY id"
            try:
                for number, key, time, data in database.execute(query, (row + skip,)):
                    if number <= row:
                        raise sqlite3.DatabaseError("rows out of order")
                    row, skip, self.share = number, 0, number / max(last, number, 1)
                    is_sound = key in self.channels and isinstance(data, bytes) and isinstance(time, int)
                    yield (key, time, data) if is_sound else self._lost()
                return
            except _DAMAGE:
                yield self._lost()
                skip = 2 * skip + 1  # past the bad page
