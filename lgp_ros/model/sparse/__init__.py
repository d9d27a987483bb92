"""The sparse Lagrangian Gaussian process: linear cost in the data, and physical by construction."""

from lgp_ros.model.sparse._engine import SparseDynamics
from lgp_ros.model.sparse._layout import FIELDS, Layout

__all__ = ["FIELDS", "Layout", "SparseDynamics"]
