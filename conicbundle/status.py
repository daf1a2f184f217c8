"""How a solve ended."""

from enum import StrEnum


class Status(StrEnum):
    """The endings that all solvers share. Each compares equal to its lower-case name."""

    OPTIMAL = "optimal"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
