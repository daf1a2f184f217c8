"""The interchangeable solvers of the interior point method's linear systems."""
