"""The costs that come with the package."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.costs._cost import Cost, Motion


@dataclass(frozen=True, eq=False)
class _Deviation(Cost):
    """`sqrt(weight) (variable - wanted) / scale`."""

    weight: ArrayLike | Mapping[str, float] = 1.0
    variable: ClassVar[str]

    def residual(self, motion: Motion) -> Floats:
        return self._factors(motion) * self._error(motion)

    def jacobian(self, motion: Motion) -> Mapping[str, Floats]:
        return {self.variable: np.diag(self._factors(motion))}

    def weights(self, names: Sequence[str]) -> Floats:
        """One for each name. Those that a dictionary leaves out are zero."""
        given: Any = self.weight
        if isinstance(given, Mapping):
            if unknown := sorted(set(given).difference(names)):
                raise LgpError(f"A cost has a weight for {unknown}, but the model has only {list(names)}.")
            given = [given.get(name, 0.0) for name in names]
        values = np.asarray(given, dtype=float)
        if values.shape not in ((), (1,), (len(names),)) or not values.min() >= 0:
            raise LgpError(
                f"A weight must be one number or one for each of {list(names)}, none negative: {given}."
            )
        return values + np.zeros(len(names))

    def _error(self, motion: Motion) -> Floats:
        return getattr(motion, self.variable) - getattr(motion, f"wanted_{self.variable}")

    def _factors(self, motion: Motion) -> Floats:
        frame, is_input = motion.model.frame, self.variable.startswith("input")
        if (names := frame.input_names if is_input else frame.position_names) not in self._roots:
            self._roots[names] = np.sqrt(self.weights(names))
        return self._roots[names] / (motion.input_scale if is_input else motion.position_scale)

    @cached_property
    def _roots(self) -> dict[tuple[str, ...], Floats]:
        """Checking the weights takes longer than using them."""
        return {}


class Tracking(_Deviation):
    """The distance from the reference: `Tracking()` for all positions, `Tracking({"x": 1, "y": 1})` for some.

    Here and in the other costs, `weight` is one number, a list with one for each name, or a dictionary.
    """

    variable = "positions"


class Speed(_Deviation):
    """The velocities, less those of the reference. Errors die away in about `sqrt(weight)` seconds."""

    variable = "velocities"


class Effort(_Deviation):
    """The inputs, counted from those of rest, in halves of their range."""

    variable = "inputs"


class Smoothness(_Deviation):
    """The inputs' rate of change, in halves of their range per second."""

    variable = "input_rates"


@dataclass(frozen=True, eq=False)
class Energy(Cost):
    """`sqrt(weight) (E - E_wanted)`: the energy, less that of the reference, in `model.energy_unit`."""

    weight: float = 1.0

    def residual(self, motion: Motion) -> Floats:
        wanted = motion.model.energy(motion.wanted_positions, motion.wanted_velocities).mean
        return np.sqrt(self.weight) * (motion.model.energy(motion.positions, motion.velocities).mean - wanted)


@dataclass(frozen=True, eq=False)
class WithinData(Cost):
    """Staying where the model is sure: how far `model.novelty` exceeds `most`. As a cost or as a limit."""

    weight: float = 1.0
    most: float = 1.0

    def residual(self, motion: Motion) -> Floats:
        novelty = motion.model.novelty(motion.positions, motion.velocities)
        return np.sqrt(self.weight) * np.maximum(novelty - self.most, 0)
