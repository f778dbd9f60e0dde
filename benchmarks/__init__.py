"""escprob beside its alternatives. Run `make bench`, or `python -m benchmarks --help`."""
