"""Dynamics models for robots, learned from positions with Lagrangian Gaussian processes."""
