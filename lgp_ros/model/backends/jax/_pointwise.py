"""Compiled maps over any number of points, with few compilations."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.backends.jax._compile import quick_jit
from lgp_ros.model.backends.jax._precision import float64

BLOCK = 64  # points


def map_points(
    function: Callable[..., Any],
    shared: Any,
    *points: Floats,
    static: tuple[Hashable, ...] = (),
) -> Any:
    """`function(*static, shared, *point)` for each row of `points`, as stacked NumPy arrays.

    XLA compiles once for each shape, so the rows go through in padded blocks of one size.
    `function` must be a module-level function, since its identity is the key to the compiled code.
    """
    compiled, count = _compiled(function, static, len(points)), len(points[0])
    padded = [pad_rows(array, max(-(-count // BLOCK), 1) * BLOCK) for array in points]
    with float64():
        results = [
            compiled(shared, *(array[start : start + BLOCK] for array in padded))
            for start in range(0, len(padded[0]), BLOCK)
        ]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


def pad_rows(array: Floats, rows: int) -> Floats:
    """`array` with zero rows appended."""
    padded = np.zeros((rows, *array.shape[1:]))
    padded[: len(array)] = array
    return padded


@functools.cache
def _compiled(function: Callable[..., Any], static: tuple[Hashable, ...], arity: int) -> Callable[..., Any]:
    return quick_jit(jax.vmap(functools.partial(function, *static), (None, *[0] * arity)))
