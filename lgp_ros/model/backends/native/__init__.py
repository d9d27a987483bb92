"""Generated C. CasADi traces and differentiates the equations, and the system's compiler builds them.

    _symbols -> _functions -> _source (with the C files here) -> _compiler -> _cache -> _kernels

With a warm cache only the last two run, and neither CasADi nor a compiler is needed.
"""

from lgp_ros.model.backends.native._compiler import Unavailable
from lgp_ros.model.backends.native._kernels import TRACING, NativeInverse, NativeRollouts, NativeSlopes

__all__ = ["TRACING", "NativeInverse", "NativeRollouts", "NativeSlopes", "Unavailable"]
