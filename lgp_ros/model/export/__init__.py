"""A model for other programs, from the same equations."""

from lgp_ros.model.export._c import c_files
from lgp_ros.model.export._casadi import casadi_step
from lgp_ros.model.export._urdf import urdf_text

__all__ = ["c_files", "casadi_step", "urdf_text"]
