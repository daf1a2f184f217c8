"""The Newton system of one proximal barrier subproblem, on top of any linear solver."""

import math
from typing import NamedTuple

import numpy as np

from conicbundle.qp.linear.system import Breakdown, Diagonals, LinearSolver, Tolerance
from conicbundle.qp.standard_form import Point, StandardForm
from conicbundle.runtime.arrays import Floats

_REFINEMENTS = 8


class Residuals(NamedTuple):
    dual: Floats
    """c + Qv − Aᵀy − Bᵀz"""
    primal: Floats
    """b − Av"""
    bounds: Floats
    """Bv − level − s"""

    @classmethod
    def at(cls, form: StandardForm, point: Point) -> "Residuals":
        v, y, s, z = point
        pull = form.rows_transposed(y) + form.bounds_transposed(z)
        return cls(
            form.c + form.curvature(v) - pull,
            form.b - form.rows(v),
            form.bounds(v) - form.level - s,
        )


class SaddleSolution(NamedTuple):
    """A solution (v, y), and the two block rows (f, g) of its product with the matrix."""

    v: Floats
    y: Floats
    f: Floats
    g: Floats


class SaddleSystem:
    """[−(Q + P)  Aᵀ; A  D] in all variables. The solver sees it with the rows' slacks gone."""

    def __init__(
        self, form: StandardForm, solver: LinearSolver, primal: Floats, dual: Floats
    ) -> None:
        self._form, self._solver, self._primal, self._dual = form, solver, primal, dual
        shift = dual.copy()
        shift[form.ranged] += 1 / primal[form.columns :]
        solver.update(Diagonals(primal[: form.columns], shift))

    def solve(
        self, f: Floats, g: Floats, tolerance: Tolerance, start: SaddleSolution | None = None
    ) -> tuple[SaddleSolution, float]:
        """Refine while that pays. Also returns the residual, as a multiple of the tolerance."""
        best = start or SaddleSolution(*(np.zeros(len(part)) for part in (f, g, f, g)))
        least = np.inf
        for _ in range(_REFINEMENTS):
            trial = self._corrected(best, f - best.f, g - best.g, tolerance)
            error = np.max(np.array([norm(f - trial.f), norm(g - trial.g)]) / tolerance)
            if not error < least:
                break
            best, least, earlier = trial, float(error), least
            if error <= 1 or error > earlier / 2:
                break
        return best, least

    def _corrected(
        self, start: SaddleSolution, f: Floats, g: Floats, tolerance: Tolerance
    ) -> SaddleSolution:
        form, n = self._form, self._form.columns
        g[form.ranged] -= f[n:] / self._primal[n:]
        dx, dy = self._solver.solve(f[:n], g, tolerance)
        dw = -(f[n:] + dy[form.ranged]) / self._primal[n:]
        v, y = start.v + np.concatenate([dx, dw]), start.y + dy
        first = form.rows_transposed(y) - form.curvature(v) - self._primal * v
        return SaddleSolution(v, y, first, form.rows(v) + self._dual * y)


class NewtonSystem:
    """Gives directions that remove the `residuals` and change the products s·z as asked.

    A direction that misses its `tolerance` by more than the factor `slack` is a `Breakdown`.
    """

    def __init__(
        self,
        form: StandardForm,
        saddle: SaddleSystem,
        point: Point,
        residuals: Residuals,
        tolerance: Tolerance,
        slack: float,
    ) -> None:
        self._form, self._saddle, self._point, self._residuals = form, saddle, point, residuals
        self._tolerance, self._slack = tolerance, slack
        self._last: SaddleSolution | None = None

    def direction(self, change: Floats, *, looseness: float = 1) -> Point:
        """z·Δs + s·Δz = change. Each solve starts from the last, whose right side is similar."""
        form, residuals, (_, _, s, z) = self._form, self._residuals, self._point
        f = residuals.dual - form.bounds_transposed((change - z * residuals.bounds) / s)
        tolerance = Tolerance(*(looseness * size for size in self._tolerance))
        self._last, error = self._saddle.solve(f, residuals.primal, tolerance, self._last)
        if not error < self._slack:
            raise Breakdown
        ds = form.bounds(self._last.v) + residuals.bounds
        return Point(self._last.v, self._last.y, ds, (change - z * ds) / s)


def norm(vector: Floats) -> float:
    """As a NumPy number, which overflows and divides by zero without raising."""
    return np.float64(np.sqrt(vector @ vector))


def root_mean_square(vector: Floats) -> float:
    return norm(vector) / math.sqrt(max(len(vector), 1))
