"""A float64 computation inside a user's float32 JAX program.

A context around the call is not enough, because JAX batches and lowers the traced operations later, outside
it. As a primitive of its own, the computation stays opaque until it is lowered, which we do in the context.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

from lgp_ros.model.backends.jax._precision import float64

_Rows = Callable[..., Array]
_call = Primitive("lgp_float64_call")


def in_float64(function: _Rows) -> _Rows:
    """`function`, which maps rows `(B, i)` one by one, taking and giving the caller's precision."""
    return functools.partial(_call.bind, function=function)


def _evaluate(*arguments: Array, function: _Rows) -> Array:
    with float64():
        return function(*(jnp.asarray(rows, jnp.float64) for rows in arguments)).astype(arguments[0].dtype)


def _describe(*arguments: Any, function: _Rows) -> Any:
    result = jax.eval_shape(functools.partial(_evaluate, function=function), *arguments)
    return jax.core.ShapedArray(result.shape, result.dtype)


def _lower(context: Any, *arguments: Any, function: _Rows) -> Any:
    with float64():
        return mlir.lower_fun(_evaluate, multiple_results=False)(context, *arguments, function=function)


def _batch(arguments: list[Array], axes: list[int | None], *, function: _Rows) -> tuple[Array, int]:
    pairs = list(zip(arguments, axes, strict=True))
    size = next(rows.shape[axis] for rows, axis in pairs if axis is not None)
    stacks = [
        jnp.broadcast_to(rows, (size, *rows.shape)) if axis is None else jnp.moveaxis(rows, axis, 0)
        for rows, axis in pairs
    ]
    result = _call.bind(*(stack.reshape(-1, stack.shape[-1]) for stack in stacks), function=function)
    return result.reshape(size, -1, *result.shape[1:]), 0


_call.def_impl(_evaluate)
_call.def_abstract_eval(_describe)
mlir.register_lowering(_call, _lower)
batching.primitive_batchers[_call] = _batch
