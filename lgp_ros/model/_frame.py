"""The map between a recording's own units and the standardised coordinates that engines work in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lgp_ros._types import Floats


@dataclass(frozen=True, eq=False)
class Frame:
    position_names: tuple[str, ...]
    input_names: tuple[str, ...]
    periodic: tuple[str, ...]
    position_centre: Floats
    position_scale: Floats
    input_centre: Floats
    input_scale: Floats

    @property
    def inner(self) -> "Frame":
        """That of the independent coordinates: this one, unless some positions follow from others."""
        return self

    def standard_positions(self, positions: Any) -> Any:
        return (positions - self.position_centre) / self.position_scale

    def standard_path(self, path: Any) -> Any:
        """For positions `(..., steps, n_q)` of one unbroken motion."""
        return self.standard_positions(path)

    def standard_rates(self, positions: Any, rates: Any) -> Any:
        """For velocities, accelerations or small changes at these positions."""
        return rates / self.position_scale

    def own_positions(self, standard: Any) -> Any:
        return standard * self.position_scale + self.position_centre

    def own_rates(self, standard: Any, rates: Any) -> Any:
        """The inverse of `standard_rates`, at standardised positions."""
        return rates * self.position_scale

    def own_path(self, standard: Any, start: Any, h: float) -> Any:
        """For a predicted path `(..., steps, .)` in steps of `h`, whose first row stands for `start`."""
        return self.own_positions(standard)

    def carried(self, h: float) -> Floats:
        """For each position, the share of its deviation from `own_positions` that lasts `h` seconds."""
        return np.zeros(len(self.position_names))

    def standard_inputs(self, inputs: Any) -> Any:
        return (inputs - self.input_centre) / self.input_scale

    def beside(self, positions: Any, reference: Any) -> Any:
        """`positions`, with each periodic joint on the turn nearest to `reference`."""
        if not self.periodic:
            return positions
        return positions + self._turns * ((reference - positions) / (2 * np.pi)).round()

    @property
    def _turns(self) -> Floats:
        return np.array([2 * np.pi * (name in self.periodic) for name in self.position_names])

    def unwrapped(self, path: Floats) -> Floats:
        """`path` `(n, n_q)` without jumps of whole turns, ending where it did."""
        if not self.periodic:
            return path
        return np.where(self._turns > 0, np.unwrap(path[::-1], axis=0)[::-1], path)
