"""The paper's two exact methods: Gaussian processes conditioned on the discrete Euler-Lagrange equations."""

from lgp_ros.model.design._kernel import Constant, Design, Kernel, Linear, SquaredExponential
from lgp_ros.model.exact._dynamics import ExactDynamics
from lgp_ros.model.exact._functionals import Functionals, stack
from lgp_ros.model.exact._operators import Operators
from lgp_ros.model.exact._posterior import JITTER, Posterior, factorize
from lgp_ros.model.exact._prior import Prior
from lgp_ros.model.exact._storage import MAX_ROWS

__all__ = [
    "JITTER",
    "MAX_ROWS",
    "Constant",
    "Design",
    "ExactDynamics",
    "Functionals",
    "Kernel",
    "Linear",
    "Operators",
    "Posterior",
    "Prior",
    "SquaredExponential",
    "factorize",
    "stack",
]
