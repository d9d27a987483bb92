"""Kernels for the exact methods, and the named designs that are built from them.

Kernels add, multiply and take whole powers. Their variables are `"q"`, `"v"` and `"u"` (position,
velocity and input, standardised), `"sign(v)"`, `"rate(u)"`, one component such as `"q[0]"`, or a JAX
function of `(q, v, u)`. A model whose kernel uses a function works, but cannot be saved.

>>> constant_mass = Linear("v") ** 2 + SquaredExponential("q")
>>> Design(constant_mass, DESIGNS["physics"].force).lagrangian
Linear('v') * Linear('v') + SquaredExponential('q')

Pass a `Design`, or the name of one in `DESIGNS`, as `Settings(kernel=...)`.
"""

from collections.abc import Mapping
from types import MappingProxyType

from lgp_ros.model.design import Constant, Design, Kernel, Linear, SquaredExponential

__all__ = ["DESIGNS", "Constant", "Design", "Kernel", "Linear", "SquaredExponential"]

_of_position = SquaredExponential("q")
_of_input_too = SquaredExponential("u", "q")
_mechanical = _of_position * Linear("v") ** 2 + _of_position + _of_position * Linear("q") ** 2
_any_lagrangian = SquaredExponential("q", "v")
_affine_force = _of_position * Linear("u") + _of_position * Linear("v")

DESIGNS: Mapping[str, Design] = MappingProxyType(
    {
        "physics": Design(_mechanical, _affine_force),
        "friction": Design(_mechanical, _affine_force + Linear("sign(v)")),
        "nonlinear": Design(
            _mechanical, _of_input_too * (Linear("u") + Linear("v")) + Linear("sign(v)") + Linear("rate(u)")
        ),
        "soft": Design(_mechanical, Linear("u") + _of_input_too * Linear("v")),
        "mixed": Design(_any_lagrangian, _affine_force),
        "generic": Design(_any_lagrangian, SquaredExponential("u", "q", "v")),
    }
)
