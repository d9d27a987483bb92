"""`lgp_controller` and `lgp_mppi`: a model and a goal to commands."""
