"""Training the sparse engine."""

from lgp_ros.training.sparse._search import fit

__all__ = ["fit"]
