"""The interior point method for the bundle subproblem."""
