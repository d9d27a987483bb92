"""Which weights a sparse model has, and where they stand in its one weight vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lgp_ros._types import Floats

# Each of these is a Gaussian process over the position: a table of outputs by features.
FIELDS = ("mass", "potential", "input", "damping", "friction")
GAINS = ("shared_gain", "own_gain")


@dataclass(frozen=True)
class Layout:
    """Everything about a sparse model that decides the compiled code. Retraining leaves it unchanged."""

    n_q: int
    n_u: int
    periodic: tuple[bool, ...]
    features: tuple[int, ...]  # how many of the leading features each field uses, the constant included

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        n_q, symmetric = self.n_q, self.n_q * (self.n_q + 1) // 2
        outputs = (symmetric, 1, n_q * self.n_u, symmetric, n_q)
        return {
            **{
                name: (rows, columns)
                for name, rows, columns in zip(FIELDS, outputs, self.features, strict=True)
            },
            **dict.fromkeys(GAINS, (2, self.n_u)),
            "spring": (n_q, n_q),
            "spring_rest": (n_q,),
            "log_stiffness": (n_q,),
            "log_softening": (n_q,),
            "linked": (1,),
            "load": (n_q,),
            "slip_axes": (n_q, n_q),
            "log_slip_speed": (n_q,),
            "log_drag": (n_q,),
        }

    @cached_property
    def slices(self) -> dict[str, slice]:
        slices, start = {}, 0
        for name, shape in self.shapes.items():
            size = shape[0] * (shape[1] if len(shape) > 1 else 1)
            slices[name], start = slice(start, start + size), start + size
        return slices

    @property
    def straight(self) -> Floats:
        """One for each coordinate that is not periodic, else zero."""
        return 1.0 - np.array(self.periodic)

    @property
    def size(self) -> int:
        return self.slices["log_drag"].stop

    def split(self, weights: Any) -> dict[str, Any]:
        """Views of `weights` by name."""
        return {name: weights[self.slices[name]].reshape(shape) for name, shape in self.shapes.items()}
