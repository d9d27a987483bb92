"""What the exciter would send if there were no limits: for each input its own values, from -1 to 1."""

import numpy as np

from lgp_ros._types import Floats

STEPS_PER_PERIOD = 10  # of the highest frequency
_PART = 125  # steps
_BLEND = 8  # steps over which one part gives way to the next
_LARGEST_JUMP = 1.0  # half of the range
KINDS = ("waves", "steps", "slow waves", "holds")
ROUND = len(KINDS) * _PART


class Signal:
    """Waves show inertia and steps show lag. Slow waves show friction and play, and holds show creep."""

    def __init__(self, inputs: int, seed: int | None = None) -> None:
        self._random = np.random.default_rng(seed)
        self._values = np.zeros((1, inputs))

    def at(self, steps: Floats) -> Floats:
        """Values `(len(steps), inputs)`, at times that are counted in steps."""
        while len(self._values) < steps[-1] + 2:
            self._extend()
        whole = steps.astype(int)
        share = (steps - whole)[:, None]
        return (1 - share) * self._values[whole] + share * self._values[whole + 1]

    @staticmethod
    def kind(step: float) -> str:
        return KINDS[int(step // _PART) % len(KINDS)]

    def _extend(self) -> None:
        make = {
            "waves": lambda _: self._waves(0.06, 1.0),
            "steps": lambda last: self._levels(last, 4, 20),
            "slow waves": lambda _: self._waves(0.03, 0.2),
            "holds": lambda last: self._levels(last, 35, 75),
        }[self.kind(len(self._values))]
        last = self._values[-1]
        part, share = np.column_stack([*map(make, last)]), np.minimum(np.arange(1, _PART + 1) / _BLEND, 1)
        self._values = np.vstack([self._values, last + share[:, None] * (part - last)])

    def _waves(self, lowest: float, highest: float) -> Floats:
        """One sine from each of six bands, given as shares of the highest frequency."""
        bands = np.geomspace(lowest, highest, 7) * 2 * np.pi / STEPS_PER_PERIOD
        rates, phases = self._random.uniform(bands[:-1], bands[1:]), self._random.uniform(0, 2 * np.pi, 6)
        return np.tanh(0.5 * np.sin(np.arange(_PART)[:, None] * rates + phases).sum(axis=1))

    def _levels(self, level: float, shortest: int, longest: int) -> Floats:
        values: list[float] = []
        while len(values) < _PART:
            jump = self._random.uniform(0.3, 1) * _LARGEST_JUMP * self._random.choice([-1, 1])
            level = float(np.clip(level + (jump if abs(level + jump) < 1.2 else -jump), -1, 1))
            values += [level] * self._random.integers(shortest, longest)
        return np.array(values[:_PART])
