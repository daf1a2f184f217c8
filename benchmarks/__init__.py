"""Benchmarks beside other solvers. Each runs as `python -m benchmarks.NAME`."""
