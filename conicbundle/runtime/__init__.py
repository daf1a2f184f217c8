"""What all solvers share at run time: limits, threads, progress, errors, input checks and files."""
