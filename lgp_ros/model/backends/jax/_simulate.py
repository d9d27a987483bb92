"""Mean rollouts of any length and batch size from two compiled programs."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lgp_ros._types import Floats
from lgp_ros.model.backends._threads import share_out
from lgp_ros.model.backends.jax._compile import quick_jit
from lgp_ros.model.backends.jax._pointwise import pad_rows
from lgp_ros.model.backends.jax._precision import float64
from lgp_ros.model.backends.jax._traceable import Traceable

_CHUNK = 32  # the most steps of one compiled call
_FEW = 3  # up to this many rollouts are quicker one by one than in a padded batch


def simulate(dynamics: Traceable, start: Floats, hidden: Floats, inputs: Floats, h: float) -> Floats:
    """As `Dynamics.simulate`."""
    batch, n_q = len(start), start.shape[-1]
    paths = np.empty((batch, inputs.shape[1] + 1, n_q))
    paths[:, :2] = start
    width = 1 if batch <= _FEW else dynamics.batch_width

    def run(first: int) -> None:
        rows = slice(first, first + width)
        _fill(dynamics, paths[rows], hidden[rows], inputs[rows], h, width)

    share_out(run, range(0, batch, width))
    return paths


def _fill(dynamics: Traceable, paths: Floats, hidden: Floats, inputs: Floats, h: float, width: int) -> None:
    rows, length, n_q = paths.shape
    carried = pad_rows(hidden, width) if hidden.size else None
    with float64():
        for first in range(0, length - 2, _CHUNK):
            steps = min(_CHUNK, length - 2 - first)
            # One argument for everything, because each transfer costs more than a step. The count
            # and the step size stand in position cells that are otherwise unused.
            packed = np.zeros((_CHUNK + 2, n_q + inputs.shape[-1], width))
            packed[:2, :n_q, :rows] = paths[:, first : first + 2].transpose(1, 2, 0)
            packed[: steps + 1, n_q:, :rows] = inputs[:, first : first + steps + 1].transpose(1, 2, 0)
            packed[2:4, 0, 0] = steps, h
            path, carried = _compiled()(dynamics, packed, carried, n_q)
            paths[:, first + 2 : first + 2 + steps] = np.asarray(path)[:steps, :, :rows].transpose(2, 0, 1)


@functools.cache
def _compiled() -> Callable[..., Any]:
    return quick_jit(_advance, static_argnums=3)


def _advance(dynamics: Traceable, packed: Array, hidden: Any, n_q: int) -> Any:
    """The path, and the hidden state in its last step: `None` for a model without one."""
    q_before, q_now, inputs, memory = packed[0, :n_q], packed[1, :n_q], packed[:, n_q:], dynamics.memory
    steps, h = packed[2, 0, 0].astype(jnp.int32), packed[3, 0, 0]

    def step(index: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        q, p, stride, path, hidden = state
        u = inputs[index + 1].T
        hidden = memory.advance(jnp, hidden, q.T, u, h)
        q_next, p_next, converged = dynamics.solve(q, p, q + stride, memory.acting(jnp, hidden, u).T, h)
        q_next = jnp.where(converged, q_next, jnp.nan)
        return q_next, p_next, q_next - q, jax.lax.dynamic_update_index_in_dim(path, q_next, index, 0), hidden

    momentum = dynamics.end_momentum(q_before, q_now, memory.acting(jnp, hidden, inputs[0].T).T, h)
    state = (q_now, momentum, q_now - q_before, jnp.zeros((_CHUNK, *q_now.shape)), hidden)
    return jax.lax.fori_loop(jnp.int32(0), steps, step, state)[-2:]
