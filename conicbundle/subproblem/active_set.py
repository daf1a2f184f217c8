"""The method for polyhedral models, whose cost follows what has changed since the last step.

To its kernels everything is a row with a multiplier: the minorants, each finite side of a
constraint, and the rows of the metric's factor.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.subproblem.dual_newton import ROLES, DualNewton
from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.runtime.arrays import Floats, Matrix
from conicbundle.runtime.limits import Limits, check_time
from conicbundle.runtime.threads import blas_threads_for
from conicbundle.subproblem.problem import Polyhedron, Subproblem
from conicbundle.subproblem.solution import Accuracy, Solution

INEQUALITY, EQUATION, FACTOR = ROLES
MOST_ITERATIONS = 80
MOST_ENTRIES, FEW_ROWS = 5e7, 100
NOTHING = np.zeros(0)


def fits_in_memory(rows: int, size: int) -> bool:
    """The rows, their Gram matrix and its factor are held as dense arrays."""
    return rows <= FEW_ROWS or rows * (2 * rows + size) <= MOST_ENTRIES


class ActiveSet:
    """It solves a run of subproblems in the same variables, each from the solution before."""

    def __init__(self, size: int) -> None:
        self._threads = blas_threads_for(0)
        self._newton = DualNewton(size, check_time, self._threads.hold)
        self._sides, self._factor = _Sides(), _KnownRows()

    def solve(self, problem: Subproblem, accuracy: Accuracy, limits: Limits) -> "PivotedSolution":
        newton, steps, bundle = self._newton, problem.steps, problem.vector_rows
        assert bundle is not None
        vectors, roles, constants = bundle.vectors, problem.groups, problem.constants
        allowed = None
        if len(steps.row_lower) or len(problem.metric.factor):
            sides = self._sides = self._sides.of(steps)
            factor = self._factor.vectors_of(problem.metric.factor)
            zeros = np.zeros(len(factor))
            allowed = np.concatenate([np.zeros(len(vectors)), accuracy.rows[sides.rows], zeros])
            vectors = vectors + sides.vectors + factor
            roles = np.concatenate([roles, sides.roles, np.full(len(factor), FACTOR)])
            constants = np.concatenate([constants, sides.constants(steps), zeros])
        try:
            newton.set_rows(vectors, roles, constants, allowed, problem.traces)
            newton.set_variables(
                problem.gradient, problem.metric.diagonal, steps.lower, steps.upper
            )
            for _ in range(accuracy.iterations_for(problem, MOST_ITERATIONS)):
                converged = newton.iterate(accuracy.relative, accuracy.absolute)
                if converged is not None or not limits.remaining:
                    break
        finally:
            self._threads.release()
        return PivotedSolution(problem, newton, self._sides, bool(converged))


class PivotedSolution(Solution):
    def __init__(
        self, problem: Subproblem, newton: DualNewton, sides: "_Sides", converged: bool
    ) -> None:
        self.problem, self.feasible, self.converged = problem, newton.feasible, converged
        self.d, self.x, self._heights, self._decrease, self._error, self._square = newton.solution()
        self.s = self._on_factor = NOTHING
        if len(problem.steps.row_lower) or len(problem.metric.factor):
            weights, first_side = self.x, problem.cone.size
            first_factor = len(weights) - len(problem.metric.factor)
            self.x, self._heights = weights[:first_side], self._heights[:first_side]
            self.s, self._on_factor = np.zeros(len(problem.steps.row_lower)), weights[first_factor:]
            np.add.at(self.s, sides.rows, sides.signs * weights[first_side:first_factor])

    def _dual_step(self) -> tuple[Floats, Floats]:
        return self.d, self._on_factor

    @property
    def decrease(self) -> float:
        return self._decrease

    @property
    def error(self) -> float:
        return self._error

    @property
    def slope(self) -> float:
        return super().slope if len(self._on_factor) else self._square

    @cached_property
    def gradient(self) -> Floats:
        metric = self.problem.metric
        gradient = -metric.diagonal * self.d
        if len(metric.factor):
            gradient -= (self._on_factor @ metric.factor) * self.problem.free
        return gradient

    @cached_property
    def model_gradient(self) -> Floats:
        return self.problem.gradient + self.problem.times_bundle(self.x)

    @property
    def bound_force(self) -> Floats:
        steps, d = self.problem.steps, self.d
        force = self.model_gradient + self.s @ steps.matrix - self.gradient
        return np.where(self.problem.free & ((d == steps.lower) | (d == steps.upper)), force, 0)

    @property
    def aggregates(self) -> Floats:
        return np.bincount(self.problem.groups, self.x * self._heights).astype(float, copy=False)


class _KnownRows:
    """Gives a row the same `Vector` as last time, by which the kernels recognise it."""

    def __init__(self) -> None:
        self._matrix: Matrix = None
        self._vectors: dict[tuple[bytes, bytes, int], Vector] = {}

    def vectors_of(self, matrix: Matrix) -> list[Vector]:
        if matrix is not self._matrix:
            known, self._matrix, self._vectors = self._vectors, matrix, {}
            for vector in _rows_as_vectors(matrix):
                places = b"" if vector.indices is None else vector.indices.tobytes()
                key = vector.values.tobytes(), places, 0
                while key in self._vectors:
                    key = *key[:2], key[2] + 1
                self._vectors[key] = known.get(key, vector)
        return list(self._vectors.values())


def _rows_as_vectors(matrix: Matrix) -> list[Vector]:
    if not sp.issparse(matrix):
        return [Vector(row) for row in np.ascontiguousarray(matrix)]
    rows = sp.csr_array(matrix)
    values, columns = (np.split(part, rows.indptr[1:-1]) for part in (rows.data, rows.indices))
    return [Vector(v, at.astype(np.intp)) for v, at in zip(values, columns, strict=True)]


class _Sides:
    """Side k of the constraints reads signs[k] · A[rows[k]] d + constants[k] ≤ 0, or = 0."""

    def __init__(self, steps: Polyhedron | None = None, known: _KnownRows | None = None) -> None:
        self._matrix, self._known = steps and steps.matrix, known or _KnownRows()
        lower, upper = (steps.row_lower, steps.row_upper) if steps else np.zeros((2, 0))
        above, below = np.isfinite(upper), np.isfinite(lower) & (lower < upper)
        self.rows = np.concatenate([np.flatnonzero(above), np.flatnonzero(below)])
        self.signs = np.repeat([1.0, -1.0], [above.sum(), below.sum()])
        self.roles = np.where((lower < upper)[self.rows], INEQUALITY, EQUATION)
        self.vectors: list[Vector] = []
        if steps and len(self.rows):
            signed = sp.diags_array(self.signs) @ steps.matrix[self.rows]
            self.vectors = self._known.vectors_of(signed)

    def of(self, steps: Polyhedron) -> "_Sides":
        return self if steps.matrix is self._matrix else _Sides(steps, self._known)

    def constants(self, steps: Polyhedron) -> Floats:
        rows = self.rows
        constants: Floats = np.where(self.signs > 0, -steps.row_upper[rows], steps.row_lower[rows])
        return constants
