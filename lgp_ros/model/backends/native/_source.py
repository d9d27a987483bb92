"""C source for a model's form. Nothing but numbers and the names in this package goes into it."""

from pathlib import Path
from typing import Any

import casadi
import numpy as np

from lgp_ros.model.backends.native._functions import (
    Function,
    memory_functions,
    slope_functions,
    step_functions,
    weight_functions,
)
from lgp_ros.model.backends.native._symbols import column, symbolic
from lgp_ros.model.backends.native._weights import BLOCK, constants
from lgp_ros.model.equations import MAX_ITERATIONS, TOLERANCE, Equations

# CasADi's own printer writes for scalars only, so its instructions are spelt here in words that also
# hold for vectors. `vectors.c` and `scalars.c` define them.
_SPELLING = {
    casadi.OP_ASSIGN: "{}",
    casadi.OP_ADD: "{} + {}",
    casadi.OP_SUB: "{} - {}",
    casadi.OP_MUL: "{} * {}",
    casadi.OP_DIV: "{} / {}",
    casadi.OP_NEG: "-{}",
    casadi.OP_SQ: "{0} * {0}",
    casadi.OP_TWICE: "{0} + {0}",
    casadi.OP_INV: "1.0 / {}",
    casadi.OP_SQRT: "real_sqrt({})",
    casadi.OP_EXP: "real_exp({})",
    casadi.OP_SIN: "real_sin({})",
    casadi.OP_COS: "real_cos({})",
    casadi.OP_FMAX: "CHOOSE({0} < {1}, {1}, {0})",
    casadi.OP_FMIN: "CHOOSE({0} > {1}, {1}, {0})",
    casadi.OP_FABS: "CHOOSE({0} < 0.0, -{0}, {0})",
    casadi.OP_LE: "CHOOSE({} <= {}, SPLAT(1.0), SPLAT(0.0))",
    casadi.OP_LT: "CHOOSE({} < {}, SPLAT(1.0), SPLAT(0.0))",
    casadi.OP_NOT: "CHOOSE({} == 0.0, SPLAT(1.0), SPLAT(0.0))",
    casadi.OP_IF_ELSE_ZERO: "CHOOSE({} != 0.0, {}, SPLAT(0.0))",
}


@np.errstate(invalid="ignore")  # NumPy reads stale floating-point flags after CasADi's own calls
def library_source(equations: Equations, kind: str) -> str:
    """For `rollouts` or `slopes`, with the weights as data."""
    form = symbolic(equations)
    if kind == "rollouts":
        functions, loops = memory_functions(form) | step_functions(form), ("step", "rollouts")
    else:
        functions, loops = (
            slope_functions(form, weights_too=True) | weight_functions(form),
            ("pull_back", "slopes"),
        )
    code, prepare = printed(functions, column(constants(form)))
    parts = [sizes(equations, functions, prepare), template("vectors"), code, _print("prepare", prepare)]
    return "\n".join([*parts, *map(template, ("table", "weights", *loops))])


def template(name: str) -> str:
    return Path(__file__).with_name(f"{name}.c").read_text()


def printed(functions: dict[str, Function], weights: Any) -> tuple[str, Any]:
    """Their code, and the CasADi function from `weights` to what that code takes as `w`.

    Whatever depends on the weights alone goes into that function, which runs once for each model.
    """
    outputs = [output for function in functions.values() for output in function.outputs.values()]
    rest, names, values = casadi.extract_parametric(
        casadi.vcat(casadi.cse(outputs)), weights, {"extract_trivial": True}
    )
    pieces = iter(casadi.vertsplit(rest, np.cumsum([0, *(output.numel() for output in outputs)]).tolist()))
    code, empty = [], casadi.SX(0, 1)
    for name, (inputs, results) in functions.items():
        given = [casadi.vcat([empty, *names]), *inputs.values()]
        found = [casadi.densify(next(pieces)) for _ in results]
        code.append(_print(name, casadi.Function(name, given, found, ["w", *inputs], list(results))))
    return "\n".join(code), casadi.Function(
        "prepare", [weights], [casadi.vcat([empty, *values])], ["w"], ["prepared"]
    )


def sizes(equations: Equations, functions: dict[str, Function], prepare: Any) -> str:
    """The macros that the C files size their arrays by."""
    layout, (sums, kernels) = equations.layout, equations.folded["table"].shape
    lengths = {
        name: part.numel() for one in functions.values() for name, part in (one.inputs | one.outputs).items()
    }
    numbers = {
        "NQ": layout.n_q,
        "NU": layout.n_u,
        "N_HIDDEN": equations.memory.size,
        "N_KERNELS": kernels,
        "N_SUMS": sums,
        "N_PREPARED": prepare.numel_out(0),
        **{
            f"N_{name.upper()}": lengths.get(name, 0)
            for name in ("acting", "drive", "point", "readings", "slopes", "features", "weight_slopes")
        },
        "BLOCK": BLOCK,
        "MAX_ITERATIONS": MAX_ITERATIONS,
    }
    lines = [f"#define {name} {value:d}" for name, value in numbers.items()]
    return "\n".join([*lines, f"#define TOLERANCE {TOLERANCE!r}\n"])


def _print(name: str, function: Any) -> str:
    """One assignment for each of its instructions."""
    inputs, outputs, lines = function.name_in(), function.name_out(), []
    held: dict[int, str] = {}  # what each of CasADi's registers holds
    for index in range(function.n_instructions()):
        code, reads = function.instruction_id(index), function.instruction_input(index)
        writes = function.instruction_output(index)
        if code == casadi.OP_OUTPUT:
            lines.append(f"{outputs[writes[0]]}[{writes[1]}] = {held[reads[0]]};")
        elif code == casadi.OP_CONST:
            held[writes[0]] = f"SPLAT({float(function.instruction_constant(index))!r})"
        elif code == casadi.OP_INPUT:
            entry = f"{inputs[reads[0]]}[{reads[1]}]"
            held[writes[0]] = entry if reads[0] else f"SPLAT({entry})"
        else:
            lines.append(f"const real a{index} = {_SPELLING[code].format(*(held[read] for read in reads))};")
            held[writes[0]] = f"a{index}"
    arguments = [f"const real *restrict {one}" for one in inputs[1:]] + [
        f"real *restrict {one}" for one in outputs
    ]
    head = f"APART void {name}(const double *restrict w, {', '.join(arguments)}) {{"
    unused = " ".join(f"(void){one};" for one in (*inputs, *outputs))
    return "\n  ".join([head, unused, *lines]) + "\n}\n"
