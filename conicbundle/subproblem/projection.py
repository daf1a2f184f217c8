"""The subproblem of a single minorant, which is a projection on the ground set."""

from typing import NamedTuple

import numpy as np

from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.linalg.rows import VectorRows
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import Limits
from conicbundle.subproblem.active_set import ActiveSet, fits_in_memory
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.problem import Block, Polyhedron, Subproblem
from conicbundle.subproblem.solution import Accuracy

RELATIVE_GAP = 1e-6


class Projected(NamedTuple):
    """A feasible step d whose bounds hold exactly, and the multipliers s of the rows."""

    d: Floats
    s: Floats
    force: Floats
    """g + Aᵀs + Dd, which is zero unless a bound holds the variable."""
    value: float


class Projection:
    """Minimises gᵀd + ½dᵀDd over the steps by pivoting, each time from the solution before."""

    def __init__(self) -> None:
        self._last: tuple[ActiveSet, Block] | None = None

    def solve(
        self, g: Floats, diagonal: Floats, steps: Polyhedron, tolerances: Floats, limits: Limits
    ) -> Projected | None:
        """None if the rows are too many, or cannot be kept within their `tolerances`."""
        if not fits_in_memory(len(steps.row_lower), len(g)):
            return None
        # An interrupt may leave it half updated, so it is put back only after a success.
        (active_set, block), self._last = self._last or _fresh(len(g)), None
        problem = Subproblem(Metric.of_diagonal(diagonal), g, [block], np.ones(1), steps)
        found = active_set.solve(problem, Accuracy(RELATIVE_GAP, 0.0, tolerances), limits)
        if not found.feasible:
            return None
        self._last, d = (active_set, block), found.d
        return Projected(d, found.s, found.bound_force, float((g + diagonal * d / 2) @ d))


def _fresh(size: int) -> tuple[ActiveSet, Block]:
    zero = VectorRows([Vector(np.zeros(size))], size)
    return ActiveSet(size), Block(NonnegativeCone(1), zero, np.zeros(1), np.zeros(1, np.intp))
