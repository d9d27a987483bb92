"""Which weights a sparse model has, and where they stand in its one weight vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.parts import PARTS

# Each of these is a Gaussian process over the position: a table of outputs by features.
FIELDS = ("mass", "potential", "input", "damping", "friction")
MINOR_FIELDS = FIELDS[2:]
GAINS = ("shared_gain", "own_gain")


@dataclass(frozen=True)
class Layout:
    """Everything about a sparse model that decides the compiled code. Retraining leaves it unchanged."""

    n_q: int
    n_u: int
    periodic: tuple[bool, ...]
    features: tuple[int, ...]  # how many of the leading features each field uses, the constant included
    parts: tuple[str, ...] = ()  # of the setting `memory`
    chain: bool = False
    fades: bool = False  # whether the minor fields fall back to their constants beyond the data
    cables: bool = False  # whether each coordinate has a linear spring of its own, beside the shape's
    switched: bool = False  # whether parts can be switched off, so that one compilation serves a search
    tree: tuple[tuple[int, int], ...] = ()  # each link's parent and coordinate, unless a chain is serial

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        n_q, symmetric = self.n_q, self.n_q * (self.n_q + 1) // 2
        outputs = (n_q if self.chain else symmetric, 1, n_q * self.n_u, symmetric, n_q)
        of_chain: dict[str, tuple[int, ...]] = {
            **dict.fromkeys(("axes", "offsets", "centres"), (links := len(self.tree) or n_q, 3)),
            **dict.fromkeys(("sliding", "travel", "log_link_mass"), (links,)),
            "spreads": (links, 9),
        }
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
            **({"reach": (2, n_q)} if self.fades else {}),
            **({"log_cable": (n_q,)} if self.cables else {}),
            **(of_chain if self.chain else {}),
            **self._of_parts(constants=False),
            **self.constants,
        }

    @cached_property
    def constants(self) -> dict[str, tuple[int, ...]]:
        """The weights that the hidden states and the inputs' timing may depend on. They come last."""
        return self._of_parts(constants=True)

    @cached_property
    def first_constant(self) -> int:
        return min((self.slices[name].start for name in self.constants), default=self.size)

    @cached_property
    def slices(self) -> dict[str, slice]:
        slices, start = {}, 0
        for name, shape in self.shapes.items():
            size = shape[0] * (shape[1] if len(shape) > 1 else 1)
            slices[name], start = slice(start, start + size), start + size
        return slices

    @property
    def factored(self) -> tuple[str, ...]:
        """The fields that are whole matrices. Beside a chain, the mass is a diagonal."""
        return ("damping",) if self.chain else ("mass", "damping")

    @property
    def sloped(self) -> tuple[str, ...]:
        """The fields whose slopes the equations need."""
        return ("mass", "potential", *["input"] * (self.features[FIELDS.index("input")] > 1))

    @property
    def straight(self) -> Floats:
        """One for each coordinate that is not periodic, else zero."""
        return 1.0 - np.array(self.periodic)

    @cached_property
    def size(self) -> int:
        return max(part.stop for part in self.slices.values())

    def split(self, weights: Any) -> dict[str, Any]:
        """Views of `weights` by name."""
        return {name: weights[self.slices[name]].reshape(shape) for name, shape in self.shapes.items()}

    def _of_parts(self, constants: bool) -> dict[str, tuple[int, ...]]:
        parts = [PARTS[name] for name in self.parts if PARTS[name].has_constants == constants]
        return {name: shape for part in parts for name, shape in part.shapes(self.n_q, self.n_u).items()}
