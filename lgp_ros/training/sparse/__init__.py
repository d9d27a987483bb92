"""Training the sparse engine."""

from lgp_ros.training.sparse._findings import findings
from lgp_ros.training.sparse._fit import chosen_settings, fit
from lgp_ros.training.sparse._update import update
from lgp_ros.training.sparse.chain import describe_chain

__all__ = ["chosen_settings", "describe_chain", "findings", "fit", "update"]
