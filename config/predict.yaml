# The predictor takes names, topics and coordinates from the model. Set them here only where they differ.
/**:
  ros__parameters:
    rollout_rate: 10.0
    rollout_horizon: 1.0
