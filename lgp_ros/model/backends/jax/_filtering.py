"""A memory, run through a long measured past."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.backends.jax._compile import quick_jit
from lgp_ros.model.backends.jax._pointwise import pad_rows
from lgp_ros.model.backends.jax._precision import float64
from lgp_ros.model.backends.jax._traceable import Traceable

_CHUNK = 512  # steps in one call


def follow(traced: Traceable, states: Floats, given: np.ndarray, signals: Floats, h: float) -> Floats:
    """As `NativeRollouts.follow`. Python's own loop is too slow here."""
    count = len(states)
    rows = [pad_rows(part, -(-count // _CHUNK) * _CHUNK) for part in (signals, given, states)]
    hidden, chunks = states[0], []
    with float64():
        for first in range(0, count, _CHUNK):
            hidden, chunk = _scanner()(traced, hidden, h, [part[first : first + _CHUNK] for part in rows])
            chunks.append(chunk)
    return np.concatenate(chunks)[:count]


@functools.cache
def _scanner() -> Callable[..., Any]:
    def scan(traced: Traceable, hidden: Any, h: Any, rows: list[Any]) -> Any:
        def step(hidden: Any, row: list[Any]) -> tuple[Any, Any]:
            signals, given, state = row
            return (jnp.where(given > 0, state, traced.memory.follow(jnp, hidden, signals, h)),) * 2

        return jax.lax.scan(step, hidden, rows)

    return quick_jit(scan)
