"""`Model.step` on symbols, before and after the implicit equation, which each export solves its own way."""

import dataclasses
from typing import NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.model._model import Model
from lgp_ros.model.backends.native._symbols import SYMBOLIC, symbols
from lgp_ros.model.equations import Equations
from lgp_ros.model.sparse import SparseDynamics


class Known(NamedTuple):
    """What the implicit equation is given, standardised."""

    q: np.ndarray
    velocity: np.ndarray  # over the last step
    acted: np.ndarray  # in the last step
    acting: np.ndarray


class Step:
    def __init__(self, model: Model) -> None:
        if not isinstance(model.dynamics, SparseDynamics):
            raise LgpError(
                f"Only a sparse model can be exported, and this one is {model.method}. "
                "Train with method sparse."
            )
        self.equations: Equations = dataclasses.replace(model.dynamics.equations, xp=SYMBOLIC)
        self.x, self.u = x, u = symbols(len(model.state_names)), symbols(len(model.input_names))
        frame, memory, n_q = model.frame, model.dynamics.memory, len(model.position_names)
        end, (centre, scale) = len(x) - memory.size, memory.units(frame)
        commands = np.concatenate([x[2 * n_q : end], u]).reshape(model.history + 1, len(u))
        u_before, u_now = frame.standard_inputs(model.timing().felt(commands))
        before, q = frame.standard_path(np.stack([x[:n_q] - model.dt * x[n_q : 2 * n_q], x[:n_q]]))
        remembered = (x[end:] - centre) / scale
        hidden = memory.advance(SYMBOLIC, remembered, q, u_now, model.dt)
        acted, acting = memory.acting(SYMBOLIC, remembered, u_before), memory.acting(SYMBOLIC, hidden, u_now)
        self.known = Known(q, (q - before) / model.dt, acted, acting)
        self._model, self._rest = model, np.concatenate([commands[1:].ravel(), centre + scale * hidden])

    def next_state(self, velocity: np.ndarray) -> np.ndarray:
        """From the standardised velocity over the step."""
        frame, h, q = self._model.frame, self._model.dt, self.known.q
        now = self.x[: len(frame.position_names)]
        following = frame.own_path(np.stack([q, q + h * velocity]), now, h)[1]
        return np.concatenate([following, (following - now) / h, self._rest])
