"""Training the sparse engine."""

from lgp_ros.training.sparse._findings import findings
from lgp_ros.training.sparse._search import chosen_settings, fit

__all__ = ["chosen_settings", "findings", "fit"]
