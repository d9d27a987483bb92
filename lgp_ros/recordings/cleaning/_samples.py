"""A compact, growing store of samples, each with the number of its unbroken run."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats


class Samples:
    def __init__(self, width: int) -> None:
        self.width = width
        self.time = array("d")
        self.runs = array("q")
        self._values = array("d")

    def __len__(self) -> int:
        return len(self.time)

    def append(self, time: float, values: Sequence[float], run: int = 0) -> None:
        self.time.append(time)
        self.runs.append(run)
        self._values.extend(values)

    def extend(self, time: Floats, values: Floats, run: int = 0) -> None:
        self.time.frombytes(time.tobytes())
        self.runs.extend(array("q", [run]) * len(time))
        self._values.frombytes(values.tobytes())

    def insert(self, time: float, values: Sequence[float]) -> None:
        """Put a sample in its place in time, replacing one at the very same time."""
        start, stop = bisect_left(self.time, time), self.after(time)
        self.time[start:stop] = array("d", [time])
        self.runs[start:stop] = array("q", [0])
        self._values[start * self.width : stop * self.width] = array("d", values)

    def remove(self, start: int, stop: int) -> None:
        del self.time[start:stop], self.runs[start:stop], self._values[start * self.width : stop * self.width]

    def after(self, time: float) -> int:
        """The index of the first sample later than `time`."""
        return bisect_right(self.time, time)

    def run_start(self) -> int:
        """The index at which the last run begins."""
        return bisect_left(self.runs, self.runs[-1]) if self.runs else 0

    def row(self, index: int) -> list[float]:
        return self._values[index * self.width : (index + 1) * self.width].tolist()

    def arrays(self, start: int, stop: int) -> tuple[Floats, Floats]:
        time = np.array(self.time[start:stop], dtype=float)
        values = np.array(self._values[start * self.width : stop * self.width], dtype=float)
        return time, values.reshape(len(time), self.width)
