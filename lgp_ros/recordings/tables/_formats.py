"""The named arrays in a binary file, each format through its usual library."""

import importlib
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_TABLE_BYTES
from lgp_ros.recordings._text import too_large
from lgp_ros.recordings._vocabulary import in_natural_order

Named = Iterator[tuple[str, Any]]
WIDEST = 256  # elements in a row; more are an image or a cloud
RATE = "\0rate"  # in place of a name: the rows per second that the file states
_STATED_RATE = re.compile(r"\b(?:fps|frame_rate|sample_rate|control_freq)\W+(?:np\.\w+\()?(\d+\.?\d*)")


def numpy_arrays(path: Path) -> Named:
    with path.open("rb") as file:
        if isinstance(archive := np.load(file, allow_pickle=False), np.ndarray):
            yield from _flattened("", archive)
            return
        _limit(path, sum(entry.file_size for entry in archive.zip.infolist()))
        for name in archive:
            try:
                yield from _flattened(name, archive[name])
            except ValueError as error:  # pickled settings beside the data are no reason to refuse it
                if "allow_pickle" not in str(error):
                    raise


def matlab_arrays(path: Path) -> Named:
    from scipy.io import matlab  # slow to import

    with path.open("rb") as file:
        # One variable at a time, since SciPy stumbles over objects, which it names None.
        parts = matlab.varmats_from_mat(file) if matlab.matfile_version(file)[0] else [("all", file)]
        parts = [part for name, part in parts if name not in ("None", "", "__function_workspace__")]
        _limit(path, sum(8.0 * np.prod(shape) for part in parts for _, shape, _ in matlab.whosmat(part)))
        for part in parts:
            yield from _flattened("", matlab.loadmat(part, simplify_cells=True))


def hdf5_arrays(path: Path) -> Named:
    """Numbered groups of one layout, as robomimic's data/demo_0 and data/demo_1 are, become episodes."""
    h5py, size = _library("h5py", "h5py", path), 0

    def content(item: Any) -> Any:
        nonlocal size
        if isinstance(item, h5py.Group):
            own = (key for key in item if isinstance(item.get(key, getlink=True), h5py.HardLink))
            parts = {key: content(item[key]) for key in own if not key.startswith("#")}
            if "MATLAB_class" in item.attrs and parts and all(isinstance(p, list) for p in parts.values()):
                return [dict(zip(parts, row, strict=True)) for row in zip(*parts.values(), strict=False)]
            return parts
        sides = sorted(side for side in getattr(item, "shape", None) or () if side > 1)
        widest = 32 if getattr(item, "dtype", None) == "u1" else WIDEST  # rows of bytes are packed images
        if not hasattr(item, "shape") or len(sides) > 2 or max(sides[:-1], default=0) > widest:
            return None
        _limit(path, size := size + item.nbytes)
        if h5py.check_ref_dtype(item.dtype):  # a field of MATLAB's array of structs, or its cells
            return [content(file[reference]) for reference in item[()].ravel() if reference]
        if item.attrs.get("MATLAB_class") == b"char":
            return "".join(map(chr, item[()].ravel())).strip("\0")
        return np.squeeze(
            item.asstr(errors="replace")[()] if h5py.check_string_dtype(item.dtype) else item[()]
        )

    with h5py.File(path, "r", locking=False) as file:
        tree, mark = content(file), "." if file.userblock_size else "/"
        stated = str([dict(group.attrs) for group in (file, file.get("data", file))])
    if rate := _STATED_RATE.search(stated):
        yield RATE, float(rate[1])
    for group in (tree, tree.get("data")):
        episodes = [key for key in group if isinstance(group[key], dict)] if isinstance(group, dict) else []
        if numbered := [key for key in episodes if re.fullmatch(r"(demo|episode|traj\w*?|run)_?\d+", key)]:
            yield from _episodes(
                [dict(_flattened("", group[key], mark)) for key in in_natural_order(numbered)]
            )
            return
    yield from _flattened("", tree, mark)


def parquet_arrays(path: Path) -> Named:
    """Of one file, or of all that hold the data of a LeRobot data set's folder."""
    pa, pq = (_library(name, "'pyarrow<26'", path) for name in ("pyarrow", "pyarrow.parquet"))
    tables, size = [], 0
    for name in in_natural_order(map(str, path.glob("data/**/[!.]*.parquet"))) if path.is_dir() else [path]:
        with pq.ParquetFile(name) as file:
            leaves = [k for k, leaf in enumerate(file.schema) if _is_plain(leaf)]
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            _limit(path, size := size + 8 * sum(g.column(k).num_values for g in groups for k in leaves))
            tables.append(file.reader.read_all(column_indices=leaves, use_threads=False))
    table = pa.concat_tables(tables)
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        column = getattr(column := chunks.combine_chunks(), "storage", column)  # a tensor is stored as a list
        column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
        if not hasattr(column, "value_lengths"):
            yield name, column.to_numpy(zero_copy_only=False)
        elif not pa.types.is_nested(column.values.type):
            sizes = column.value_lengths().fill_null(0).to_numpy()
            values = column.flatten().to_numpy(zero_copy_only=False)
            if (width := sizes.max(initial=0)) <= WIDEST:
                rows = np.full((len(sizes), width), *(("", object) if values.dtype == object else (np.nan,)))
                rows[np.arange(width) < sizes[:, None]] = values
                yield name, rows


def lerobot_info(folder: Path) -> tuple[float, dict[str, dict[str, str]]]:
    """The rate, and for positions and for inputs the column of each motor."""
    info, motors = json.loads((folder / "meta" / "info.json").read_bytes()), {}
    if not any(folder.glob("data/**/*.parquet")):
        raise LgpError(
            f"The LeRobot data set {folder} has no Parquet file in data/. Download that folder too."
        )
    for kind, feature in (("position", "observation.state"), ("input", "action")):
        about = info["features"].get(feature, {})
        names = about.get("names") or []
        names = [name for part in names.values() for name in part] if isinstance(names, dict) else names
        if [len(set(map(str, names)))] == about.get("shape"):
            motors[kind] = {feature + f"[{k}]" * (len(names) > 1): str(n) for k, n in enumerate(names)}
    return float(info.get("fps", 0)), motors


def _is_plain(leaf: Any) -> bool:
    """Whether a Parquet column holds numbers or text, and neither bytes nor a map."""
    is_bytes = "BYTE_ARRAY" in leaf.physical_type and leaf.logical_type.type not in ("STRING", "FLOAT16")
    return not is_bytes and not re.search(r"\.(key_value|entries|map)\.", leaf.path)


def _flattened(name: str, item: Any, mark: str = ".") -> Named:
    fields = getattr(getattr(item, "dtype", None), "names", None)
    if isinstance(item, Mapping) or fields:
        for key in fields or item:
            yield from _flattened(f"{name}{mark}{key}".removeprefix(mark), item[key], mark)
    elif isinstance(item, list) and item and all(isinstance(element, Mapping) for element in item):
        for key in item[0]:  # an array of structs: one for each time, or as in Simulink one for each signal
            parts = [element.get(key) for element in item]
            shapes = {getattr(part, "shape", None if isinstance(part, list) else ()) for part in parts}
            if is_stacked := len(shapes) == 1 and None not in shapes and len(np.shape(parts[0])) < 2:
                is_nested = all(isinstance(part, Mapping) for part in parts)
                yield from _flattened(f"{name}.{key}", parts if is_nested else np.array(parts))
            for number, element in enumerate(item if len(item) <= WIDEST else ()):
                if key == "values" and isinstance(label := element.get("label"), str) and label:
                    yield from _flattened(f"{name}.{label}", parts[number])
                elif not is_stacked:
                    yield from _flattened(f"{name}[{number}].{key}", parts[number])
    elif isinstance(item, np.ndarray):
        yield name, item


def _episodes(episodes: list[dict[str, Any]]) -> Named:
    """End to end, the arrays that have a row for each step of every episode."""
    lengths = [[len(array) for array in one.values() if array.ndim] or [0] for one in episodes]
    counts = [max(own, key=own.count) for own in lengths]
    yield "episode", np.repeat(np.arange(len(episodes)), counts)
    for name, first in episodes[0].items():
        parts = [one.get(name, ()) for one in episodes]
        if [np.shape(part) for part in parts] == [(count, *first.shape[1:]) for count in counts]:
            yield name, np.concatenate(parts)


def _library(module: str, package: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise LgpError(
            f'{path} needs a library: {error}. Run "pip install {package}", or save it as CSV.'
        ) from error


def _limit(path: Path, size: float) -> None:
    if size > MAX_TABLE_BYTES:
        raise too_large(path, MAX_TABLE_BYTES)
