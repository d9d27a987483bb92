"""`lgp_excite`: limits to commands that collect data."""
