"""The sparse Lagrangian Gaussian process: linear cost in the data, and physical by construction."""

from lgp_ros.model.sparse._basis import Basis
from lgp_ros.model.sparse._engine import SparseDynamics
from lgp_ros.model.sparse._layout import CURVES, FIELDS, GAINS, Layout

__all__ = ["CURVES", "FIELDS", "GAINS", "Basis", "Layout", "SparseDynamics"]
