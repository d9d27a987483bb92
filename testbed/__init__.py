"""Robots, recordings and peers that the tests and the benchmarks share. It imports neither."""
