"""What a kernel can depend on: vectors computed from the standardised position, velocity and input."""

import re
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from lgp_ros._errors import LgpError

Variable = str | Callable[[Array, Array, Array], Array]

# The sign of the velocity is rounded off over this many standard deviations, for Newton's method.
SLIDING_SPEED = 0.15

_NAME = re.compile(r"(q|v|u|sign\(v\))(?:\[([0-9]{1,3})\])?")


def checked(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
    if not variables:
        raise LgpError("A kernel needs at least one variable, such as 'q'.")
    for variable in variables:
        if not callable(variable) and not (isinstance(variable, str) and _NAME.fullmatch(variable)):
            raise LgpError(
                f"{variable!r} is no kernel variable. Use 'q', 'v', 'u' or 'sign(v)', one component "
                "such as 'q[0]', or a function of (q, v, u)."
            )
    return variables


def family(variable: Variable) -> str:
    """The name without its index; empty for a function."""
    return variable.partition("[")[0] if isinstance(variable, str) else ""


def evaluate(variables: tuple[Variable, ...], q: Array, v: Array, u: Array) -> Array:
    """All of `variables` as one vector."""
    return jnp.concatenate([q[:0], *(_value(variable, q, v, u) for variable in variables)])


def _value(variable: Variable, q: Array, v: Array, u: Array) -> Array:
    if callable(variable):
        return jnp.ravel(variable(q, v, u))
    name, _, index = variable.rstrip("]").partition("[")
    vector = v / jnp.sqrt(v**2 + SLIDING_SPEED**2) if name == "sign(v)" else {"q": q, "v": v, "u": u}[name]
    if index and int(index) >= len(vector):
        raise LgpError(
            f"The kernel uses {variable}, but {name} has {len(vector)} components, counted from 0."
        )
    return vector[int(index), None] if index else vector
