"""The sparse model's equations, stated once. The same lines run on NumPy, JAX and CasADi arrays."""

from lgp_ros.model.equations._basis import Basis
from lgp_ros.model.equations._equations import Equations
from lgp_ros.model.equations._layout import FIELDS, GAINS, Layout
from lgp_ros.model.equations._memory import NO_MEMORY, Memory
from lgp_ros.model.equations._newton import MAX_ITERATIONS, TOLERANCE

__all__ = [
    "FIELDS",
    "GAINS",
    "MAX_ITERATIONS",
    "NO_MEMORY",
    "TOLERANCE",
    "Basis",
    "Equations",
    "Layout",
    "Memory",
]
