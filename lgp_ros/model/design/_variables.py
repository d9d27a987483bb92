"""What a kernel can depend on: vectors computed from the standardised position, velocity and input."""

import re
from collections.abc import Callable
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.model._arguments import array_module

Variable = str | Callable[[Any, Any, Any], Any]

# The sign of the velocity is rounded off over this many standard deviations, for Newton's method.
SLIDING_SPEED = 0.15

_NAME = re.compile(r"(q|v|u|sign\(v\)|rate\(u\))(?:\[([0-9]{1,3})\])?")


def checked(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
    if not variables:
        raise LgpError("A kernel needs at least one variable, such as 'q'.")
    for variable in variables:
        if not callable(variable) and not (isinstance(variable, str) and _NAME.fullmatch(variable)):
            raise LgpError(
                f"{variable!r} is no kernel variable. Use 'q', 'v', 'u', 'sign(v)' or 'rate(u)', "
                "one component such as 'q[0]', or a function of (q, v, u)."
            )
    return variables


def family(variable: Variable) -> str:
    """The name without its index; empty for a function."""
    return variable.partition("[")[0] if isinstance(variable, str) else ""


def lead(side: Any, h: Any, speed: Any) -> Any:
    """The number that follows the inputs in a force's argument; `rate(u)` is it times the inputs.

    A step's end (`side` +1) and the next step's start (-1) then add up to the inputs' difference quotient,
    although each sees only its own step. Dividing by the speed makes the result about one.
    """
    return -2 * side / (h * speed.mean())


def evaluate(variables: tuple[Variable, ...], q: Any, v: Any, u_and_lead: Any) -> Any:
    """All of `variables` as one vector."""
    xp = array_module(q, v, u_and_lead)
    return xp.concatenate([q[:0], *(_value(variable, q, v, u_and_lead) for variable in variables)])


def _value(variable: Variable, q: Any, v: Any, u_and_lead: Any) -> Any:
    xp = array_module(q, v, u_and_lead)
    u = u_and_lead[:-1]
    if callable(variable):
        return xp.ravel(variable(q, v, u))
    name, _, index = variable.rstrip("]").partition("[")
    if name == "sign(v)":
        vector = v / xp.sqrt(v**2 + SLIDING_SPEED**2)
    else:
        vector = u * u_and_lead[-1] if name == "rate(u)" else {"q": q, "v": v, "u": u}[name]
    if index and int(index) >= len(vector):
        raise LgpError(
            f"The kernel uses {variable}, but {name} has {len(vector)} components, counted from 0."
        )
    return vector[int(index), None] if index else vector
