"""Semidefinite relaxations of graph partitioning: bounds, cutting planes and rounding."""
