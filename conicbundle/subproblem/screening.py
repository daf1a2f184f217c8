"""Variables that stay at their bound, whatever weights a polyhedral model's minorants get.

In a large Lagrangian dual most multipliers are such, and the interior point method can do without.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from conicbundle._kernels.subproblem.vectors import combination, dense_columns, ranges
from conicbundle.linalg.rows import MatrixRows, VectorRows
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.subproblem.metric import Metric
from conicbundle.subproblem.problem import Block, Polyhedron, Subproblem
from conicbundle.subproblem.solution import Solution

# Fewer would not be noticed beside a Newton system's fixed cost.
FEWEST_LEFT_OUT = 1000


def working_variables(problem: Subproblem) -> Indices | None:
    """Those that may move, if so many cannot that it pays to leave them out."""
    steps, rows = problem.steps, problem.vector_rows
    if rows is None or len(steps.row_lower) or len(problem.metric.factor):
        return None
    if len(problem.traces) > 1 and rows.is_sparse:  # They would lose their sparse factor.
        return None
    if np.count_nonzero((steps.lower == 0) | (steps.upper == 0)) < FEWEST_LEFT_OUT:
        return None
    least, most = problem.gradient + problem.traces.sum() * ranges(rows.vectors, problem.variables)
    working = np.flatnonzero((steps.upper > 0) & (least < 0) | (steps.lower < 0) & (most > 0))
    return working if 0 < len(working) <= problem.variables - FEWEST_LEFT_OUT else None


class ScreenedSolution(Solution):
    """The solution that `solve` finds on the working variables, with a step of zero elsewhere."""

    def __init__(
        self, problem: Subproblem, working: Indices, solve: Callable[[Subproblem], Solution]
    ) -> None:
        assert problem.vector_rows is not None
        self.problem, self._working = problem, working
        self._rows: VectorRows = problem.vector_rows
        self._inner = inner = solve(self._restricted())
        self.d, self.x, self.s = self._expanded(inner.d), inner.x, inner.s
        self.feasible, self.converged = inner.feasible, inner.converged

    @property
    def decrease(self) -> float:
        return self._inner.decrease

    @property
    def error(self) -> float:
        return self._inner.error

    @property
    def aggregates(self) -> Floats:
        return self._inner.aggregates

    @cached_property
    def gradient(self) -> Floats:
        return self._expanded(self._inner.gradient)

    @cached_property
    def model_gradient(self) -> Floats:
        return self.problem.gradient + combination(self._rows.vectors, self.x, len(self.d))

    @property
    def bound_force(self) -> Floats:
        force = self.model_gradient * self.problem.free
        force[self._working] = self._inner.bound_force
        return force

    def _restricted(self) -> Subproblem:
        problem, at, steps = self.problem, self._working, self.problem.steps
        rows = MatrixRows(dense_columns(self._rows.vectors, problem.variables, at))
        block = Block(problem.cone.factors[0][0], rows, problem.constants, problem.groups)
        no_rows = np.zeros((0, len(at))), steps.row_lower, steps.row_upper
        box = Polyhedron(steps.lower[at], steps.upper[at], *no_rows)
        metric = Metric.of_diagonal(problem.metric.diagonal[at])
        return Subproblem(metric, problem.gradient[at], [block], problem.traces, box)

    def _expanded(self, values: Floats) -> Floats:
        expanded = np.zeros(self.problem.variables)
        expanded[self._working] = values
        return expanded
