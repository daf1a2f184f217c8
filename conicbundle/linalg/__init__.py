"""Linear algebra that all solvers share."""
