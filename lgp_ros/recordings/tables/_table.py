"""What every kind of table offers: named columns, read only when they are asked for."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgp_ros._types import Floats
from lgp_ros.recordings._log import listing

HEAD = 2000  # rows that show what a column holds
Content = Literal["numbers", "dates", "text"]


class Labels(NamedTuple):
    """A column of words, or of numbers that name something."""

    names: list[str]
    codes: NDArray[np.int32]  # each row's place in `names`


class Table:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.columns: list[str] = []
        self.units: dict[int, str] = {}  # by column, where the file gives them apart from the names
        self.frame_rate = 0.0  # of a file that counts frames in its first two columns, as Vicon's do
        self.rate = 0.0  # the rows per second that the file states, for want of a time column
        self.motors: dict[str, dict[str, str]] = {}  # for 'position' and 'input': the file's name of a column
        self.warnings: list[str] = []
        self.remark = ""  # what may explain that a column is not found

    def what_there_is(self) -> str:
        """For the end of a message about a column that is missing."""
        return f"Its columns are: {listing(filter(None, self.columns), 40)}. {self.remark}".strip()

    def head(self, column: int) -> Floats:
        """The first rows as numbers, with dates in seconds, and NaN for anything else."""
        raise NotImplementedError

    def head_labels(self, column: int) -> list[str]:
        raise NotImplementedError

    def holds(self, column: int) -> Content:
        raise NotImplementedError

    def numbers(self, columns: Sequence[int], times: Sequence[int] = ()) -> list[Floats]:
        """Each of `times`, then each of `columns`, with NaN for empty cells. Other text is refused."""
        raise NotImplementedError

    def labels(self, columns: Sequence[int]) -> list[Labels]:
        raise NotImplementedError
