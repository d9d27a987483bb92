"""A user's own limit, for a node to load by its import path."""

import numpy as np


def elbow_above(motion):
    """Keeps the second joint above -0.5 rad."""
    return np.minimum(motion.positions[..., 1] + 0.5, 0) / motion.position_scale[1]
