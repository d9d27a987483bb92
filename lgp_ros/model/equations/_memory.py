"""The hidden states of a model's parts, as one vector.

A hidden state is always that which acted during the last step. What acts on the mechanics in a step is its
input and its hidden state, end to end.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._frame import Frame
from lgp_ros.model.parts import Part, Point, Step


@dataclass(frozen=True, eq=False)
class Memory:
    """Vectors have their entries on the last axis, unless a method says otherwise."""

    parts: tuple[Part, ...] = ()
    n_q: int = 0
    n_u: int = 0
    weights: Mapping[str, Any] = field(default_factory=dict)  # each with a last axis of one
    switches: Any = None  # one or zero for each part, if they can be switched off

    @cached_property
    def size(self) -> int:
        return sum(map(self._width, self._kinds))

    @cached_property
    def observed(self) -> np.ndarray:
        """Which entries follow the unexplained force."""
        return np.array([kind == "forces" for kind in self._kinds for _ in range(self._width(kind))], bool)

    def holding(self, xp: Any, load: Any) -> Any:
        """What the states gain by taking up a `load` `(n_q, B)`."""
        blocks = [
            self.weights[part.holds_load] * load
            if part.holds_load and not index
            else np.zeros((self._width(kind), load.shape[1]))
            for part in self.parts
            for index, kind in enumerate(part.kinds)
        ]
        return xp.concatenate(blocks)

    def settled(self, xp: Any, q: Any, u: Any) -> Any:
        """The state after a long rest at `q` under `u`, but for any load that it holds."""
        if not self.size:
            return q[..., :0]
        levels = {"inputs": u, "positions": q, "forces": 0 * q}
        return xp.concatenate([levels[kind] for kind in self._kinds], -1)

    def acting(self, xp: Any, hidden: Any, u: Any) -> Any:
        return xp.concatenate([u, hidden], -1) if self.size else u

    def at_rest(self, q: Floats, u: Floats) -> Floats:
        """What acts in the `settled` state."""
        return self.acting(np, self.settled(np, q, u), u)

    def advance(
        self, xp: Any, hidden: Any, q: Any, u: Any, h: Any, unexplained: Any = 0.0, measuring: Any = 0.0
    ) -> Any:
        """The state during the step from `q` under `u`, given that of the step before. See `Step`."""
        if not self.size:
            return hidden
        shape, force = hidden.shape, unexplained + 0 * q
        hidden, q, u, force = (rows.reshape(hidden.size // self.size, -1).T for rows in (hidden, q, u, force))
        step, following = Step(xp, self.weights, self._states(hidden), q, u, h, force, measuring), []
        for index, part in enumerate(self.parts):
            if part.states:
                state = xp.stack(part.advance(step))
                following.append(state.reshape(-1, state.shape[-1]))
                step = step._replace(u=self._switched(index, step.u, part.passed(xp, step.w, state, step.u)))
        return xp.concatenate(following).T.reshape(shape)

    def signals(self, q: Floats, u: Floats, unexplained: Floats | None = None) -> Floats:
        """All that `advance` reads of a step, end to end, as the backends take it."""
        forces = np.zeros_like(q) if unexplained is None else unexplained
        return np.concatenate([q, u, forces, np.full((*q.shape[:-1], 1), float(unexplained is not None))], -1)

    def follow(self, xp: Any, hidden: Any, signals: Any, h: Any) -> Any:
        """`advance`, from one row of `signals`."""
        q, u, forces = signals[: self.n_q], signals[self.n_q : -1 - self.n_q], signals[-1 - self.n_q : -1]
        return self.advance(xp, hidden, q, u, h, forces, signals[-1:])

    def point(self, xp: Any, q: Any, v: Any, acting: Any, straight: Any) -> Point:
        """For arrays with the batch on their last axis."""
        inputs = len(acting) - self.size
        states = self._states(acting[inputs:])
        u = self.through(
            lambda part, u: part.passed(xp, self.weights, states.get(part.name), u), acting[:inputs]
        )
        return Point(xp, self.weights, states, q, v, u, straight)

    def through(self, change: Callable[[Part, Any], Any], value: Any) -> Any:
        """`value`, after each part in turn has changed it."""
        for index, part in enumerate(self.parts):
            value = self._switched(index, value, change(part, value))
        return value

    def names(self, frame: Frame) -> list[str]:
        frame = frame.inner
        return [
            f"{name}_{state}"
            for part in self.parts
            for state in part.states
            for name in (frame.input_names if part.follows == "inputs" else frame.position_names)
        ]

    def units(self, frame: Frame) -> tuple[Floats, Floats]:
        """Centre and scale, to the units of each entry's input or position, or of `Model.force`."""
        frame = frame.inner
        centre = self.settled(np, frame.position_centre, frame.input_centre)
        scale = self.settled(np, frame.position_scale, frame.input_scale)
        scale[self.observed] = np.resize(1 / frame.position_scale, self.observed.sum())
        return centre, scale

    @cached_property
    def _kinds(self) -> list[str]:
        return [kind for part in self.parts for kind in part.kinds]

    def _width(self, kind: str) -> int:
        return self.n_u if kind == "inputs" else self.n_q

    def _states(self, hidden: Any) -> dict[str, Any]:
        states, start = {}, 0
        for index, part in enumerate(self.parts):
            if part.states:
                shape = len(part.states), self._width(part.follows)
                rows = hidden[start : (start := start + shape[0] * shape[1])]
                states[part.name] = self._switched(index, 0.0, rows.reshape(*shape, rows.shape[-1]))
        return states

    def _switched(self, index: int, off: Any, on: Any) -> Any:
        if self.switches is None or on is off:
            return on
        switch = self.switches[index : index + 1]
        return switch * on + (1 - switch) * off


NO_MEMORY = Memory()
