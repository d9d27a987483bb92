"""The state vector of `x' = step(x, u)`, and the Jacobians of that step.

`x = [q, (q - q_previous) / dt, the last inputs, oldest first, the hidden state]`, in the recording's units.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._arguments import array_module, checked, common_batch, flat, is_absent
from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._timing import Timing


class Parts(NamedTuple):
    q_previous: Any
    q_now: Any
    past_inputs: Any
    hidden: Any


class Step(NamedTuple):
    following: Floats
    pair: Floats  # the two positions that it starts from, end to end
    path: Floats  # those and the next, standardised
    acting: Floats


class _Maps(NamedTuple):
    """The linear maps from `[x, u]`, through which the chain rule runs."""

    pair: Floats  # to the present positions and to those before
    acting: Floats  # to what acted in the last step, standardised
    given: Floats  # to the rows that a `Tangent` is given
    shift: Floats  # to the next state's past inputs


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

    def step(self, x: Floats, u: Floats) -> Step:
        """For rows of states and inputs. It is `Model.rollout` cut down to one step, for a solver's sake."""
        timing, dynamics, frame, now = self._timing, self._dynamics, self._timing.frame, self.split(x)
        pair = np.concatenate([frame.beside(now.q_previous, now.q_now), now.q_now], axis=1)
        felt = frame.standard_inputs(timing.felt(np.concatenate([now.past_inputs, u[:, None]], axis=1)))
        hidden = (now.hidden - self.hidden_centre) / self.hidden_scale
        path = dynamics.simulate(frame.standard_path(pair.reshape(len(x), 2, -1)), hidden, felt, timing.dt)
        states = dynamics.along(hidden, path, felt, timing.dt)
        q_next = frame.own_path(path[:, 1:], now.q_now, timing.dt)[:, 1]
        acting = dynamics.memory.acting(np, states, felt)
        return Step(self.following(now, u, q_next, states[:, 1]), pair, path, acting)

    def jacobian(self, step: Step) -> Floats:
        """`(B, n_x, n_x + n_u)`."""
        dynamics, frame, h, maps = self._dynamics, self._timing.frame, self._timing.dt, self._maps
        (_, pair, path, acting), n_q, n_u = step, self._n_q, self._n_u
        (batch, _, count), width = path.shape, len(self.names) + n_u
        steps = dynamics.linearize(path, acting, h)
        tangent = dynamics.tangent(steps, path, acting, h, np.ones((batch, 1, n_u)))
        inwards = frame.standard_rates(pair.reshape(batch, 2, 1, n_q)[:, ::-1], np.eye(n_q))
        start = np.zeros((batch, tangent.size, width))
        start[:, tangent.acting] = maps.acting
        start[:, -2 * count :] = (inwards.swapaxes(-1, -2) @ maps.pair).reshape(-1, 2 * count, width)
        after = dynamics.respond(tangent, None, start, maps.given, True, slice(None))[:, 0]
        outwards = frame.own_rates(path[:, 1:, None], np.eye(count)).swapaxes(-1, -2)
        moved = outwards @ np.stack([start[:, tangent.q_next], after[:, tangent.q_next]], axis=1)
        result, end = np.empty((batch, len(self.names), width)), 2 * n_q + len(maps.shift)
        result[:, :n_q] = moved[:, 1] + frame.carried(h)[:, None] * (maps.pair[0] - moved[:, 0])
        result[:, n_q : 2 * n_q], result[:, 2 * n_q : end] = (result[:, :n_q] - maps.pair[0]) / h, maps.shift
        result[:, end:] = after[:, tangent.acting][:, n_u:] * self.hidden_scale[:, None]
        return result

    @cached_property
    def _maps(self) -> _Maps:
        timing, n_q, n_u, size = self._timing, self._n_q, self._n_u, len(self.names)
        unit, end = np.eye(size + n_u), size - len(self.hidden_names)
        commands = np.vstack([unit[2 * n_q : end], unit[size:]])
        felt = np.moveaxis(timing.felt(commands.T.reshape(len(unit), self._history + 1, n_u)), 0, -1)
        felt = felt / timing.frame.input_scale[:, None]
        return _Maps(
            np.stack([unit[:n_q], unit[:n_q] - timing.dt * unit[n_q : 2 * n_q]]),
            np.vstack([felt[0], unit[end:size] / self.hidden_scale[:, None]]),
            np.vstack([np.zeros((self._dynamics.n_constants, len(unit))), felt[1]]),
            commands[n_u:],
        )


def _joined(xp: Any, *parts: Any) -> Any:
    batch = common_batch(*(part.shape[:-1] for part in parts))
    joined = xp.concatenate([flat(part, batch, 1, xp) for part in parts], axis=-1)
    return joined.reshape(*batch, joined.shape[-1])
