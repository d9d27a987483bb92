"""Several copies of a memory, run through a long measured past."""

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
from lgp_ros.model.equations import Memory

_CHUNK = 512  # steps in one call


def follow(
    copies: Memory, states: Floats, given: np.ndarray, along: tuple[Floats, Floats, Floats], h: float
) -> Floats:
    """As `NativeRollouts.follow`. Python's own loop is too slow here."""
    count = len(states)
    rows = [pad_rows(part, -(-count // _CHUNK) * _CHUNK) for part in (*along, given, states)]
    hidden, chunks = states[0], []
    with float64():
        for first in range(0, count, _CHUNK):
            hidden, chunk = _scanner()(copies, hidden, h, [part[first : first + _CHUNK] for part in rows])
            chunks.append(chunk)
    return np.concatenate(chunks)[:count]


@functools.cache
def _scanner() -> Callable[..., Any]:
    def scan(memory: Memory, hidden: Any, h: Any, rows: list[Any]) -> Any:
        def step(hidden: Any, row: list[Any]) -> tuple[Any, Any]:
            q, u, unexplained, given, state = row
            q = jnp.broadcast_to(q, (len(u), len(q)))
            following = memory.advance(jnp, hidden, q, u, h, unexplained)
            return (jnp.where(given > 0, state, following),) * 2

        return jax.lax.scan(step, hidden, rows)

    return quick_jit(scan)
