"""Hidden states: stable filters of the commands and the positions, in standardised coordinates.

Over a step `h` that starts at the position `q` under the input `u`:

    lag       l += (u - l) h / (h + tau)          tau is `lag[0]` while l rises, `lag[1]` while it falls
    backlash  b += (l - b) h / (h + 1 / c)        two of them for each input; each seeps at c = `play[3]`,
              b = clip(b, l - r - w |l - r|,      and is dragged along at the radius r = `play[0]`,
                          l + r + w |l + r|)      which widens with the load by w = `play[2]`
    creep     a += (q - a) h / (h / 2 + tau)      the dashpots of two Maxwell elements, tau = `creep`
    drift     e += (f - e) h / (h + tau)          while the unexplained force f is measured, tau = `drift[0]`
              e -= e h / (h + tau)                in a rollout, tau = `drift[1]`
    offset    d, likewise, from f - e             with the times `offset[0]` and `offset[2]`

What acts on the mechanics is the input `l + sum s (b - l)` with the shares s = `play[1]`, the dashpots' ends
`a`, and the force `e + offset[1] d`. These rates give each filter the mean delay `tau` at any step.

A hidden state is always that which acted during the last step. Channels are on the last axis. With `xp` as
NumPy, the same lines run on arrays of CasADi symbols.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._frame import Frame

ELEMENTS = 2  # of backlash for each input, and of creep for each coordinate


class Memory(NamedTuple):
    """The constants of each part, or `None` for a part that the model lacks."""

    lag: Any = None  # (2, n_u)
    play: Any = None  # (4, ELEMENTS, n_u)
    creep: Any = None  # (ELEMENTS, n_q)
    offset: Any = None  # (3, n_q)
    drift: Any = None  # (2, n_q)

    @property
    def size(self) -> int:
        return sum(self._widths())

    @property
    def of_forces(self) -> "Memory":
        """The parts that follow the unexplained force. Their states come last."""
        return Memory(offset=self.offset, drift=self.drift)

    def settled(self, xp: Any, q: Any, u: Any) -> Any:
        """The state after a long rest at `q` under `u`, with the backlash centred, and no offset or drift."""
        pieces = [q[..., :0]]
        if self.lag is not None:
            pieces += [u]
        if self.play is not None:
            pieces += [u] * ELEMENTS
        if self.creep is not None:
            pieces += [q] * ELEMENTS
        return xp.concatenate(pieces + [0 * q for part in (self.offset, self.drift) if part is not None], -1)

    def advance(self, xp: Any, hidden: Any, q: Any, u: Any, h: Any, unexplained: Any = None) -> Any:
        """The state that acts during the step from `q` under `u`, given that of the step before."""
        if not self.size:
            return hidden
        lagged, plays, dashpots, offset, drift = self._split(hidden)
        following = []
        if self.lag is not None:
            rise, fall = (h / (h + time) for time in self.lag)
            u = lagged + rise * xp.maximum(u - lagged, 0.0) + fall * xp.minimum(u - lagged, 0.0)
            following.append(u)
        if self.play is not None:
            following += [_dragged(xp, b, u, h, *own) for b, own in _pairs(plays, self.play.swapaxes(0, 1))]
        if self.creep is not None:
            following += [a + (q - a) * (h / (h / 2 + time)) for a, time in _pairs(dashpots, self.creep)]
        if self.offset is not None:
            left = unexplained if unexplained is None or self.drift is None else unexplained - drift
            following.append(_running_mean(offset, left, h, self.offset[0], self.offset[2]))
        if self.drift is not None:
            following.append(_running_mean(drift, unexplained, h, *self.drift))
        return xp.concatenate(following, -1)

    def acting(self, xp: Any, hidden: Any, u: Any) -> Any:
        """What the mechanics take in place of `u`: the inputs, then the dashpots, then a force."""
        if not self.size:
            return u
        lagged, plays, dashpots, offset, force = self._split(hidden)
        if self.lag is not None:
            u = lagged
        if self.play is not None:
            u = u + sum(share * (b - u) for b, share in _pairs(plays, self.play[1]))
        if self.offset is not None:
            force = self.offset[1] * offset + (0.0 if self.drift is None else force)
        return xp.concatenate([u, dashpots, force], -1)

    def at_rest(self, q: Floats, u: Floats) -> Floats:
        """What acts in the `settled` state."""
        return self.acting(np, self.settled(np, q, u), u)

    def along(self, hidden: Floats, paths: Floats, inputs: Floats, h: float, waits: Any = 0) -> Floats:
        """The states `(..., T + 1, size)` in the steps of rollouts; `hidden` is that in the step `waits`."""
        states = np.empty((*inputs.shape[:-1], self.size))
        states[..., 0, :] = hidden
        for step in range(1, inputs.shape[-2] if self.size else 0):
            following = self.advance(np, hidden, paths[..., step, :], inputs[..., step, :], h)
            states[..., step, :] = hidden = np.where(np.less(waits, step)[..., None], following, hidden)
        return states

    def dashpots(self, q: Floats) -> Floats:
        """The state that is zero, but for dashpots at `q`."""
        lagged, plays, _, *forces = (np.zeros((*q.shape[:-1], width)) for width in self._widths())
        return np.concatenate([lagged, plays, *[q] * ELEMENTS, *forces], axis=-1)

    def names(self, frame: Frame) -> list[str]:
        numbers = range(1, ELEMENTS + 1)
        each = (
            [f"{name}_lagged" for name in frame.input_names],
            [f"{name}_backlash{number}" for number in numbers for name in frame.input_names],
            [f"{name}_creep{number}" for number in numbers for name in frame.position_names],
            [f"{name}_offset" for name in frame.position_names],
            [f"{name}_drift" for name in frame.position_names],
        )
        return [name for part, names in zip(self, each, strict=True) if part is not None for name in names]

    def units(self, frame: Frame) -> tuple[Floats, Floats]:
        """Centre and scale, to the units of each entry's input or position, or of `Model.force`."""
        centre = self.settled(np, frame.position_centre, frame.input_centre)
        scale = self.settled(np, frame.position_scale, frame.input_scale)
        forces = self.of_forces.size
        scale[len(scale) - forces :] = np.resize(1 / frame.position_scale, forces)
        return centre, scale

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats], parts: Sequence[str], n_q: int, n_u: int) -> "Memory":
        wanted = {
            "lag": ("lag", (2, n_u)),
            "backlash": ("play", (4, ELEMENTS, n_u)),
            "creep": ("creep", (ELEMENTS, n_q)),
            "offset": ("offset", (3, n_q)),
            "drift": ("drift", (2, n_q)),
        }
        shapes = dict(wanted[part] for part in parts if part in wanted)
        if any(arrays[name].shape != shape or (arrays[name] < 0).any() for name, shape in shapes.items()):
            raise ValueError("its memory does not match its layout")
        return cls(**{name: arrays[name] for name in shapes})

    def _widths(self) -> list[int]:
        counts = zip(self, (1, ELEMENTS, ELEMENTS, 1, 1), strict=True)
        return [0 if part is None else count * part.shape[-1] for part, count in counts]

    def _split(self, hidden: Any) -> list[Any]:
        pieces, start = [], 0
        for width in self._widths():
            pieces.append(hidden[..., start : start + width])
            start += width
        return pieces


NO_MEMORY = Memory()


def _dragged(xp: Any, b: Any, u: Any, h: Any, radius: Any, _share: Any, widening: Any, seeping: Any) -> Any:
    b, low, high = b + (u - b) * (h * seeping / (1 + h * seeping)), u - radius, u + radius
    low, high = low - widening * xp.maximum(low, -low), high + widening * xp.maximum(high, -high)
    return xp.minimum(xp.maximum(b, low), high)


def _running_mean(mean: Any, measured: Any, h: Any, learning: Any, fading: Any) -> Any:
    goal, time = (0.0, fading) if measured is None else (measured, learning)
    return mean + (goal - mean) * (h / (h + time))


def _pairs(states: Any, constants: Any) -> list[tuple[Any, Any]]:
    """Each element's share of `states`, with its constants."""
    width = constants.shape[-1]
    return [(states[..., index * width : (index + 1) * width], constants[index]) for index in range(ELEMENTS)]
