"""`lgp_simulator`: commands to the positions of a simulated robot."""
