"""Largest eigenvalues under constraints at their full sizes, and the min-max bisection."""

import conicbundle as cb
from benchmarks.sets.oracles import solve
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads.eigenvalue import REFERENCE, STANDARD


def town_row(inhabitants, reference):
    def solve_town(inhabitants, tol):
        return Answer.of_minimum(cb.minmax_bisection(inhabitants, tol=tol))

    return Row(f"minmax-{inhabitants}", lambda: inhabitants, solve_town, 1e-4, reference)


# A town's reference is the least value that a run has reached.
GENERATED = [
    *(Row(name, make, solve, 1e-6, REFERENCE[name]) for name, make in STANDARD.items()),
    town_row(2000, 326.2146),
    town_row(12_600, 2144.15),
]
