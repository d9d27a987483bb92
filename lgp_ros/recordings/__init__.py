"""Topics, bags and tables to clean segments and triplets. NumPy only."""

from lgp_ros.recordings._segment import Recording, Segment, held_mean
from lgp_ros.recordings._triplets import Triplets, cut_triplets

__all__ = ["Recording", "Segment", "Triplets", "cut_triplets", "held_mean"]
