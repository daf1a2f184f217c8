"""Between the grid's whole numbers and the user's weights."""

import math
from dataclasses import dataclass
from fractions import Fraction

from conicbundle.graphs.exact.incumbent import Tolerance
from conicbundle.graphs.exact.problem import CutProblem, Grid
from conicbundle.graphs.relaxation.problem import GAP_FLOOR

RESOLUTION = 1e-9  # of the sum of the weights' magnitudes, if they are not whole
_RESOLVED_ORDER = 1000  # up to which a proof's margin, which grows as n²ε, leaves room for that


@dataclass(frozen=True)
class Units:
    """A cut whose weight on the grid is w weighs about sense · unit · w."""

    problem: CutProblem
    grid: Grid
    sense: int

    def bound(self, bound: int) -> float:
        """Rounded outwards, and with all that the grid has changed."""
        exact = self.problem.attainable(bound) * Fraction(self.grid.unit) + self.grid.error
        nearest = float(exact)
        return (
            self.sense * (nearest if nearest >= exact else math.nextafter(nearest, math.inf)) + 0.0
        )

    def value(self, value: int) -> float:
        return self.sense * value * self.grid.unit + 0.0

    def above(self, bound: float) -> int:
        """A bound on the grid, from one in the user's weights."""
        return math.floor(
            (self.sense * Fraction(bound) + self.grid.error) / Fraction(self.grid.unit)
        )

    def gap(self, value: float, bound: float) -> float:
        size = max(abs(value), abs(bound), GAP_FLOOR * self.problem.magnitude * self.grid.unit)
        return abs(bound - value) / size if size else 0.0

    def tolerance(self, tol: float | None) -> Tolerance:
        """Whole weights need none. A user's `tol` leaves room for the grid's error on both ends."""
        problem, grid = self.problem, self.grid
        if tol is not None:
            error = (
                float(2 * grid.error / Fraction(grid.unit)) / GAP_FLOOR / (problem.magnitude or 1)
            )
            relative = max(0.0, 0.999 * min(tol, 1.0) - error)
            return Tolerance(int(relative * GAP_FLOOR * problem.magnitude), relative)
        if grid.unit >= 1 and not grid.error:
            return Tolerance()
        share = RESOLUTION * max(1, min(problem.order, 2 * _RESOLVED_ORDER) / _RESOLVED_ORDER) ** 2
        return Tolerance(int(0.9 * share * problem.magnitude))
