"""The constants of the hidden states as unknowns of the fit, free of bounds.

Each moves only its own channel of `Memory.acting`. So nudging one row of them at a time, for all channels
together, gives every derivative from a few copies of the memory.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.equations._memory import Memory
from lgp_ros.model.sparse import Layout

ROWS = 8  # the most constants of one channel: those of an input
_QUICKEST_OFFSET = 4  # steps; a quicker mean would follow the noise


@dataclass(frozen=True)
class Filters:
    layout: Layout
    parts: tuple[str, ...]  # those of the layout's parts that are switched on
    dt: float

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the channel of each unknown."""
        n_q, n_u = self.layout.n_q, self.layout.n_u
        tables = ((ROWS, n_u, 0), (1, 2 * n_q, n_u), (3, n_q, -n_q))
        rows, channels = np.hstack(
            [np.indices(t[:2]).reshape(2, -1) + np.array([[0], [t[2]]]) for t in tables]
        )
        return rows, channels

    def prior(self, pace: float) -> tuple[Floats, Floats]:
        """Mean and standard deviation. `pace` is the time of a fifth of a radian of the motion."""
        mean, std = np.zeros((2, len(self.places[0])))
        guesses = {
            "lag": ([np.log(2 * pace), 0], [1.5, 0.5]),
            "backlash": ([np.log(0.15), np.log(0.5), -1, -1, -1.5, -2], [1, 1, 2, 2, 1.5, 1.5]),
            "creep": (np.log([0.6, 3]), [0.8, 0.8]),
            "offset": ([0, 0, np.log(10)], [1, 2, 2]),
        }
        for part in guesses.keys() & set(self.parts):
            for values, guess in zip((mean, std), guesses[part], strict=True):
                self._split(values)[part][:] = np.array(guess)[:, None]
        return mean, std

    def memory(self, unknowns: Floats) -> Memory:
        """For `unknowns` `(..., count)`, whose leading axes come to stand before the channels."""
        named, on = self._split(unknowns), {part: part in self.parts for part in self.layout.parts}
        (level, skew), (*radii, first, second, widening, seeping) = named["lag"], named["backlash"]
        shares = np.exp([first, second]) / (1 + np.exp(first) + np.exp(second))
        learning, trust, fading = np.exp(named["offset"])
        constants = {
            "lag": np.exp([level - skew, level + skew]),
            "backlash": np.array(
                [np.exp(radii), shares, [1 / (1 + np.exp(-widening))] * 2, [np.exp(seeping)] * 2]
            ),
            "creep": np.exp(named["creep"]) + self.dt / 2,
            "offset": np.array([learning + _QUICKEST_OFFSET * self.dt, trust / (1 + trust), fading]),
        }
        # With times and shares of zero, a part does nothing. Creep is switched off by its stiffness.
        return Memory(
            *(
                values * (on[part] or part == "creep") if part in on else None
                for part, values in constants.items()
            )
        )

    def unknowns(self, memory: Memory) -> Floats:
        """The inverse of `memory`."""
        unknowns = np.zeros(len(self.places[0]))
        named = self._split(unknowns)

        def log(values: Floats) -> Floats:
            return np.log(np.maximum(values, 1e-12))

        if memory.lag is not None:
            rise, fall = log(memory.lag)
            named["lag"][:] = (rise + fall) / 2, (fall - rise) / 2
        if memory.play is not None:
            radii, shares, (widening, _), (seeping, _) = memory.play
            odds = log(shares) - log(1 - shares.sum(axis=0)), log(widening) - log(1 - widening)
            named["backlash"][:] = np.vstack([log(radii), *odds, log(seeping)])
        if memory.creep is not None:
            named["creep"][:] = log(memory.creep - self.dt / 2)
        if memory.offset is not None:
            learning, trust, fading = memory.offset
            named["offset"][:] = (
                log(learning - _QUICKEST_OFFSET * self.dt),
                log(trust) - log(1 - trust),
                log(fading),
            )
        return unknowns

    def _split(self, unknowns: Floats) -> dict[str, Floats]:
        n_q, n_u, named, start = self.layout.n_q, self.layout.n_u, {}, 0
        for part, rows, width in (
            ("lag", 2, n_u),
            ("backlash", 6, n_u),
            ("creep", 2, n_q),
            ("offset", 3, n_q),
        ):
            table = unknowns[..., start : start + rows * width].reshape(*unknowns.shape[:-1], rows, width)
            named[part], start = np.moveaxis(table, -2, 0), start + rows * width
        return named
