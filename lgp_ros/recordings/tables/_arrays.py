"""Files of arrays as tables: NumPy's, MATLAB's and Parquet."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_TABLE_BYTES, MAX_TABLE_COLUMNS
from lgp_ros._types import Floats
from lgp_ros.recordings._log import listing
from lgp_ros.recordings._text import too_large
from lgp_ros.recordings.tables._clock_names import kind_of
from lgp_ros.recordings.tables._table import HEAD, Labels, Table

Named = Iterator[tuple[str, NDArray[Any]]]
_WIDEST = 256  # elements in a row; more are an image or a cloud


class Arrays(Table):
    """Each array that is as long as the time is a column, or several: q[0], q[1] and so on."""

    def __init__(self, path: Path, load: Callable[[Path], Named]) -> None:
        super().__init__(path)
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise too_large(path, MAX_TABLE_BYTES)
        try:
            arrays = {name: np.squeeze(values) for name, values in load(path) if values.size > 1}
        except LgpError:
            raise
        except Exception as error:  # the libraries fail in many ways on damaged bytes
            raise LgpError(
                f"{path} is damaged or of an unknown kind: {error}. Save it again, or as CSV."
            ) from error
        times = [len(own) for name, own in arrays.items() if own.ndim == 1 and kind_of(name) is not None]
        lengths = Counter(times or [max(own.shape) for own in arrays.values()])
        rows = max(lengths, key=lambda length: (lengths[length], length), default=0)
        self._values: list[NDArray[Any]] = []
        unfit = []
        for name, values in arrays.items():
            values = values if len(values) == rows else values.T
            if (
                len(values) != rows
                or values.ndim > 2
                or values.size > _WIDEST * rows
                or values.dtype.kind in "cV"
            ):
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
        return _floats(values) if values.dtype.kind in "biufMm" else np.full(len(values), np.nan)

    def head_labels(self, column: int) -> list[str]:
        return _words(self._values[column][:HEAD]).tolist()

    def holds_numbers(self, column: int) -> bool:
        return self._values[column].dtype.kind in "biuf"

    def holds_dates(self, column: int) -> bool:
        return self._values[column].dtype.kind in "Mm"

    def numbers(self, columns: Sequence[int], times: Sequence[int] = ()) -> list[Floats]:
        for column in (*times, *columns):
            if not (self.holds_numbers(column) or (column in times and self.holds_dates(column))):
                raise LgpError(
                    f"The column '{self.columns[column]}' of {self.path} holds no numbers. Choose another."
                )
        return [_floats(self._values[column]) for column in (*times, *columns)]

    def labels(self, columns: Sequence[int]) -> list[Labels]:
        found = (np.unique(_words(self._values[column]), return_inverse=True) for column in columns)
        return [Labels(names.tolist(), codes.astype(np.int32)) for names, codes in found]


def loader(start: bytes, path: Path) -> Callable[[Path], Named] | None:
    """For a file that begins with these bytes; None if it is no file of arrays."""
    if start.startswith(b"\x93NUMPY") or (start.startswith(b"PK") and b".npy" in start):
        return _numpy
    if start.startswith(b"MATLAB ") and start[126:128] in (b"IM", b"MI"):
        return _matlab
    return (
        _parquet if start.startswith(b"PAR1") else _matlab if path.suffix == ".mat" and 0 in start else None
    )


def _floats(values: NDArray[Any]) -> Floats:
    if values.dtype.kind == "M":
        values = values - np.datetime64(0, "s")
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(float)


def _words(values: NDArray[Any]) -> NDArray[np.str_]:
    is_whole = (
        values.dtype.kind == "f"
        and np.isfinite(values).all()
        and np.abs(values).max() < 2**53
        and not (values % 1).any()
    )
    return np.char.strip((values.astype(np.int64) if is_whole else values).astype(str))


def _flattened(name: str, item: Any) -> Named:
    fields = getattr(getattr(item, "dtype", None), "names", None)
    if isinstance(item, Mapping) or fields:
        for key in fields or item:
            yield from _flattened(f"{name}.{key}".lstrip("."), item[key])
    elif isinstance(item, list) and item and all(isinstance(element, Mapping) for element in item):
        yield from _flattened(name, {key: np.array([element[key] for element in item]) for key in item[0]})
    elif isinstance(item, np.ndarray):
        yield name, item


def _numpy(path: Path) -> Named:
    with path.open("rb") as file:
        if isinstance(archive := np.load(file, allow_pickle=False), np.ndarray):
            yield from _flattened("", archive)
            return
        if sum(entry.file_size for entry in archive.zip.infolist()) > MAX_TABLE_BYTES:
            raise too_large(path, MAX_TABLE_BYTES)
        for name in archive:
            try:
                yield from _flattened(name, archive[name])
            except ValueError as error:  # pickled settings beside the data are no reason to refuse it
                if "allow_pickle" not in str(error):
                    raise


def _matlab(path: Path) -> Named:
    from scipy.io import loadmat, whosmat  # slow to import

    try:
        if sum(8 * np.prod(shape, dtype=float) for _, shape, _ in whosmat(path)) > MAX_TABLE_BYTES:
            raise too_large(path, MAX_TABLE_BYTES)
    except NotImplementedError as error:
        raise LgpError(
            f"{path} is in MATLAB's format 7.3. Save it with save(..., '-v7'), or as CSV."
        ) from error
    content = loadmat(path, simplify_cells=True)
    return _flattened("", {name: item for name, item in content.items() if not name.startswith("__")})


def _parquet(path: Path) -> Named:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError as error:
        raise LgpError(
            f"{path} is a Parquet file, but: {error}. Run \"pip install 'pyarrow<26'\", or save it as CSV."
        ) from error
    with pq.ParquetFile(path) as file:
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        if 8 * sum(g.column(k).num_values for g in groups for k in range(g.num_columns)) > MAX_TABLE_BYTES:
            raise too_large(path, MAX_TABLE_BYTES)
        table = file.read(use_threads=False)
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        column = chunks.combine_chunks()
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if not hasattr(column, "value_lengths"):
            if not (pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type)):
                yield name, column.to_numpy(zero_copy_only=False)
            continue
        sizes, values = (
            column.value_lengths().fill_null(0).to_numpy(),
            column.flatten().to_numpy(zero_copy_only=False),
        )
        if sizes.max(initial=0) <= _WIDEST and not hasattr(column.values, "value_lengths"):
            rows = np.full(
                (len(sizes), sizes.max(initial=0)),
                "" if values.dtype == object else np.nan,
                object if values.dtype == object else float,
            )
            rows[np.arange(rows.shape[1]) < sizes[:, None]] = values
            yield name, rows
