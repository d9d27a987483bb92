"""Named arrays as a table."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_TABLE_COLUMNS
from lgp_ros._types import Floats
from lgp_ros.recordings._log import listing
from lgp_ros.recordings.tables._clock_names import kind_of
from lgp_ros.recordings.tables._formats import RATE, WIDEST, Named, lerobot_info
from lgp_ros.recordings.tables._table import HEAD, Content, Labels, Table


class Arrays(Table):
    """Each array that is as long as the time is a column, or several: q[0], q[1] and so on."""

    def __init__(self, path: Path, load: Callable[[Path], Named]) -> None:
        super().__init__(path)
        try:
            self.rate, self.motors = lerobot_info(path) if path.is_dir() else (0.0, {})
            found = dict(load(path))
        except LgpError:
            raise
        except Exception as error:  # the libraries fail in many ways on damaged bytes
            raise LgpError(
                f"{path} is damaged or of an unknown kind: {error}. Save it again, or as CSV."
            ) from error
        self.rate = found.pop(RATE, self.rate)
        arrays = {name: np.squeeze(values) for name, values in found.items() if _is_usable(values)}
        times = [len(own) for name, own in arrays.items() if own.ndim == 1 and kind_of(name) is not None]
        lengths = Counter(times or [max(own.shape) for own in arrays.values()])
        rows = max(lengths, key=lambda length: (lengths[length], length), default=0)
        self._values: list[NDArray[Any]] = []
        unfit = []
        for name, values in arrays.items():
            values = values if len(values) == rows else values.T
            if len(values) != rows or values.ndim > 2 or values.size > WIDEST * rows:
                unfit.append(f"{name} ({' by '.join(map(str, arrays[name].shape))})")
            elif values.ndim == 1:
                self.columns.append(name or "column1")
                self._values.append(values)
            else:
                self.columns += [f"{name}[{k}]" if name else f"column{k + 1}" for k in range(values.shape[1])]
                self._values += list(values.T)
        if "" in arrays:
            self.remark = "The array has no names: save it as CSV with a header, or use these names."
        if unfit:
            self.remark = f"These arrays do not have one row for each of the {rows} times: {listing(unfit)}."
        if not 0 < len(self.columns) <= MAX_TABLE_COLUMNS:
            raise LgpError(
                f"{path} has {len(self.columns):,} columns of numbers; from 1 to {MAX_TABLE_COLUMNS:,} can "
                "be read. Save plain arrays with one row for each time, or save it as CSV. "
                f"{self.remark}".strip()
            )

    def head(self, column: int) -> Floats:
        values = self._values[column][:HEAD]
        return np.full(len(values), np.nan) if self.holds(column) == "text" else _floats(values)

    def head_labels(self, column: int) -> list[str]:
        return _words(self._values[column][:HEAD]).tolist()

    def holds(self, column: int) -> Content:
        kind = self._values[column].dtype.kind
        return "numbers" if kind in "biuf" else "dates" if kind in "Mm" else "text"

    def numbers(self, columns: Sequence[int], times: Sequence[int] = ()) -> list[Floats]:
        for column in (*times, *columns):
            if self.holds(column) not in ("numbers", "dates" if column in times else ""):
                raise LgpError(
                    f"The column '{self.columns[column]}' of {self.path} holds no numbers. Choose another."
                )
        return [_floats(self._values[column]) for column in (*times, *columns)]

    def labels(self, columns: Sequence[int]) -> list[Labels]:
        found = (np.unique(_words(self._values[column]), return_inverse=True) for column in columns)
        return [Labels(names.tolist(), codes.astype(np.int32)) for names, codes in found]


def _is_usable(values: NDArray[Any]) -> bool:
    is_text = values.dtype == object and all(isinstance(value, str | None) for value in values.flat)
    return values.size > 1 and (is_text or values.dtype.kind not in "OcV")


def _floats(values: NDArray[Any]) -> Floats:
    if values.dtype.kind == "M":
        values = values - np.datetime64(0, "s")
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(float)


def _words(values: NDArray[Any]) -> NDArray[np.str_]:
    if values.dtype.kind == "f" and (np.abs(values) < 2**53).all() and not (values % 1).any():
        values = values.astype(np.int64)
    return np.char.strip(
        np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values.astype(str)
    )
