"""Training the paper's exact methods: normalisation, hyperparameters and slack."""

from lgp_ros.training.exact._fit import fit, methods_of
from lgp_ros.training.exact._sampling import spread_sample
from lgp_ros.training.exact._search import Search

__all__ = ["Search", "fit", "methods_of", "spread_sample"]
