"""Compiling for programs made of many tiny operations."""

import functools
from collections.abc import Callable
from typing import Any

import jax

# XLA's older code generator compiles these in half the time, and its code is no slower.
_WANTED = {"xla_cpu_use_fusion_emitters": False}


def quick_jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit`, for calls from outside any JAX transformation."""
    return jax.jit(function, compiler_options=_supported(), **options)


@functools.cache
def _supported() -> dict[str, Any] | None:
    try:
        jax.jit(lambda x: x).lower(0.0).compile(_WANTED)  # type: ignore[arg-type]
    except RuntimeError:
        return None
    return _WANTED
