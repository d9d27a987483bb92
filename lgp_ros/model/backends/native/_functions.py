"""The straight-line functions that the C files call. Each maps its inputs to its outputs, all columns."""

import math
from typing import Any, NamedTuple

import casadi
import numpy as np

from lgp_ros.model.backends.native._symbols import SYMBOLIC, column, symbols
from lgp_ros.model.equations import Equations, Memory
from lgp_ros.model.equations._drive import Drive
from lgp_ros.model.equations._fields import by_weights, feature_shape, linear_parts
from lgp_ros.model.equations._newton import Iterate, improve


class Function(NamedTuple):
    inputs: dict[str, Any]
    outputs: dict[str, Any]


def memory_functions(equations: Equations) -> dict[str, Function]:
    memory, q, u, h = (
        equations.memory,
        symbols(equations.layout.n_q),
        symbols(equations.layout.n_u),
        symbols(1),
    )
    hidden, unexplained = symbols(memory.size), symbols(len(q))
    other = Memory(*(None if part is None else symbols(*part.shape) for part in memory))
    return {
        "advance_copy": Function(
            {"constants": column(*other), **_columns(hidden=hidden, q=q, u=u, h=h, unexplained=unexplained)},
            _columns(next=other.advance(SYMBOLIC, hidden, q, u, h, unexplained)),
        ),
        "advance": Function(
            _columns(hidden=hidden, q=q, u=u, h=h), _columns(next=memory.advance(SYMBOLIC, hidden, q, u, h))
        ),
        "act": Function(_columns(hidden=hidden, u=u), _columns(acting=memory.acting(SYMBOLIC, hidden, u))),
    }


def step_functions(equations: Equations) -> dict[str, Function]:
    """A state of Newton's method is the velocity, the signs and the end momentum, end to end."""
    q, p, velocity, sign = symbols(4, equations.layout.n_q, 1)
    acting, h, table = _acting(equations), symbols(1), equations.folded["table"]
    first, drive = equations.first_iterate(velocity), equations.drive(acting)
    known = Drive(*(None if part is None else symbols(*part.shape) for part in drive))
    at = equations.mechanics(q + h / 2 * velocity, velocity)
    better = improve(SYMBOLIC, at, Iterate(velocity, sign, None, None), p, known, h)
    return {
        "begin": Function(
            _columns(acting=acting, velocity=velocity),
            {"drive": column(*drive), "state": column(first.velocity, first.sign)},
        ),
        "step_kernels": Function(_columns(q=q, velocity=velocity, h=h), _columns(kernels=table.kernels)),
        "iterate": Function(
            {
                **_columns(q=q, p=p, h=h, sums=table.sums),
                "drive": column(*known),
                "state": column(velocity, sign),
            },
            {
                "next": column(*better[:3]),
                **_columns(change=better.change, momentum=at.momenta(known, h)[1]),
            },
        ),
    }


def slope_functions(equations: Equations, weights_too: bool) -> dict[str, Function]:
    """Reverse mode through `Equations.readings`, on either side of the table."""
    (q, v), acting, table = symbols(2, equations.layout.n_q, 1), _acting(equations), equations.folded["table"]
    point, readings = column(q, v, acting), column(equations.readings(q, v, acting))
    parts = [equations.folded[name] for name in list(linear_parts(equations.layout))[1:] if weights_too]
    kernels, seed = column(table.kernels), casadi.SX.sym("seed", readings.numel())
    by_kernels = casadi.SX.sym("by_kernels", kernels.numel())
    slopes = casadi.jtimes(
        casadi.cse(readings), casadi.vertcat(point, column(table.sums, *parts)), seed, True
    )
    return {
        "point_kernels": Function({"point": point}, {"kernels": kernels}),
        "pull": Function(
            {"point": point, "sums": column(table.sums), "seed": seed},
            {"readings": readings, "slopes": slopes},
        ),
        "pull_kernels": Function(
            {"point": point, "by_kernels": by_kernels},
            {"by_q": casadi.jtimes(kernels, column(q), by_kernels, True)},
        ),
    }


def weight_functions(equations: Equations) -> dict[str, Function]:
    layout = equations.layout
    features, by_parts = (
        symbols(*feature_shape(layout)),
        symbols(sum(map(math.prod, linear_parts(layout).values()))),
    )
    results = _columns(weight_slopes=by_weights(SYMBOLIC, layout, features, by_parts))
    return {"by_weights": Function(_columns(features=features, by_parts=by_parts), results)}


def _acting(equations: Equations) -> np.ndarray:
    layout = equations.layout
    return symbols(len(equations.memory.at_rest(np.zeros(layout.n_q), np.zeros(layout.n_u))), 1)


def _columns(**arrays: Any) -> dict[str, Any]:
    return {name: column(array) for name, array in arrays.items()}
