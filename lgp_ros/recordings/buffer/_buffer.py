"""The learner's bounded memory, which gives up what is common before what is rare."""

import io
import json
import zipfile
import zlib
from collections import Counter
from dataclasses import replace

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.recordings._segment import Recording, Segment, chained, continues, joined
from lgp_ros.recordings.buffer._thinning import Piece, commonest, thinned
from lgp_ros.recordings.cleaning import settle_turns

FORMAT, VERSION = "lgp_ros buffer", 1
PIECE = 10.0  # seconds that are kept or given up together, so that long rollouts stay possible
MAX_BYTES = 2**31
_ARRAYS = ("time", "positions", "input_time", "inputs")
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, KeyError, TypeError, ValueError, RuntimeError)


class Buffer:
    """Holds at most `capacity` position samples, thinned to 500 Hz or less."""

    def __init__(self, capacity: int) -> None:
        if capacity < 10:
            raise LgpError(f"A buffer needs room for at least 10 samples, not {capacity}.")
        self.capacity = capacity
        self.clear()

    def __len__(self) -> int:
        return sum(len(piece.segment.time) for piece in self._pieces)

    @property
    def fill(self) -> float:
        """The share of the capacity in use."""
        return len(self) / self.capacity

    def clear(self) -> None:
        self._pieces: list[Piece] = []
        self._about = Recording("buffer", (), (), ())

    def add(self, recording: Recording) -> None:
        """A segment that starts with the last sample held continues it."""
        old, names = self._about, (recording.position_names, recording.input_names)
        if not self._pieces:
            old = replace(old, position_names=names[0], input_names=names[1])
        elif recording.segments and names != (old.position_names, old.input_names):
            raise LgpError(
                f"The buffer holds {', '.join(old.position_names + old.input_names)}, but the new data has "
                f"{', '.join(names[0] + names[1])}. Clear the buffer first."
            )
        self._about = replace(
            old,
            faults=dict(Counter(old.faults) + Counter(recording.faults)),
            warnings=_latest_of_each_kind(old.warnings + recording.warnings),
            turns={**old.turns, **recording.turns},
        )
        for segment in recording.segments:
            self._append(thinned(segment))

    def recording(self) -> Recording:
        """Everything held, oldest first, in segments that are as long as possible."""
        return settle_turns(replace(self._about, segments=self._segments()))

    def to_bytes(self) -> bytes:
        about, segments = self._about, self._segments()
        header = {"format": FORMAT, "version": VERSION, "segments": len(segments)}
        header |= {
            key: getattr(about, key)
            for key in ("position_names", "input_names", "faults", "warnings", "turns")
        }
        arrays = {
            f"{key}_{k}": getattr(segment, key) for k, segment in enumerate(segments) for key in _ARRAYS
        }
        file = io.BytesIO()
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), **arrays)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes, capacity: int) -> "Buffer":
        """Restore a buffer; with a smaller capacity, its rarest part."""
        buffer = cls(capacity)
        try:
            recording = _parse(data)
        except LgpError:
            raise
        except _DAMAGE as error:
            raise LgpError(
                "The saved buffer is damaged, or is no buffer. Delete it to start afresh."
            ) from error
        buffer.add(recording)
        return buffer

    def _segments(self) -> tuple[Segment, ...]:
        return chained([piece.segment for piece in self._pieces])

    def _append(self, segment: Segment) -> None:
        pieces, largest = self._pieces, max(self.capacity // 4, 2)
        if pieces and continues(last := pieces[-1].segment, segment) and last.duration < PIECE:
            segment = joined([pieces.pop().segment, segment])
        time, start = segment.time, 0
        while start < len(time) - 1:
            stop = min(int(np.searchsorted(time, time[start] + PIECE)), start + largest - 1, len(time) - 1)
            pieces.append(Piece.of(segment.between(time[start], time[stop])))
            start = stop
            while len(self) > self.capacity:
                # The newest piece stays, because the next data continues it.
                del pieces[commonest(pieces)]


def _latest_of_each_kind(warnings: tuple[str, ...]) -> tuple[str, ...]:
    """Warnings that differ only in their figures are one kind."""
    return tuple({"".join(filter(str.isalpha, text)): text for text in warnings}.values())[-20:]


def _parse(data: bytes) -> Recording:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise ValueError("too large")
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        header = json.loads(arrays["header"].tobytes())
        if header["format"] != FORMAT:
            raise ValueError("another format")
        if header["version"] > VERSION:
            raise LgpError(
                f"The saved buffer has format version {header['version']}, and this lgp_ros reads up to "
                f"{VERSION}. Update lgp_ros, or delete the buffer."
            )
        segments = [
            Segment(*(arrays[f"{key}_{k}"].astype(float) for key in _ARRAYS))
            for k in range(header["segments"])
        ]
    positions, inputs = tuple(header["position_names"]), tuple(header["input_names"])
    for s in segments:
        wanted = (*s.time.shape, len(positions)), (len(s.input_time), len(inputs))
        fits = (s.positions.shape, s.inputs.shape) == wanted
        finite = all(np.isfinite(getattr(s, key)).all() for key in _ARRAYS)
        if not (fits and finite and len(s.time) and len(s.input_time) and (np.diff(s.time) > 0).all()):
            raise ValueError("inconsistent arrays")
    faults, turns = dict(header["faults"]), dict(header["turns"])
    return Recording("buffer", positions, inputs, tuple(segments), faults, tuple(header["warnings"]), turns)
