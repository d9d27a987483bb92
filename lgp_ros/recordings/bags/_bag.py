"""Bags of every kind, as topics and decoded messages."""

import contextlib
import functools
import itertools
import tempfile
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_MESSAGES
from lgp_ros.recordings._log import Progress, silent
from lgp_ros.recordings.bags._files import find_files, open_storage
from lgp_ros.recordings.bags._order import ranks, resets
from lgp_ros.recordings.bags._storage import LOST, Channel, Storage
from lgp_ros.recordings.bags._types import decoder, refilling

GLANCE = 100  # a topic's first messages are kept to show what it holds, and then ever fewer
SMALL = 16_000  # bytes; a larger message is an image or a cloud
RESET, DAMAGE = "jumps back in time", "damaged parts of the bag skipped"


class Bag(contextlib.ExitStack):
    """A folder or a single storage file. Entering it walks through it once, without decoding."""

    def __init__(self, path: Path, progress: Progress = silent) -> None:
        super().__init__()
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.counts: Counter[str] = Counter()
        self.channels: dict[str, Channel] = {}
        self.warnings: list[str] = []
        self.undecodable = 0
        self.seconds = 0.0
        self._progress, self._decoder = progress, functools.cache(decoder)
        self._files: list[Storage] = []
        self._glances: dict[str, list[tuple[Channel, bytes]]] = {}
        self._numbers: dict[str, int] = {}  # of the topics
        self._topics, self._times = np.empty(0, np.int32), np.empty(0, np.int64)  # of every message
        self._breaks: dict[int, str] = {}  # the messages that begin a run, and why

    def __enter__(self) -> "Bag":
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            scratch = Path(self.enter_context(tempfile.TemporaryDirectory()))
            index = [(self._topics, self._times)]
            for file in find_files(self.path, self.warnings):
                index += self._scan(file.name, open_storage(file, scratch), index)
            if self.warnings and not self.channels:
                raise LgpError(
                    f"{self.path} is damaged or is no bag: no message in it can be read. Record it again."
                )
            on_failure.pop_all()
        self._topics, self._times = map(np.concatenate, zip(*index, strict=True))
        starts = resets(self._topics, self._times)
        self.seconds = sum(float(np.ptp(run)) / 1e9 for run in np.split(self._times, starts) if len(run))
        self._breaks |= dict.fromkeys(starts, RESET)
        return self

    def glance(self, topic: str) -> list[Any]:
        """Some of a topic's messages, from its whole length; none if its type is unknown."""
        with contextlib.suppress(LgpError):
            messages = (self._decoder(channel)(data) for channel, data in self._glances.get(topic, ()))
            return [message for message in messages if message is not None]
        return []

    def runs(self, topics: Collection[str]) -> Iterator[tuple[str, Iterator[tuple[str, Any, float]]]]:
        """The stretches that must not be joined: why each began, and its topics, messages and arrivals.

        Other topics are never decoded. A message is valid only until the next is asked for.
        """
        wanted = np.flatnonzero(np.isin(self._topics, [self._numbers[t] for t in topics if self.counts[t]]))
        if len(wanted) > MAX_MESSAGES:
            raise LgpError(
                f"{self.path} has {len(wanted):,} messages on the chosen topics, and the limit is "
                f"{MAX_MESSAGES:,}. Read some of its files, or cut it with 'ros2 bag convert'."
            )
        starts = sorted(self._breaks)
        runs = np.searchsorted(starts, wanted, "right")
        self.undecodable, records = 0, self._records(set(topics))
        if (places := ranks(runs, self._times[wanted])) is not None:
            records = _reordered(records, map(int, places))
        counts, numbered = np.bincount(runs, minlength=len(starts) + 1).tolist(), enumerate(records, 1)
        for cause, count in zip(["", *map(self._breaks.__getitem__, starts)], counts, strict=True):
            yield cause, self._decoded(itertools.islice(numbered, count), len(wanted))

    def _records(self, topics: set[str]) -> Iterator[tuple[Any, int, bytes]]:
        for storage in self._files:
            channels = storage.channels.items()
            chosen = {key: (c.topic, refilling(self._decoder(c))) for key, c in channels if c.topic in topics}
            for key, time, data in storage.records() if chosen else ():
                if key in chosen:
                    yield chosen[key], time, data

    def _decoded(self, records: Iterator[Any], total: int) -> Iterator[tuple[str, Any, float]]:
        for count, ((topic, decode), time, data) in records:
            if not count % 8192:
                self._progress("reading", count / total)
            if (message := decode(data)) is None:
                self.undecodable += 1
            else:
                yield topic, message, time / 1e9

    def _scan(self, name: str, storage: Storage, earlier: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
        """Note a file's channels, and return the topic and the log time of each of its messages."""
        keys, times, holes = array("q"), array("q"), []
        seen: dict[int, int] = defaultdict(int)
        glances: dict[int, list[bytes]] = {}
        for key, time, data in storage.records():
            if key == LOST:
                holes.append(len(keys))
                continue
            keys.append(key)
            times.append(time & (2**62 - 1))
            count = seen[key] = seen[key] + 1
            if count > 1024 and count % 32:
                continue
            if (count <= GLANCE or not count % (1 << count.bit_length() - 5)) and len(data) < SMALL:
                glances.setdefault(key, []).append(data)
            self._progress("scanning", storage.share)
        if times and any(np.array_equal(times, other) for _, other in earlier):
            self.warnings.append(f"{name} is a copy of another file in the folder, and was left out.")
            return []
        if storage.is_damaged:
            self.warnings.append(
                f"{name} is cut short or damaged, as after a power loss. What was readable is used."
            )
        topics = np.full(len(keys), -1, np.int32)
        for key, channel in storage.channels.items():
            topics[np.frombuffer(keys, np.int64) == key] = self._numbers.setdefault(
                channel.topic, len(self._numbers)
            )
            self.channels[channel.topic] = channel
            self.counts[channel.topic] += seen.get(key, 0)
            self._glances.setdefault(channel.topic, []).extend(
                (channel, data) for data in glances.get(key, ())
            )
        before = sum(len(other) for _, other in earlier)
        self._breaks |= {before + hole: DAMAGE for hole in holes + [len(keys)] * storage.is_damaged}
        self._files.append(storage)
        return [(topics, np.frombuffer(times, np.int64))]


def _reordered(items: Iterator[Any], places: Iterator[int]) -> Iterator[Any]:
    """Only those that came early wait in memory."""
    waiting, due = {}, 0
    for place, item in zip(places, items, strict=False):
        waiting[place] = item
        while due in waiting:
            yield waiting.pop(due)
            due += 1
