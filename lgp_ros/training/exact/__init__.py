"""Training the paper's exact methods: normalisation, hyperparameters and slack."""

from lgp_ros.training.exact._conditioning import Method
from lgp_ros.training.exact._fit import fit, method_of
from lgp_ros.training.exact._sampling import spread_sample
from lgp_ros.training.exact._search import Search

__all__ = ["Method", "Search", "fit", "method_of", "spread_sample"]
