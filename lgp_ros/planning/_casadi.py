"""The sparse model's step as a CasADi function of plain expressions."""

import os
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import jax
import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._files import write_atomically
from lgp_ros.model import Model
from lgp_ros.model.sparse import SparseDynamics

# Plain expressions cannot test for convergence. This many are enough where a joint sticks or breaks loose.
_ITERATIONS = 7


def export_casadi(model: Model, path: str | os.PathLike[str]) -> None:
    """Write `x_next = step(x, u)`, the same function as `model.step`, for `casadi.Function.load`."""
    if not isinstance(model.dynamics, SparseDynamics):
        raise LgpError(
            f"Only a sparse model can be exported, and this one is {model.method}. Train with method sparse."
        )
    try:
        import casadi
    except ImportError:
        raise LgpError("The export needs CasADi. Install it with `pip install casadi`.") from None
    x, u = casadi.SX.sym("x", len(model.state_names)), casadi.SX.sym("u", len(model.input_names))
    # NumPy reads stale floating-point flags after CasADi's own calls.
    with np.errstate(invalid="ignore"):
        entries = _step(model, _symbolic_numpy(casadi), _entries(x), _entries(u))
    x_next = casadi.cse(casadi.vertcat(*(casadi.SX(entry) for entry in entries)))
    function = casadi.Function("step", [x, u], [x_next], ["x", "u"], ["x_next"])
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / "step.casadi"
        function.save(str(draft))
        write_atomically(path, draft.read_bytes())


def _step(model: Model, xp: Any, x: np.ndarray, u: np.ndarray) -> np.ndarray:
    frame, h, n_q = model.frame, model.dt, len(model.position_names)
    dynamics = jax.tree.map(np.asarray, model.dynamics)
    memory, end = dynamics.memory, len(x) - dynamics.memory.size
    commands = np.concatenate([x[2 * n_q : end], u]).reshape(model.history + 1, len(u))
    u_before, u_now = frame.standard_inputs(model.timing().felt(commands))
    q = frame.standard_positions(x[:n_q])[:, None]
    centre, scale = memory.units(frame)
    remembered = (x[end:] - centre) / scale
    hidden = memory.advance(xp, remembered, q[:, 0], u_now, h)
    u_before, u_now = (
        memory.acting(xp, remembered, u_before)[:, None],
        memory.acting(xp, hidden, u_now)[:, None],
    )
    stride = (h * x[n_q : 2 * n_q] / frame.position_scale)[:, None]
    p = dynamics.both_momenta(q - stride, q, u_before, h, xp)[1]
    state, iterate = dynamics.newton(q, p, q + stride, u_now, h, xp)
    for _ in range(_ITERATIONS):
        state = iterate(state)
    velocity = state.velocity[:, 0] * frame.position_scale
    return np.concatenate([x[:n_q] + h * velocity, velocity, commands[1:].ravel(), centre + scale * hidden])


def _entries(vector: Any) -> np.ndarray:
    return np.fromiter(vector.elements(), dtype=object, count=vector.numel())


def _symbolic_numpy(casadi: Any) -> SimpleNamespace:
    """The few NumPy functions that the mechanics use, for arrays of symbols."""

    def each(function: Any) -> Any:
        return lambda array: np.frompyfunc(function, 1, 1)(np.asarray(array, dtype=object))

    return SimpleNamespace(
        concatenate=np.concatenate,
        stack=np.stack,
        maximum=np.frompyfunc(casadi.fmax, 2, 1),
        minimum=np.frompyfunc(casadi.fmin, 2, 1),
        **{name: each(getattr(casadi, name)) for name in ("exp", "sqrt", "sin", "cos")},
        clip=lambda array, low, high: each(lambda entry: casadi.fmin(casadi.fmax(entry, low), high))(array),
    )
