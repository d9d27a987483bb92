"""The sparse Lagrangian Gaussian process: linear cost in the data, and physical by construction."""

from lgp_ros.model.equations import FIELDS, GAINS, Basis, Layout
from lgp_ros.model.sparse._engine import SparseDynamics

__all__ = ["FIELDS", "GAINS", "Basis", "Layout", "SparseDynamics"]
