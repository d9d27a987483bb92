"""The straight-line functions that the C files call. Each maps its inputs to its outputs, all columns."""

from typing import Any, NamedTuple, cast

import casadi
import numpy as np

from lgp_ros.model.backends.native._symbols import SYMBOLIC, column, entries, symbols
from lgp_ros.model.backends.native._weights import constants
from lgp_ros.model.equations import Equations
from lgp_ros.model.equations._fields import linear_parts
from lgp_ros.model.equations._inverse import correction, lacking
from lgp_ros.model.equations._newton import Iterate, improve


class Function(NamedTuple):
    inputs: dict[str, Any]
    outputs: dict[str, Any]


def memory_functions(equations: Equations) -> dict[str, Function]:
    memory, (hidden, signals, h) = equations.memory, _remembered(equations)
    q, u = symbols(memory.n_q), symbols(memory.n_u)
    return {
        "follow": Function(
            _columns(hidden=hidden, signals=signals, h=h),
            _columns(next=memory.follow(SYMBOLIC, hidden, signals, h)),
        ),
        "advance": Function(
            _columns(hidden=hidden, q=q, u=u, h=h), _columns(next=memory.advance(SYMBOLIC, hidden, q, u, h))
        ),
    }


def memory_jacobian(equations: Equations) -> tuple[dict[str, Function], list[list[int]]]:
    """The entries that are not always zero, and their rows and columns. See `Tangent.of`."""
    memory, (hidden, signals, h) = equations.memory, _remembered(equations)
    weights = (equations.folded[name] for name in equations.layout.constants)
    known, forces = np.split(signals[:-1], [memory.n_q + memory.n_u])
    arguments = column(hidden, known, *weights, forces)
    jacobian = casadi.jacobian(column(memory.follow(SYMBOLIC, hidden, signals, h)), arguments)
    entries = {"entries": column(np.fromiter(jacobian.nonzeros(), object))}
    function = Function(_columns(hidden=hidden, signals=signals, h=h), entries)
    return {"follow_slopes": function}, jacobian.sparsity().get_triplet()


def step_functions(equations: Equations) -> dict[str, Function]:
    """A state of Newton's method is the velocity, the signs and the end momentum, end to end."""
    q, p, velocity, sign = symbols(4, equations.layout.n_q, 1)
    acting, h, table = _acting(equations), symbols(1), equations.folded["table"]
    first, at = equations.first_iterate(velocity), equations.mechanics(q + h / 2 * velocity, velocity, acting)
    better = improve(SYMBOLIC, at, Iterate(velocity, sign, None, None), p, h)
    results = column(*better[:3]), column(better.change), column(at.momenta(h)[1])
    results, known, drive = _hoisted(results, column(acting), column(constants(equations)))
    return {
        "begin": Function(
            _columns(acting=acting, velocity=velocity),
            {"drive": drive, "state": column(first.velocity, first.sign)},
        ),
        "step_kernels": Function(_columns(q=q, velocity=velocity, h=h), _columns(kernels=table.kernels)),
        "iterate": Function(
            {**_columns(q=q, p=p, h=h, sums=table.sums), "drive": known, "state": column(velocity, sign)},
            dict(zip(("next", "change", "momentum"), results, strict=True)),
        ),
    }


def _hoisted(results: Any, known: Any, weights: Any) -> tuple[Any, Any, Any]:
    """`results` in new symbols for all that depends on `known` and the weights alone; those; their values."""
    rest, names, values = casadi.extract_parametric(
        casadi.vcat(casadi.cse(list(results))), casadi.vertcat(known, weights), {"extract_trivial": True}
    )
    names, values = cast(tuple[Any, Any], (casadi.vcat(names), casadi.vcat(values)))
    acts = np.array(
        casadi.which_depends(values, known, 1, True) if known.numel() else [False] * names.numel()
    )
    moving, fixed = (np.flatnonzero(mask).tolist() for mask in (acts, ~acts))
    rest = casadi.substitute(rest, names[fixed], values[fixed])
    edges = np.cumsum([0, *(result.numel() for result in results)]).tolist()
    return casadi.vertsplit(rest, edges), names[moving, :], values[moving, :]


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
    by_q = casadi.jtimes(kernels, column(q), by_kernels, True)
    # All that the seed does not touch is computed once for each point, and kept on a tape.
    known = casadi.vertcat(point, column(table.sums))
    (slopes, by_q), tape, taped = _hoisted((slopes, by_q), known, column(constants(equations)))
    return {
        "point_kernels": Function({"point": point}, {"kernels": kernels}),
        "forward": Function(
            {"point": point, "sums": column(table.sums)}, {"readings": readings, "tape": taped}
        ),
        "pull": Function({"tape": tape, "seed": seed}, {"slopes": slopes}),
        "pull_kernels": Function({"tape": tape, "by_kernels": by_kernels}, {"by_q": by_q}),
    }


def inverse_functions(equations: Equations) -> dict[str, Function]:
    """What the motion alone decides is computed once, and each iteration adds what the inputs do."""
    motion, u = symbols(3, equations.layout.n_q, 1), symbols(equations.layout.n_u, 1)
    q, v, a = motion
    misses, table = casadi.cse(column(lacking(equations, q, v, a, u))), equations.folded["table"]
    jacobian = (
        entries(casadi.vec(casadi.jacobian(misses, column(u)).T)).reshape(-1, len(u), 1) if len(u) else None
    )
    step = correction(entries(misses)[:, None], jacobian) if len(u) else None
    results = [casadi.vertcat(casadi.sumsqr(misses), column(step))]
    (result,), known, values = _hoisted(results, column(motion, table.sums), column(constants(equations)))
    return {
        "motion_kernels": Function(_columns(motion=motion), _columns(kernels=table.kernels)),
        "motion_forces": Function(_columns(motion=motion, sums=table.sums), {"known": values}),
        "correct": Function({"known": known, "u": column(u)}, {"correction": result}),
    }


def _acting(equations: Equations) -> np.ndarray:
    return symbols(equations.layout.n_u + equations.memory.size, 1)


def _remembered(equations: Equations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    memory = equations.memory
    return symbols(memory.size), symbols(2 * memory.n_q + memory.n_u + 1), symbols(1)


def _columns(**arrays: Any) -> dict[str, Any]:
    return {name: column(array) for name, array in arrays.items()}
