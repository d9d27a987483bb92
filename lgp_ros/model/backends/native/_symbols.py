"""NumPy arrays of CasADi symbols, on which the equations run unchanged."""

import math
from types import SimpleNamespace
from typing import Any

import casadi
import numpy as np

from lgp_ros.model.equations import Equations


def symbols(*shape: int) -> np.ndarray:
    return entries(casadi.SX.sym("x", math.prod(shape))).reshape(shape)


def entries(column: Any) -> np.ndarray:
    return np.fromiter(casadi.densify(column).elements(), dtype=object, count=column.numel())


def column(*arrays: Any) -> Any:
    """All their entries end to end. `None` stands for an empty array."""
    found = [entry for array in arrays if array is not None for entry in np.asarray(array, object).flat]
    return casadi.vcat([casadi.SX(0, 1), *found])


def _each(function: Any, arity: int = 1) -> Any:
    return lambda *arrays: np.frompyfunc(function, arity, 1)(*(np.asarray(one, object) for one in arrays))


def _derivative(function: Any, at: np.ndarray) -> np.ndarray:
    free = symbols(*at.shape)
    slopes = casadi.jtimes(column(function(free)), column(free), casadi.SX.ones(at.size))
    return entries(casadi.substitute(slopes, column(free), column(at))).reshape(at.shape)


SYMBOLIC = SimpleNamespace(
    concatenate=np.concatenate,
    stack=np.stack,
    derivative=_derivative,
    maximum=_each(casadi.fmax, 2),
    minimum=_each(casadi.fmin, 2),
    clip=_each(lambda entry, low, high: casadi.fmin(casadi.fmax(entry, low), high), 3),
    **{name: _each(getattr(casadi, name)) for name in ("exp", "sqrt", "sin", "cos")},
)


class Table:
    """Stands in for the fields' table. Its product stays a loop in C: written out, it compiles slowly."""

    __array_ufunc__ = None

    def __init__(self, rows: int) -> None:
        self.kernels, self.sums = np.zeros(0), symbols(rows, 1)

    def __matmul__(self, kernels: np.ndarray) -> np.ndarray:
        self.kernels = kernels
        return self.sums


def symbolic(equations: Equations) -> Equations:
    """Equations of the same form, with a symbol for every weight."""
    folded: dict[str, Any] = {
        name: Table(len(part)) if name == "table" else symbols(*part.shape)
        for name, part in equations.folded.items()
    }
    return Equations(equations.layout, folded, SYMBOLIC)
