"""`lgp_predictor`: a model and the present state to rollouts."""
