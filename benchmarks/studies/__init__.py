"""The studies of the paper, repeated with this package. Run `python -m benchmarks.studies --help`."""
