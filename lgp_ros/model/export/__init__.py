"""`Model.step` for other programs, from the same equations."""

from lgp_ros.model.export._c import c_files
from lgp_ros.model.export._casadi import casadi_step

__all__ = ["c_files", "casadi_step"]
