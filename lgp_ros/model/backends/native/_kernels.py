"""Calling the compiled libraries with a model's weights."""

import ctypes
import functools
import hashlib
import threading
from ctypes import c_double, c_int, c_long, c_void_p
from pathlib import Path

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import equations as statement
from lgp_ros.model.backends._threads import share_out
from lgp_ros.model.backends.native._cache import cached_library
from lgp_ros.model.backends.native._compiler import (
    FLAGS,
    Unavailable,
    compile_library,
    find_compiler,
    processor,
)
from lgp_ros.model.backends.native._weights import constants, packed_table
from lgp_ros.model.equations import Equations, Layout

_SHARE = 2000  # steps times coordinates that are worth waking a thread for
_LANES = 8  # the most that a vector holds
TRACING = threading.Lock()  # CasADi's symbols are not safe in two threads
_libraries: dict[tuple[str, Layout], ctypes.CDLL | Unavailable] = {}
_building: dict[tuple[str, Layout], threading.Lock] = {}


class _Weights(ctypes.Structure):
    _fields_ = (("w", c_void_p), ("table", c_void_p), ("rows", c_void_p), ("blocks", c_int))


class _Kernel:
    def __init__(self, equations: Equations, kind: str) -> None:
        self._library = library = _library(equations, kind)
        prepared, raw = (
            np.empty(c_int.in_dll(library, "lgp_prepared_size").value),
            _floats(constants(equations)),
        )
        library.lgp_prepare(c_void_p(raw.ctypes.data), c_void_p(prepared.ctypes.data))
        self._arrays = (prepared, *packed_table(equations.folded["table"]))  # C holds pointers into them
        self._weights = ctypes.pointer(
            _Weights(*(part.ctypes.data for part in self._arrays), len(self._arrays[1]))
        )


class NativeRollouts(_Kernel):
    def __init__(self, equations: Equations) -> None:
        super().__init__(equations, "rollouts")
        self._simulate = ctypes.CFUNCTYPE(None, c_void_p, c_double, *[c_long] * 3, *[c_void_p] * 3)(
            ("lgp_simulate", self._library)
        )
        self._n_q, self._n_u, self._n_hidden = (
            equations.layout.n_q,
            equations.layout.n_u,
            equations.memory.size,
        )

    def simulate(self, start: Floats, hidden: Floats, inputs: Floats, h: float) -> Floats:
        """As `Dynamics.simulate`."""
        batch, steps, hidden, inputs = len(start), inputs.shape[1] - 1, _floats(hidden), _floats(inputs)
        if steps < 0 or (hidden.shape, inputs.shape) != (
            (batch, self._n_hidden),
            (batch, steps + 1, self._n_u),
        ):
            raise ValueError(f"The shapes {hidden.shape} and {inputs.shape} do not fit {batch} rollouts.")
        paths = np.empty((batch, steps + 2, self._n_q))
        paths[:, :2] = start
        arrays = hidden.ctypes.data, inputs.ctypes.data, paths.ctypes.data
        width = (_SHARE // (steps * self._n_q + 1) // _LANES + 1) * _LANES
        if batch <= width:
            self._simulate(self._weights, h, 0, batch, steps, *arrays)
        else:
            share_out(
                lambda first: self._simulate(
                    self._weights, h, first, min(first + width, batch), steps, *arrays
                ),
                range(0, batch, width),
            )
        return paths


class NativeSlopes(_Kernel):
    def __init__(self, equations: Equations) -> None:
        super().__init__(equations, "slopes")
        self._pull_back = ctypes.CFUNCTYPE(None, c_void_p, c_long, c_long, *[c_void_p] * 4)(
            ("lgp_pull_back", self._library)
        )
        self._n_point, self._n_readings, self._n_slopes = (c_int * 3).in_dll(self._library, "lgp_sizes")

    def pull_back(self, points: Floats, seeds: Floats) -> tuple[Floats, Floats]:
        """`Equations.readings` at N points, and for S `seeds` at each, the slopes of `seed . readings`.

        A point is `q`, `v` and what acts, end to end. Slopes `(N, S, ...)` are by it, then by `linear_parts`.
        """
        count, each, points, seeds = len(points), seeds.shape[1], _floats(points), _floats(seeds)
        if (points.shape, seeds.shape) != ((count, self._n_point), (count, each, self._n_readings)):
            raise ValueError(f"The shapes {points.shape} and {seeds.shape} do not fit the model.")
        results = np.empty((count, self._n_readings)), np.empty((count, each, self._n_slopes))
        self._pull_back(self._weights, count, each, *(part.ctypes.data for part in (points, seeds, *results)))
        return results


def _floats(array: Floats) -> Floats:
    return np.ascontiguousarray(array, dtype=float)


def _library(equations: Equations, kind: str) -> ctypes.CDLL:
    """A failure is remembered too, so that each new model of that form does not wait for it again."""
    form = kind, equations.layout
    with _building.setdefault(form, threading.Lock()):
        if form not in _libraries:
            key = hashlib.sha256(repr((_generator(), form, FLAGS, processor())).encode()).hexdigest()[:32]
            try:
                _libraries[form] = cached_library(key, lambda: _build(equations, kind))
            except Unavailable as reason:
                _libraries[form] = reason
    if isinstance(library := _libraries[form], Unavailable):
        raise Unavailable(*library.args)
    return library


def _build(equations: Equations, kind: str) -> bytes:
    compiler = find_compiler()
    with TRACING:
        try:
            from lgp_ros.model.backends.native._source import library_source
        except ImportError as error:
            raise Unavailable(f"CasADi cannot be loaded ({error}). Run `pip install casadi`.") from error
        source = library_source(equations, kind)
    return compile_library(compiler, source)


@functools.cache
def _generator() -> str:
    """The digest of all that the C source is made from, but for the layout. Making it would take longer."""
    folders = Path(statement.__file__).parent, Path(__file__).parent
    files = [file for folder in folders for file in sorted(folder.iterdir()) if file.suffix in (".py", ".c")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
