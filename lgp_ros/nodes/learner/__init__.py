"""`lgp_learner`: motion to a buffer, and the buffer to a model."""
