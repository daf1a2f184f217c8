"""How a solve ended."""

from enum import StrEnum


class Status(StrEnum):
    """The endings that all solvers share. Each compares equal to its lower-case name."""

    OPTIMAL = "optimal"
    TARGET_REACHED = "target_reached"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


# Each solver says in its own terms what the other endings mean.
LIMIT_MESSAGES = {
    Status.ITERATION_LIMIT: "the iteration limit was reached",
    Status.TIME_LIMIT: "the time limit was reached",
    Status.INTERRUPTED: "the run was interrupted",
}
CUT_SHORT = frozenset(LIMIT_MESSAGES)
GAP_MESSAGES = LIMIT_MESSAGES | {
    Status.OPTIMAL: "the gap is within the tolerance",
    Status.STALLED: "the gap no longer shrinks",
}
