"""The step, its Jacobians and the inverse dynamics in C99: the native kernels, and their weights."""

import re
import string
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.model._model import Model
from lgp_ros.model.backends.native import TRACING
from lgp_ros.model.backends.native._functions import (
    Function,
    inverse_functions,
    slope_functions,
    step_functions,
)
from lgp_ros.model.backends.native._source import printed, sizes, template
from lgp_ros.model.backends.native._symbols import column, symbolic, symbols
from lgp_ros.model.backends.native._weights import constants, packed_table
from lgp_ros.model.export._step import Step

_PLAIN = frozenset((string.ascii_letters + string.digits + " _-.,:[]()").encode())


def c_files(model: Model, name: str = "lgp") -> dict[str, str]:
    """The texts by their file names. `name` takes the place of `lgp` in those, in symbols and in macros."""
    if not re.fullmatch(r"[A-Za-z]\w{0,49}", name, re.ASCII):
        raise LgpError(
            f"The name must be a letter and up to 49 letters, digits or underscores, not {name!r}."
        )

    def named(text: str) -> str:
        return re.sub(r"\b(lgp|LGP)_", lambda old: f"{name if old[1] == 'lgp' else name.upper()}_", text)

    with TRACING, np.errstate(invalid="ignore"):
        step = Step(model)
        equations, form = step.equations, symbolic(step.equations)
        functions = step_functions(form) | slope_functions(form, weights_too=False) | _ends(step, model.dt)
        functions |= inverse_functions(form) | _units(model)
        code, prepare = printed(functions, column(constants(form)))
        prepared, macros = prepare(constants(equations)).full(), sizes(equations, functions, prepare)
    table, rows = packed_table(equations.folded["table"])
    source = [
        "/* Written by `lgp export --c`. It holds one model, so export again in place of editing it. */",
        named('#include "lgp_model.h"\n'),
        macros,
        template("scalars"),
        code,
        *map(template, ("table", "step", "pull_back", "inverse")),
        _array("double", "PREPARED", prepared),
        _array("double", "TABLE", table),
        _array("int", "ROWS", rows),
        f"static const Weights WEIGHTS = {{PREPARED, TABLE, ROWS, {len(table)}}};\n",
        named(Path(__file__).with_name("lgp_model.c").read_text()),
    ]
    header = string.Template(named(Path(__file__).with_name("lgp_model.h").read_text())).substitute(
        nx=len(model.state_names),
        nu=len(model.input_names),
        nq=len(model.position_names),
        dt=repr(float(model.dt)),
        states=_literals(model.state_names),
        inputs=_literals(model.input_names),
    )
    return {f"{name}_model.h": header, f"{name}_model.c": "\n".join(source)}


def _ends(step: Step, h: float) -> dict[str, Function]:
    """From `x` and `u` to the implicit equation, and from its solution to `x_next`, `A` and `B`."""
    q, before, acted, acting = (column(part) for part in step.known)
    given, n_q, velocity = {"x": column(step.x), "u": column(step.u)}, q.numel(), symbols(q.numel())
    # The slopes of the last step's end momentum and this step's start momentum, by their midpoints.
    slopes = symbols(2, n_q, 2 * n_q + acting.numel())
    of_end, of_start = (casadi.reshape(column(part), -1, n_q).T for part in slopes)
    mismatch = of_end @ casadi.vertcat(q - h / 2 * before, before, acted)
    mismatch -= of_start @ casadi.vertcat(q, 0 * q, acting)
    linearized = casadi.solve(h / 2 * of_start[:, :n_q] + of_start[:, n_q : 2 * n_q], mismatch)
    x_next, solved = column(step.next_state(velocity)), given | {"velocity": column(velocity)}
    through = casadi.jacobian(x_next, column(velocity))
    by_x, by_u = (
        casadi.vec(
            casadi.densify(casadi.jacobian(x_next, one) + through @ casadi.jacobian(linearized, one)).T
        )
        for one in given.values()
    )
    return {
        "enter": Function(given, {"q": q, "velocity": before, "acted": acted, "acting": acting}),
        "leave": Function(solved, {"next": x_next}),
        "jacobians": Function(solved | {"momentum_slopes": column(slopes)}, {"by_x": by_x, "by_u": by_u}),
    }


def _units(model: Model) -> dict[str, Function]:
    """From the recording's units to a standardised motion, and from standardised inputs back."""
    frame, (q, v, a), u = model.frame, symbols(3, len(model.position_names)), symbols(len(model.input_names))
    motion = column(frame.standard_positions(q), frame.standard_rates(q, v), frame.standard_rates(q, a))
    return {
        "standardised": Function({"q": column(q), "v": column(v), "a": column(a)}, {"motion": motion}),
        "in_units": Function({"u": column(u)}, {"own": column(frame.input_centre + frame.input_scale * u)}),
    }


def _array(kind: str, name: str, values: Any) -> str:
    # With an entry to spare, since C has no empty arrays.
    numbers = textwrap.fill(
        ", ".join(map(repr, [*np.ravel(values).tolist(), 0])), 110, break_on_hyphens=False
    )
    return f"static const {kind} {name}[] = {{\n{numbers}}};\n"


def _literals(names: Sequence[str]) -> str:
    """Names are the user's text. With octal escapes, none can end its string or form a trigraph."""
    spelt = (
        "".join(chr(byte) if byte in _PLAIN else f"\\{byte:03o}" for byte in name.encode(errors="replace"))
        for name in names
    )
    return "".join(f'"{name}", ' for name in spelt)
