"""Calling the compiled libraries with a model's weights."""

import ctypes
import functools
import hashlib
import threading
from ctypes import c_double, c_int, c_long, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import equations as statement
from lgp_ros.model import parts
from lgp_ros.model._sensitivity import Entries, Tangent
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
from lgp_ros.model.equations._fields import Sums

_SHARE = 2000  # steps times coordinates that are worth waking a thread for
_LANES = 8  # the most that a vector holds
_ADDRESS = ctypes.c_char * 0
_SIMULATE = ctypes.CFUNCTYPE(None, c_void_p, c_double, *[c_long] * 3, *[c_void_p] * 3)
_PULL_BACK = ctypes.CFUNCTYPE(None, c_void_p, *[c_long] * 6, *[c_void_p] * 10)
_FOLLOW = ctypes.CFUNCTYPE(None, c_void_p, c_double, c_long, *[c_void_p] * 3)
_INVERT = ctypes.CFUNCTYPE(None, c_void_p, c_long, c_long, c_void_p, c_void_p)
_RESPOND = ctypes.CFUNCTYPE(None, *[c_long] * 10, *[c_void_p] * 8)
TRACING = threading.Lock()  # CasADi's symbols are not safe in two threads
_libraries: dict[tuple[str, Layout], ctypes.CDLL | Unavailable] = {}
_building: dict[tuple[str, Layout], threading.Lock] = {}


class _Weights(ctypes.Structure):
    _fields_ = (("w", c_void_p), ("table", c_void_p), ("rows", c_void_p), ("blocks", c_int))


class _Kernel:
    def __init__(self, equations: Equations, kind: str) -> None:
        self._layout, self._n_hidden = equations.layout, equations.memory.size
        self._library, raw = _library(equations, kind), _floats(constants(equations))
        prepared = np.empty(c_int.in_dll(self._library, "lgp_prepared_size").value)
        self._library.lgp_prepare(c_void_p(raw.ctypes.data), c_void_p(prepared.ctypes.data))
        self._arrays = (prepared, *packed_table(equations.folded["table"]))  # C holds pointers into them
        addresses = (part.ctypes.data for part in self._arrays)
        self._weights = ctypes.pointer(_Weights(*addresses, len(self._arrays[1])))

    def _along(self, name: str, h: float, count: int, *arrays: np.ndarray) -> Floats:
        """Call a function of the hidden states, which fills the last of its `arrays`."""
        _FOLLOW((name, self._library))(self._weights, h, count, *(array.ctypes.data for array in arrays))
        return arrays[-1]

    def _remembered(self, states: Floats, signals: Floats) -> tuple[Floats, Floats]:
        count, n_signals = len(states), 2 * self._layout.n_q + self._layout.n_u + 1
        return _floats(states, (count, self._n_hidden)), _floats(signals, (count, n_signals))


class NativeRollouts(_Kernel):
    def __init__(self, equations: Equations) -> None:
        super().__init__(equations, "rollouts")
        self._simulate = functools.partial(_SIMULATE(("lgp_simulate", self._library)), self._weights)

    def simulate(self, start: Floats, hidden: Floats, inputs: Floats, h: float) -> Floats:
        """As `Dynamics.simulate`."""
        batch, steps, n_q = len(start), max(inputs.shape[1] - 1, 0), self._layout.n_q
        hidden = _floats(hidden, (batch, self._n_hidden))
        inputs = _floats(inputs, (batch, steps + 1, self._layout.n_u))
        paths = np.empty((batch, steps + 2, n_q))
        paths[:, :2] = start
        # For one rollout, asking NumPy for the three addresses would take a tenth of the time.
        rest = steps, hidden.tobytes(), inputs.tobytes(), _ADDRESS.from_buffer(paths.data)
        width = (_SHARE // (steps * n_q + 1) // _LANES + 1) * _LANES
        if batch <= width:
            self._simulate(h, 0, batch, *rest)
        else:
            firsts = range(0, batch, width)
            share_out(lambda first: self._simulate(h, first, min(first + width, batch), *rest), firsts)
        return paths

    def follow(self, states: Floats, given: np.ndarray, signals: Floats, h: float) -> Floats:
        """The hidden state in N steps: `states` where `given`, and else advanced under `Memory.signals`."""
        (states, signals), given = (
            self._remembered(states, signals),
            np.resize(given, len(states)).astype(bool),
        )
        return self._along("lgp_follow", h, len(states), given, signals, states.copy())


class NativeInverse(_Kernel):
    def __init__(self, equations: Equations) -> None:
        super().__init__(equations, "inverse")
        self._invert = functools.partial(_INVERT(("lgp_inputs_for", self._library)), self._weights)

    def inputs_for(self, motions: Floats, most: int) -> Floats:
        """In at most `most` iterations, for rows of `q`, `v` and `a` end to end."""
        count = len(motions)
        given, inputs = _floats(motions, (count, 3 * self._layout.n_q)), np.empty((count, self._layout.n_u))
        self._invert(count, most, given.tobytes(), _ADDRESS.from_buffer(inputs.data))
        return inputs


class NativeSlopes(_Kernel):
    def __init__(self, equations: Equations) -> None:
        super().__init__(equations, "slopes")
        self._pull_back = functools.partial(_PULL_BACK(("lgp_pull_back", self._library)), self._weights)
        self._n_point = c_int.in_dll(self._library, "lgp_point_size").value
        count = c_int.in_dll(self._library, "lgp_entries").value
        self._places = np.array((c_int * (1 + 2 * count)).in_dll(self._library, "lgp_entries"))[1:].reshape(
            2, -1
        )

    def pull_back(self, points: Floats, seeds: Floats, into: Sums | None = None) -> tuple[Floats, Floats]:
        """`Equations.readings` at N points, and for S `seeds` at each, the slopes of `seed . readings`.

        A point is `q`, `v` and what acts, end to end, and the slopes `(N, S, ...)` are by it.
        """
        count, each, n_readings = len(points), seeds.shape[1], 3 * self._layout.n_q + 1
        given = _floats(points, (count, self._n_point)), _floats(seeds, (count, each, n_readings))
        results = np.empty((count, n_readings)), np.empty((count, each, self._n_point))
        sizes: tuple[int, ...] = (0, 0, 0, 0)
        terms: list[int | None] = [None] * 6
        if into:
            (places, columns, features), targets, sums = into
            if targets.max() >= len(sums) or len(places) > sums.shape[1]:
                raise ValueError("The slopes do not fit into their sums.")
            order = places[:, 0].astype(int) * (features.shape[2] + 1) + columns
            runs = np.flatnonzero(np.diff(order, prepend=-2, append=-2) != 1)
            numbers = [np.ascontiguousarray(part, np.intc) for part in (runs, places, columns, targets)]
            sizes = len(runs) - 1, *features.shape[1:], sums.shape[1]
            arrays: list[np.ndarray] = [*numbers[:3], features, numbers[3], sums]
            terms = [part.ctypes.data for part in arrays]
        self._pull_back(
            count,
            each,
            *sizes,
            *(part.ctypes.data for part in given),
            *terms,
            *(part.ctypes.data for part in results),
        )
        return results

    def follow_slopes(self, states: Floats, signals: Floats, h: float) -> Entries:
        """The Jacobians of N steps of the hidden state, each from its row of `states`. See `Tangent.of`."""
        values = np.empty((len(states), self._places.shape[1]))
        self._along("lgp_follow_slopes", h, len(states), *self._remembered(states, signals), values)
        return Entries(self._places[0], self._places[1], values)

    def respond(
        self, tangent: Tangent, kicks: Any, start: Floats, given: Floats, picked: Any, rows: slice
    ) -> Floats:
        """As `_sensitivity.respond`."""
        (targets, columns, values), (n_given, width), size = tangent.entries, given.shape, tangent.size
        (batch, steps, count), out = values.shape, range(size)[rows]
        picked, n_kicks = np.resize(picked, steps).astype(bool), 0 if kicks is None else tangent.n_q
        if start.shape[2] > width or columns.max(initial=0) >= 2 * size + n_given:
            raise ValueError("The patterns of change do not match the tangent.")
        arrays = (
            *(np.ascontiguousarray(places, np.dtype(c_long)) for places in (targets, columns)),
            _floats(values),
            given if kicks is None else _floats(kicks, (batch, steps, n_kicks, width)),
            _floats(start, (batch, size, start.shape[2])),
            picked,
            np.vstack([np.empty((2 * size, width)), given]),
            np.empty((batch, picked.sum(), len(out), width)),
        )
        numbers = batch, steps, size, n_given, count, width, n_kicks, start.shape[2], out.start, len(out)
        _RESPOND(("lgp_respond", self._library))(*numbers, *(array.ctypes.data for array in arrays))
        return np.asarray(arrays[-1], float)


def _floats(array: Floats, shape: tuple[int, ...] | None = None) -> Floats:
    if shape not in (None, array.shape):  # C would read past its end
        raise ValueError(f"An array has the shape {array.shape}, where the model needs {shape}.")
    return np.ascontiguousarray(array, float)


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
    folders = Path(statement.__file__).parent, Path(parts.__file__).parent, Path(__file__).parent
    files = [file for folder in folders for file in sorted(folder.iterdir()) if file.suffix in (".py", ".c")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
