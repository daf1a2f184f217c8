"""The scaled problem that the interior point method works on, and the way back from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conicbundle.qp.matrices import LinearMap, RowSizes, diagonal_of, scaled
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.runtime.arrays import Floats, Indices

_EQUILIBRATION_PASSES = 4
_NEGLIGIBLE = 1e-8  # times the median: such a number is a rounded zero


class Point(NamedTuple):
    """Variables v, row multipliers y, and each bound's slack s and multiplier z; or a step."""

    v: Floats
    y: Floats
    s: Floats
    z: Floats

    @property
    def mu(self) -> float:
        return np.float64(self.s @ self.z) / max(len(self.s), 1)

    def moved(self, step: "Point", primal: float, dual: float) -> "Point":
        return Point(
            self.v + primal * step.v,
            self.y + dual * step.y,
            self.s + primal * step.s,
            self.z + dual * step.z,
        )


class Units(NamedTuple):
    """The size, in the user's problem, of a 1 in the scaled one. All are powers of two."""

    rows: Floats
    columns: Floats
    objective: float


@dataclass(frozen=True)
class StandardForm:
    """Minimise ½xᵀQx + cᵀv over v = (x, w), with Ax − Ew = b and lower ≤ v ≤ upper.

    E gives each row in `ranged` its entry of w. It is never stored, so that A keeps its kind.
    The finite bounds read sign · v[bounded] ≥ level, or Bv ≥ level.
    """

    Q: LinearMap
    A: LinearMap
    c: Floats
    b: Floats
    lower: Floats
    upper: Floats
    ranged: Indices
    bounded: Indices
    sign: Floats
    level: Floats
    units: Units

    @property
    def columns(self) -> int:
        return len(self.units.columns)

    @cached_property
    def _transposed(self) -> LinearMap:
        return self.A.T

    @cached_property
    def _hessian_diagonal(self) -> Floats:
        return diagonal_of(self.Q)

    @cached_property
    def _row_sizes(self) -> RowSizes:
        return RowSizes(self.A)

    def normal_diagonal(self, primal: Floats) -> Floats:
        """The diagonal of A (Diag(Q) + P)⁻¹ Aᵀ."""
        return self._row_sizes((self._hessian_diagonal + primal[: self.columns]) ** -0.5) ** 2

    def curvature(self, v: Floats) -> Floats:
        return np.concatenate([self.Q @ v[: self.columns], np.zeros(len(self.ranged))])

    def rows(self, v: Floats) -> Floats:
        activity: Floats = self.A @ v[: self.columns]
        activity[self.ranged] -= v[self.columns :]
        return activity

    def rows_transposed(self, y: Floats) -> Floats:
        return np.concatenate([self._transposed @ y, -y[self.ranged]])

    def bounds(self, v: Floats) -> Floats:
        return self.sign * v[self.bounded]

    def bounds_transposed(self, z: Floats) -> Floats:
        return self.per_variable(self.sign * z)

    def per_variable(self, values: Floats) -> Floats:
        """Sum the values of each variable's bounds."""
        return np.bincount(self.bounded, values, len(self.c)).astype(np.float64, copy=False)


def standard_form(problem: QuadraticProgram) -> StandardForm:
    """Scale the problem so that its matrix, solution and gradient have entries near 1.

    A fixed variable gets the unit 0: it stays as a free variable that nothing depends on.
    """
    fixed = problem.lower == problem.upper
    constants = np.where(fixed, problem.lower, 0)
    activity = problem.A @ constants
    row_lower, row_upper = problem.row_lower - activity, problem.row_upper - activity
    gradient = problem.sense * (problem.c + problem.Q @ constants)
    lower, upper = np.where(fixed, -np.inf, problem.lower), np.where(fixed, np.inf, problem.upper)

    rows, columns = _equilibrate(problem.A, np.where(fixed, 0.0, 1.0))
    divisors = np.where(fixed, 1, columns)
    size = _solution_size(
        np.r_[lower / divisors, row_lower / rows], np.r_[upper / divisors, row_upper / rows]
    )
    rows, columns, divisors = size * rows, size * columns, size * divisors
    objective = _typical(np.maximum(abs(gradient), abs(diagonal_of(problem.Q)) * columns) * columns)

    equal = problem.row_lower == problem.row_upper
    ranged = np.flatnonzero(~equal)
    lower = np.r_[lower / divisors, (row_lower / rows)[ranged]]
    upper = np.r_[upper / divisors, (row_upper / rows)[ranged]]
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    return StandardForm(
        Q=scaled(problem.Q, columns * (problem.sense / objective), columns),
        A=scaled(problem.A, 1 / rows, columns),
        c=np.r_[gradient * columns / objective, np.zeros(len(ranged))],
        b=np.where(equal, row_lower / rows, 0),
        lower=lower,
        upper=upper,
        ranged=ranged,
        bounded=np.r_[below, above],
        sign=np.r_[np.ones(len(below)), -np.ones(len(above))],
        level=np.r_[lower[below], -upper[above]],
        units=Units(rows, columns, objective),
    )


def recover(
    problem: QuadraticProgram, form: StandardForm, point: Point
) -> tuple[Floats, Floats, Floats]:
    """x within its bounds, and multipliers y and z whose signs fit theirs, for a minimisation."""
    units, n = form.units, form.columns
    x = np.clip(point.v[:n] * units.columns, problem.lower, problem.upper)
    reduced = form.bounds_transposed(point.z) * units.objective
    y = point.y * units.objective
    y[form.ranged] = reduced[n:]
    return x, y / units.rows, reduced[:n] / np.where(units.columns > 0, units.columns, 1)


def _equilibrate(matrix: LinearMap, columns: Floats) -> tuple[Floats, Floats]:
    """Ruiz's iteration: units in which the rows and the columns have norms near 1."""
    row_sizes, column_sizes = RowSizes(matrix), RowSizes(matrix.T)
    for _ in range(_EQUILIBRATION_PASSES):
        rows = _power_of_two(row_sizes(columns))
        columns = (columns > 0) / _power_of_two(column_sizes(1 / rows))
    return rows, columns


def _solution_size(lower: Floats, upper: Floats) -> float:
    """A guess from the bounds that push the solution away from 0, or else from all of them."""
    pushed = abs(np.clip(0, lower, upper))
    return _typical(pushed if pushed.any() else abs(np.r_[lower, upper]))


def _typical(sizes: Floats) -> float:
    """The geometric mean, which a few outliers do not move, of the sizes that say anything."""
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    sizes = sizes[sizes >= _NEGLIGIBLE * np.median(sizes)] if len(sizes) else np.ones(1)
    return float(2 ** np.round(np.log2(sizes).mean()))


def _power_of_two(sizes: Floats) -> Floats:
    """Scaling by these commits no rounding error."""
    powers: Floats = np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1))))
    return powers
