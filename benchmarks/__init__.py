"""Benchmarks. `python -m benchmarks` is `make bench`, and docs/benchmarks.md is the guide."""
