"""How the kernels of the exact methods are described. Settings name these, so they load without JAX."""

from lgp_ros.model.design._kernel import Constant, Design, Kernel, Linear, SquaredExponential

__all__ = ["Constant", "Design", "Kernel", "Linear", "SquaredExponential"]
