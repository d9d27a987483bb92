"""C source for a model's form. Nothing but numbers and the names in this package goes into it."""

from pathlib import Path
from typing import Any

import casadi
import numpy as np

from lgp_ros.model.backends.native._functions import (
    Function,
    inverse_functions,
    memory_functions,
    memory_jacobian,
    slope_functions,
    step_functions,
)
from lgp_ros.model.backends.native._symbols import column, symbolic
from lgp_ros.model.backends.native._weights import BLOCK, constants
from lgp_ros.model.equations import MAX_ITERATIONS, TOLERANCE, Equations
from lgp_ros.model.equations._inverse import INVERSE_ITERATIONS, SETTLED, STRIDE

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
    casadi.OP_ATAN2: "atan2({}, {})",  # only in exports, where a real is one number
    casadi.OP_FMAX: "CHOOSE({0} < {1}, {1}, {0})",
    casadi.OP_FMIN: "CHOOSE({0} > {1}, {1}, {0})",
    casadi.OP_FABS: "CHOOSE({0} < 0.0, -{0}, {0})",
    casadi.OP_LE: "CHOOSE({} <= {}, SPLAT(1.0), SPLAT(0.0))",
    casadi.OP_LT: "CHOOSE({} < {}, SPLAT(1.0), SPLAT(0.0))",
    casadi.OP_NOT: "CHOOSE({} == 0.0, SPLAT(1.0), SPLAT(0.0))",
    casadi.OP_IF_ELSE_ZERO: "CHOOSE({} != 0.0, {}, SPLAT(0.0))",
}
_SIZED = ("acting", "signals", "entries", "drive", "known", "point", "tape", "readings", "slopes")
_PIECE = 300  # lines of one C function, since gcc's time grows with the square of that


@np.errstate(invalid="ignore")  # NumPy reads stale floating-point flags after CasADi's own calls
def library_source(equations: Equations, kind: str) -> str:
    """For `rollouts`, `slopes` or `inverse`, with the weights as data."""
    form = symbolic(equations)
    if kind == "inverse":
        functions, loops, places = inverse_functions(form), ["inverse", "inverses"], ""
    elif kind == "rollouts":
        functions = memory_functions(form) | step_functions(form)
        loops, places = ["weights", "step", "rollouts"], ""
    else:
        (functions, pattern), loops = memory_jacobian(form), ["weights", "pull_back", "slopes", "respond"]
        functions |= slope_functions(form, weights_too=True)
        numbers = ", ".join(map(str, [len(pattern[0]), *pattern[0], *pattern[1]]))
        places = f"const int lgp_entries[] = {{{numbers}}}; /* their number, rows and columns */"
    code, prepare = printed(functions, column(constants(form)))
    parts = [
        sizes(equations, functions, prepare),
        template("scalars" if kind == "inverse" else "vectors"),
        code,
        _print("prepare", prepare),
        places,
    ]
    return "\n".join([*parts, *map(template, ("table", *loops))])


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
        **{f"N_{name.upper()}": lengths.get(name, 0) for name in _SIZED},
        "BLOCK": BLOCK,
        "MAX_ITERATIONS": MAX_ITERATIONS,
        "TOLERANCE": TOLERANCE,
        "INVERSE_ITERATIONS": INVERSE_ITERATIONS,
        "SETTLED": SETTLED,
        "STRIDE": STRIDE,
    }
    return "".join(f"#define {name} {value}\n" for name, value in numbers.items())


def _print(name: str, function: Any) -> str:
    """One assignment for each of its instructions, in pieces that hand values on in the array `kept`."""
    inputs, outputs = function.name_in(), function.name_out()
    pieces: list[list[list[str]]] = [[]]  # lines, each of one statement, or two if its value is kept
    fixed: dict[int, str] = {}  # CasADi's registers that hold an input or a constant
    computed: dict[int, tuple[str, int, list[str]]] = {}  # the others: variable, piece and line

    def read(register: int) -> str:
        if register in fixed:
            return fixed[register]
        variable, piece, line = computed[register]
        if piece == len(pieces):
            return variable
        line[1:] = [f"kept[{register}] = {variable};"]
        return f"kept[{register}]"

    for index in range(function.n_instructions()):
        code, reads = function.instruction_id(index), function.instruction_input(index)
        writes = function.instruction_output(index)
        if len(pieces[-1]) == _PIECE:
            pieces.append([])
        if code == casadi.OP_OUTPUT:
            pieces[-1].append([f"{outputs[writes[0]]}[{writes[1]}] = {read(reads[0])};"])
        elif code == casadi.OP_CONST:
            fixed[writes[0]] = f"SPLAT({float(function.instruction_constant(index))!r})"
        elif code == casadi.OP_INPUT:
            entry = f"{inputs[reads[0]]}[{reads[1]}]"
            fixed[writes[0]] = entry if reads[0] else f"SPLAT({entry})"
        else:
            pieces[-1].append([f"const real a{index} = {_SPELLING[code].format(*map(read, reads))};"])
            computed[writes[0]] = f"a{index}", len(pieces), pieces[-1][-1]
            fixed.pop(writes[0], None)

    kinds = ["const double", *["const real"] * (len(inputs) - 1), *["real"] * len(outputs)]
    head = ", ".join(f"{kind} *restrict {one}" for kind, one in zip(kinds, [*inputs, *outputs], strict=True))
    names, lines = [*inputs, *outputs, "kept"], []
    for number, piece in enumerate(pieces):
        lines += [f"APART void {name}_{number}({head}, real *restrict kept) {{"]
        lines += ["  " + " ".join(line) for line in ([f"(void){one};" for one in names], *piece)] + ["}"]
    lines += [f"static void {name}({head}) {{", f"  real kept[{function.sz_w() + 1}];"]
    lines += [f"  {name}_{number}({', '.join(names)});" for number in range(len(pieces))]
    return "\n".join([*lines, "}\n"])
