"""Benchmarks and long runs. Speeds are given as ratios from one run. See `make help`."""
