"""How well models predict, on real and simulated robots."""
