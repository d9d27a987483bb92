"""The state vector of `x' = step(x, u)`, and the Jacobians of that step.

`x = [q, (q - q_previous) / dt, the last inputs, oldest first, the hidden state]`, in the recording's units.
"""

from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._arguments import array_module, checked, common_batch, is_absent
from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._timing import Timing


class Parts(NamedTuple):
    q_previous: Any
    q_now: Any
    past_inputs: Any
    hidden: Any


class StateSpace:
    def __init__(self, dynamics: Dynamics, timing: Timing) -> None:
        self._dynamics, self._timing, frame = dynamics, timing, timing.frame
        self._n_q, self._n_u, self._history = (
            len(frame.position_names),
            len(frame.input_names),
            len(timing.taps),
        )
        self.hidden_names = dynamics.memory.names(frame)
        self.hidden_centre, self.hidden_scale = dynamics.memory.units(frame)
        self.names = [
            *frame.position_names,
            *(f"{name}_velocity" for name in frame.position_names),
            *(f"{name}[-{age}]" for age in range(self._history, 0, -1) for name in frame.input_names),
            *self.hidden_names,
        ]

    def split(self, x: Any) -> Parts:
        x, n_q, end = checked("x", x, self.names), self._n_q, len(self.names) - len(self.hidden_names)
        past = x[..., 2 * n_q : end].reshape(*x.shape[:-1], self._history, self._n_u)
        return Parts(x[..., :n_q] - self._timing.dt * x[..., n_q : 2 * n_q], x[..., :n_q], past, x[..., end:])

    def state(self, q_previous: Any, q_now: Any, past: Any, hidden: Any = None) -> Floats:
        xp, frame, history = array_module(q_previous, q_now, past), self._timing.frame, self._history
        q_previous = checked("q_previous", q_previous, frame.position_names)
        q_now = checked("q_now", q_now, frame.position_names)
        past = np.zeros((1, self._n_u)) if is_absent(past) else past
        past = checked("past_inputs", past, frame.input_names, per_step=True)
        past = past[..., np.maximum(np.arange(-history, 0) + past.shape[-2], 0), :]
        if hidden is None:
            both = _joined(xp, q_now, self._timing.felt(past)[..., 0, :])
            hidden = self.hidden_centre + self.hidden_scale * self._dynamics.settled(
                xp,
                frame.standard_positions(both[..., : self._n_q]),
                frame.standard_inputs(both[..., self._n_q :]),
            )
        velocity = (q_now - frame.beside(q_previous, q_now)) / self._timing.dt
        return _joined(xp, q_now, velocity, past.reshape(*past.shape[:-2], history * self._n_u), hidden)

    def following(self, now: Parts, u: Any, q_next: Any, standard_hidden: Any) -> Floats:
        """The state after a step under `u`. Its hidden part comes in one flat batch."""
        hidden = self.hidden_centre + self.hidden_scale * standard_hidden
        hidden = hidden.reshape(*q_next.shape[:-1], len(self.hidden_names))
        kept = now.past_inputs[..., 1:, :].reshape(*now.q_now.shape[:-1], (self._history - 1) * self._n_u)
        return _joined(array_module(q_next), q_next, (q_next - now.q_now) / self._timing.dt, kept, u, hidden)

    def jacobian(self, x: Floats, u: Floats, q_next: Floats) -> Floats:
        """`(B, n_x, n_x + n_u)`, for rows of states and inputs and the positions that they lead to."""
        timing, dynamics, n_q, n_u = self._timing, self._dynamics, self._n_q, self._n_u
        now, frame, h, size = self.split(x), timing.frame, timing.dt, len(self.names)
        path = frame.standard_path(own := np.stack([now.q_previous, now.q_now, q_next], axis=1))
        felt = frame.standard_inputs(timing.felt(np.concatenate([now.past_inputs, u[:, None]], axis=1)))
        hidden = dynamics.along((now.hidden - self.hidden_centre) / self.hidden_scale, path, felt, h)
        acting = dynamics.memory.acting(np, hidden, felt)
        tangent = dynamics.tangent(
            dynamics.linearize(path, acting, h), path, acting, h, np.ones_like(u)[:, None]
        )

        # Each row of `unit` picks one entry of [x, u]; the chain rule runs through these linear maps.
        unit, end = np.eye(size + n_u), size - len(self.hidden_names)
        position, velocity = unit[:n_q], unit[n_q : 2 * n_q]
        commands = np.vstack([unit[2 * n_q : end], unit[size:]])
        felt_by = np.moveaxis(timing.felt(commands.T.reshape(len(unit), self._history + 1, n_u)), 0, -1)
        inwards = frame.standard_rates(own[:, 1::-1, None], np.eye(n_q)).swapaxes(-1, -2) @ np.stack(
            [position, position - h * velocity]
        )
        count, scales = path.shape[-1], np.r_[frame.input_scale, self.hidden_scale][:, None]
        start = np.zeros((len(x), tangent.size, len(unit)))
        start[:, tangent.acting] = np.vstack([felt_by[0], unit[end:size]]) / scales
        start[:, -2 * count :] = inwards.reshape(-1, 2 * count, len(unit))
        given = np.vstack([np.zeros((dynamics.n_constants, len(unit))), felt_by[1] / scales[:n_u]])
        after = dynamics.respond(tangent, None, start, given, True, slice(None))[:, 0]
        outwards = frame.own_rates(path[:, 1:, None], np.eye(count)).swapaxes(-1, -2)
        moved = outwards @ np.stack([start[:, tangent.q_next], after[:, tangent.q_next]], axis=1)
        next_by = moved[:, 1] + frame.carried(h)[:, None] * (position - moved[:, 0])
        shift = np.broadcast_to(commands[n_u:], (len(path), end - 2 * n_q, len(unit)))
        hidden_by = (after[:, tangent.acting] * scales)[:, n_u:]
        return np.concatenate([next_by, (next_by - position) / h, shift, hidden_by], axis=1)


def _joined(xp: Any, *parts: Any) -> Any:
    batch = common_batch(*(part.shape[:-1] for part in parts))
    return xp.concatenate([xp.broadcast_to(part, (*batch, part.shape[-1])) for part in parts], axis=-1)
