"""The Newton system of the subproblem, and its back ends, one file each."""
