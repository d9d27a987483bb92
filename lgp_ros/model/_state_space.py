"""The model as `x' = step(x, u)`, with `x = [q, (q - q_previous) / dt, the last inputs, oldest first]`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model._arguments import array_module, checked, common_batch, flat
from lgp_ros.model._precision import is_traced
from lgp_ros.model._sensitivity import linearize_paths

if TYPE_CHECKING:
    from lgp_ros.model._model import Model


def state(model: "Model", q_previous: Any, q_now: Any, past: Any) -> Floats:
    xp, size = array_module(q_previous, q_now, past), model.history * len(model.input_names)
    q_previous = checked("q_previous", q_previous, model.position_names)
    q_now = checked("q_now", q_now, model.position_names)
    if past is None:
        past = np.zeros((1, len(model.input_names)))
    past = checked("past_inputs", past, model.input_names, per_step=True)
    if not past.shape[-2]:
        raise LgpError("past_inputs is empty. Pass at least the input of the last step.")
    past = past[..., np.maximum(np.arange(-model.history, 0) + past.shape[-2], 0), :]
    return _joined(
        xp,
        q_now,
        (q_now - model.frame.beside(q_previous, q_now)) / model.dt,
        past.reshape(*past.shape[:-2], size),
    )


def step(model: "Model", x: Any, u: Any) -> Floats:
    q_previous, q_now, commands = _parts(model, x, u)
    out = model.rollout(q_previous, q_now, commands[..., -1:, :], past_inputs=commands[..., :-1, :])
    q_next = out.positions[..., 0, :]
    past = commands[..., 1:, :].reshape(*commands.shape[:-2], model.history * commands.shape[-1])
    return _joined(array_module(x, u), q_next, (q_next - q_now) / model.dt, past)


def linearize(model: "Model", x: Any, u: Any) -> tuple[Floats, Floats, Floats]:
    if is_traced(x, u):
        raise LgpError("Inside jax.jit, vmap or grad, use jax.jacobian(model.step, (0, 1)) for linearize.")
    frame, h, n_q, n_u = model.frame, model.dt, len(model.position_names), len(model.input_names)
    x_next = step(model, x, u)
    batch, size = x_next.shape[:-1], x_next.shape[-1]
    q_previous, q_now, commands = _parts(model, x, u)
    path = np.stack([flat(q, batch, 1, np) for q in (q_previous, q_now, x_next[..., :n_q])], axis=1)
    timing = model.timing()
    felt = timing.felt(flat(commands, batch, 2, np))
    slopes = linearize_paths(model.dynamics, frame.standard_positions(path), frame.standard_inputs(felt), h)

    # Each row of `unit` picks one entry of [x, u]; the chain rule runs through these linear maps.
    unit = np.eye(size + n_u)
    position, velocity = unit[:n_q], unit[n_q : 2 * n_q]
    positions_by = np.vstack([position - h * velocity, position]) / np.tile(frame.position_scale, 2)[:, None]
    commands_by = unit[2 * n_q :].reshape(model.history + 1, n_u * (size + n_u))
    felt_by = timing.felt(commands_by).reshape(2 * n_u, size + n_u) / np.tile(frame.input_scale, 2)[:, None]
    standard_by = slopes.positions[:, 0] @ positions_by + slopes.inputs[:, 0] @ felt_by
    next_by = standard_by * frame.position_scale[:, None]
    shift = np.broadcast_to(unit[2 * n_q + n_u :], (len(path), size - 2 * n_q, size + n_u))
    jacobian = np.concatenate([next_by, (next_by - position) / h, shift], axis=1).reshape(*batch, size, -1)
    return x_next, jacobian[..., :size], jacobian[..., size:]


def _parts(model: "Model", x: Any, u: Any) -> tuple[Any, Any, Any]:
    """The two positions in `x`, and its inputs followed by `u`."""
    x, u = checked("x", x, model.state_names), checked("u", u, model.input_names)
    n_q = len(model.position_names)
    commands = _joined(array_module(x, u), x[..., 2 * n_q :], u)
    commands = commands.reshape(*commands.shape[:-1], model.history + 1, u.shape[-1])
    return x[..., :n_q] - model.dt * x[..., n_q : 2 * n_q], x[..., :n_q], commands


def _joined(xp: Any, *parts: Any) -> Any:
    batch = common_batch(*(part.shape[:-1] for part in parts))
    return xp.concatenate([xp.broadcast_to(part, (*batch, part.shape[-1])) for part in parts], axis=-1)
