"""Bags of every kind, as topics and decoded messages."""

import contextlib
import itertools
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import listing
from lgp_ros.recordings._salvage import ZSTD_MAGIC, Channel, Message, decompress, decompress_file, salvage

_STORAGE = re.compile(r".*\.(mcap|db3|bag|bag\.active)(\.zstd)?")


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.name == "metadata.yaml" or bool(_STORAGE.fullmatch(path.name))


class Bag(contextlib.ExitStack):
    """A folder or a single storage file. The files speak for themselves, so metadata.yaml is not needed."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.counts: Counter[str] = Counter()
        self.channels: dict[str, Channel] = {}
        self.warnings: list[str] = []
        self.undecodable = 0
        self.seconds = 0.0
        self._files: list[tuple[Path, Any]] = []
        self._stores: dict[tuple[Channel, bool], Any] = {}

    def __enter__(self) -> "Bag":
        try:
            for file in self._find_files():
                self._open(file)
        except OSError as error:
            self.close()
            raise LgpError(
                f"Cannot read {self.path}: {error.strerror}. Check its permissions and the free space."
            ) from error
        if self.warnings and not self.channels:
            self.close()
            raise LgpError(
                f"{self.path} is damaged or is no bag: no message in it can be read. Record it again."
            )
        return self

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, Any, float]]:
        """Topic, message and arrival time. Other topics are never decoded."""
        for file, reader in self._files:
            is_ros1 = ".bag" in file.suffixes[-2:]
            for channel, arrival, data in self._raw(file, reader, topics):
                store = self._stores.get((channel, is_ros1)) or self._load_types(channel, is_ros1)
                try:
                    if is_ros1:
                        message = store.deserialize_ros1(data, channel.type)
                    else:
                        plain = decompress(data, "zstd") if data[:4] == ZSTD_MAGIC else data
                        message = store.deserialize_cdr(plain, channel.type)
                except Exception:  # the generated decoders fail in many ways on damaged bytes
                    self.undecodable += 1
                    continue
                yield channel.topic, message, arrival / 1e9

    def _find_files(self) -> list[Path]:
        if not self.path.is_dir():
            return [self.path]
        names = sorted(entry.name for entry in self.path.iterdir())
        files = [
            name
            for name in names
            if _STORAGE.fullmatch(name) and name.removesuffix(".zstd") not in set(names) - {name}
        ]
        if not files:
            raise LgpError(
                f"The folder {self.path} is no bag: it has no .mcap, .db3 or .bag file. Name a bag or a "
                f"table; the folder holds: {listing(names, 15)}."
            )
        if "metadata.yaml" in names:
            listed = re.findall(
                r"([^\s/'\"]+\.(?:mcap|db3))", (self.path / "metadata.yaml").read_text(errors="replace")
            )
            if lost := [name for name in dict.fromkeys(listed) if not any(name in file for file in files)]:
                self.warnings.append(f"{self.path} lacks {listing(lost)}. The other files were read.")
        in_order = sorted(files, key=lambda name: [part.zfill(12) for part in re.split(r"(\d+)", name)])
        return [self.path / name for name in in_order]

    def _open(self, original: Path) -> None:
        file = original
        original.open("rb").close()  # a lack of permission is not damage
        if file.suffix == ".zstd":
            file = Path(self.enter_context(tempfile.TemporaryDirectory()), file.stem)
            decompress_file(original, file)
        elif re.search("[?#%]", str(file)):
            # rosbags puts the path into an SQLite URI without escaping it.
            file = Path(
                self.enter_context(tempfile.TemporaryDirectory()), "link" + "".join(file.suffixes[-2:])
            )
            file.symlink_to(original.absolute())
        reader: Any = None
        journal = Path(f"{original}-wal")
        if not (journal.exists() and journal.stat().st_size):
            with contextlib.suppress(Exception):  # whatever is wrong with the file, salvage has the last word
                reader = self.enter_context(
                    (rosbag1.Reader if file.suffix == ".bag" else rosbag2.Reader)(file)
                )
        self._files.append((file, reader))
        counts: Counter[Channel] = Counter()
        if reader is None:
            self._warn_of_damage(original)
            first = None
            for channel, arrival, _ in salvage(file):
                counts[channel] += 1
                first = arrival if first is None else first
            self.seconds += 0.0 if first is None else (arrival - first) / 1e9
        else:
            self.seconds += reader.duration / 1e9
            for connection in reader.connections:
                counts[_channel(connection)] += connection.msgcount
        for channel, count in counts.items():
            self.channels[channel.topic] = channel
            self.counts[channel.topic] += count

    def _raw(self, file: Path, reader: Any, topics: Collection[str]) -> Iterator[Message]:
        done = 0
        if reader is not None:
            wanted = [connection for connection in reader.connections if connection.topic in topics]
            channels = {connection.id: _channel(connection) for connection in wanted}
            try:
                for connection, arrival, data in reader.messages(wanted) if wanted else ():
                    done += 1
                    yield channels[connection.id], arrival, data
                return
            except Exception:
                self._warn_of_damage(file)
        yield from itertools.islice((item for item in salvage(file) if item[0].topic in topics), done, None)

    def _warn_of_damage(self, file: Path) -> None:
        warning = f"{file.name} is cut short or damaged, as after a power loss. What was readable is used."
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _load_types(self, channel: Channel, is_ros1: bool) -> Any:
        store = get_typestore(Stores.EMPTY)
        try:
            if re.search(r"^\s*module \w+ \{", channel.definition, re.MULTILINE):
                for idl in re.split(r"={80}\nIDL: .*\n", channel.definition):
                    store.register(get_types_from_idl(idl) if idl.strip() else {})
            else:
                store.register(
                    get_types_from_msg(channel.definition, channel.type) if channel.definition else {}
                )
            store.get_msgdef(channel.type)
        except Exception:  # no definition, or one that is incomplete: the standard types may still have it
            store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.LATEST)
        if channel.type not in store.fielddefs:
            raise LgpError(
                f"{self.path} has no definition of {channel.type}, the type of '{channel.topic}'. Record as "
                "MCAP, or convert the bag with 'ros2 bag convert' where that type is installed."
            )
        self._stores[channel, is_ros1] = store
        return store


def _channel(connection: Any) -> Channel:
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data)
