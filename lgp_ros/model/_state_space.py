"""The model as `x' = step(x, u)`.

`x = [q, (q - q_previous) / dt, the last inputs, oldest first, the hidden state]`, in the recording's units.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model._arguments import array_module, checked, common_batch, flat, is_traced

if TYPE_CHECKING:
    from lgp_ros.model._model import Model


class Parts(NamedTuple):
    q_previous: Any
    q_now: Any
    past_inputs: Any
    hidden: Any


def split_state(model: "Model", x: Any) -> Parts:
    x, n_q, n_u = checked("x", x, model.state_names), len(model.position_names), len(model.input_names)
    end = 2 * n_q + model.history * n_u
    past = x[..., 2 * n_q : end].reshape(*x.shape[:-1], model.history, n_u)
    return Parts(x[..., :n_q] - model.dt * x[..., n_q : 2 * n_q], x[..., :n_q], past, x[..., end:])


def state(model: "Model", q_previous: Any, q_now: Any, past: Any, hidden: Any = None) -> Floats:
    xp, size = array_module(q_previous, q_now, past), model.history * len(model.input_names)
    q_previous = checked("q_previous", q_previous, model.position_names)
    q_now = checked("q_now", q_now, model.position_names)
    if past is None:
        past = np.zeros((1, len(model.input_names)))
    past = checked("past_inputs", past, model.input_names, per_step=True)
    if not past.shape[-2]:
        raise LgpError("past_inputs is empty. Pass at least the input of the last step.")
    past = past[..., np.maximum(np.arange(-model.history, 0) + past.shape[-2], 0), :]
    if hidden is None:
        n_q, both = q_now.shape[-1], _joined(xp, q_now, model.timing().felt(past)[..., 0, :])
        hidden = model.dynamics.memory.settled(xp, both[..., :n_q], both[..., n_q:])
    velocity = (q_now - model.frame.beside(q_previous, q_now)) / model.dt
    return _joined(xp, q_now, velocity, past.reshape(*past.shape[:-2], size), hidden)


def step(model: "Model", x: Any, u: Any) -> Floats:
    now, u = split_state(model, x), checked("u", u, model.input_names)
    out = model.rollout(
        now.q_previous, now.q_now, u[..., None, :], past_inputs=now.past_inputs, hidden=now.hidden
    )
    q_next, (centre, scale) = out.positions[..., 0, :], model.dynamics.memory.units(model.frame)
    hidden = (centre + scale * out.track.hidden[:, 1]).reshape(*q_next.shape[:-1], len(centre))
    kept = now.past_inputs[..., 1:, :].reshape(*now.q_now.shape[:-1], (model.history - 1) * u.shape[-1])
    return _joined(array_module(x, u), q_next, (q_next - now.q_now) / model.dt, kept, u, hidden)


def linearize(model: "Model", x: Any, u: Any) -> tuple[Floats, Floats, Floats]:
    if is_traced(x, u):
        raise LgpError("Inside jax.jit, vmap or grad, use jax.jacobian(model.step, (0, 1)) for linearize.")
    frame, h, n_q, n_u = model.frame, model.dt, len(model.position_names), len(model.input_names)
    x_next, timing, memory = step(model, x, u), model.timing(), model.dynamics.memory
    batch, size, (centre, scale) = x_next.shape[:-1], x_next.shape[-1], memory.units(frame)
    now, u = split_state(model, flat(np.asarray(x), batch, 1, np)), flat(np.asarray(u), batch, 1, np)
    path = np.stack([now.q_previous, now.q_now, flat(x_next[..., :n_q], batch, 1, np)], axis=1)
    path = frame.standard_positions(path)
    acting = frame.standard_inputs(timing.felt(np.concatenate([now.past_inputs, u[:, None]], axis=1)))

    # Each row of `unit` picks one entry of [x, u]; the chain rule runs through these linear maps.
    unit, end = np.eye(size + n_u), size - memory.size
    position, velocity, commands = (
        unit[:n_q],
        unit[n_q : 2 * n_q],
        np.vstack([unit[2 * n_q : end], unit[size:]]),
    )
    positions_by = np.vstack([position - h * velocity, position]) / np.tile(frame.position_scale, 2)[:, None]
    felt_by = timing.felt(commands.reshape(model.history + 1, n_u * len(unit)))
    acting_by = felt_by.reshape(2 * n_u, len(unit)) / np.tile(frame.input_scale, 2)[:, None]
    hidden_by = np.zeros((len(path), 0, len(unit)))
    if memory.size:
        from lgp_ros.model.backends.jax._derivatives import hidden_slopes

        known = (now.hidden - centre) / scale, path[:, 1], acting.reshape(len(path), 2 * n_u)
        acting, by_known = hidden_slopes(memory, h, *known)
        both_by = by_known @ np.vstack([unit[end:size] / scale[:, None], positions_by[n_q:], acting_by])
        acting_by, hidden_by = both_by[:, : -memory.size], both_by[:, -memory.size :] * scale[:, None]
    slopes = model.dynamics.linearize(path, acting, h)
    standard_by = slopes.positions[:, 0] @ positions_by + slopes.inputs[:, 0] @ acting_by
    next_by = standard_by * frame.position_scale[:, None]
    shift = np.broadcast_to(commands[n_u:], (len(path), end - 2 * n_q, len(unit)))
    jacobian = np.concatenate([next_by, (next_by - position) / h, shift, hidden_by], axis=1)
    jacobian = jacobian.reshape(*batch, size, -1)
    return x_next, jacobian[..., :size], jacobian[..., size:]


def _joined(xp: Any, *parts: Any) -> Any:
    batch = common_batch(*(part.shape[:-1] for part in parts))
    return xp.concatenate([xp.broadcast_to(part, (*batch, part.shape[-1])) for part in parts], axis=-1)
