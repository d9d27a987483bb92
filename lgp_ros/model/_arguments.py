"""Checks on the arrays that users pass to a model."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError

_PLAIN = (np.ndarray, type(None))


def is_traced(*values: Any) -> bool:
    """Whether the caller is inside `jax.jit`, `vmap` or `grad`. One who has not imported JAX is not."""
    for value in values:
        # Another thread may be in the middle of importing it.
        if type(value) not in _PLAIN and isinstance(
            value, getattr(sys.modules.get("jax.core"), "Tracer", ())
        ):
            return True
    return False


def array_module(*values: Any) -> Any:
    """NumPy, unless the caller is inside a JAX transformation."""
    return sys.modules["jax.numpy"] if is_traced(*values) else np


def checked(label: str, value: Any, names: Sequence[str], per_step: bool = False) -> Any:
    """`value` as finite floats with one entry for each of `names` on its last axis."""
    if not is_traced(value):
        try:
            value = np.asarray(value, dtype=float)
        except (TypeError, ValueError) as error:
            raise LgpError(f"{label} must be an array of numbers: {error}") from error
        # On a small array, the product is far quicker.
        if not ((value.size < 512 and math.isfinite(np.vdot(value, value))) or np.isfinite(value).all()):
            raise LgpError(f"{label} holds NaN or infinity. Pass finite numbers.")
    if value.ndim < 1 + per_step or value.shape[-1] != len(names):
        wanted = f"(..., {'steps, ' * per_step}{len(names)})"
        raise LgpError(f"{label} has shape {value.shape}, but must be {wanted}, for {list(names)}.")
    return value


def is_absent(steps: Any) -> bool:
    """Whether inputs `(..., steps, n_u)` are not given or have no steps, as in a planner's first cycle."""
    return steps is None or (steps.shape[-2:][:1] == (0,) if hasattr(steps, "shape") else steps in ([], ()))


def common_batch(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    if shapes.count(shapes[0]) == len(shapes):
        return shapes[0]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise LgpError(f"The leading axes {list(shapes)} do not broadcast to one batch.") from None


def flat(value: Any, batch: tuple[int, ...], trailing: int, xp: Any) -> Any:
    """`value` broadcast to `batch`, with the batch as one axis."""
    rest = value.shape[value.ndim - trailing :]
    if value.shape != batch + rest:
        value = xp.broadcast_to(value, batch + rest)
    return value.reshape(math.prod(batch), *rest)
