"""Float64 for our own computations, without touching the importing program's JAX settings."""

from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.experimental

# JAX 0.8 moved the switch out of `experimental`.
_switch = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64


def float64() -> AbstractContextManager[Any]:
    """Within this context, and on this thread only, JAX computes in double precision."""
    return _switch(True)
