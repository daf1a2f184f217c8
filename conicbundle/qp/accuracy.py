"""How well a point solves the user's problem. The status `optimal` rests on this alone."""

from typing import NamedTuple

import numpy as np

from conicbundle.qp.matrices import RowSizes
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.qp.standard_form import Point, StandardForm, recover
from conicbundle.runtime.arrays import Floats

# A residual is measured against this share of the terms that have to cancel in it, too.
_CANCELLATION = 1e-3
# Without an objective, the gap is relative to this size: it only has to show that y is bounded.
_NO_OBJECTIVE = 1e3


class Candidate(NamedTuple):
    """A point of the user's problem, in the user's sense, with its relative errors."""

    x: Floats
    y: Floats
    z: Floats
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float

    @classmethod
    def unmeasured(cls, problem: QuadraticProgram) -> "Candidate":
        """The point nearest to the origin, for a solve that ends during its set-up."""
        x = np.clip(0, problem.lower, problem.upper)
        objective = float(x @ (problem.c + problem.Q @ x / 2)) + problem.constant
        y, z = np.zeros(len(problem.row_lower)), np.zeros(len(x))
        return cls(x, y, z, objective, -problem.sense * np.inf, np.inf, np.inf, np.inf)

    @property
    def error(self) -> float:
        worst = np.max([self.primal_residual, self.dual_residual, self.gap])
        return float(worst) if np.isfinite(worst) else np.inf


class ErrorMeasure:
    """Measures each row and each variable on its own, so that a large one excuses no other."""

    def __init__(self, problem: QuadraticProgram, form: StandardForm) -> None:
        self._problem, self._form = problem, form
        self._transposed = problem.A.T
        self._rows, self._columns = RowSizes(problem.A), RowSizes(self._transposed)
        self._curvature = RowSizes(problem.Q)
        units = form.units
        self._fixed = units.columns == 0
        # An absolute error of `tol` means nothing in a problem whose numbers are all tiny.
        self._row_floor = np.minimum(units.rows, 1)
        self._cost_floor = units.objective / np.maximum(units.columns, units.objective)
        self._objective_floor = min(units.objective, 1) if problem.has_objective else _NO_OBJECTIVE

    def __call__(self, point: Point) -> Candidate:
        problem, sense = self._problem, self._problem.sense
        x, y, z = recover(problem, self._form, point)
        activity, curvature = problem.A @ x, problem.Q @ x
        value = float(x @ (problem.c + curvature / 2))

        nearest = np.clip(activity, problem.row_lower, problem.row_upper)
        row_scale = self._row_floor + abs(nearest) + _CANCELLATION * self._rows(x)

        reduced_cost = sense * (problem.c + curvature) - self._transposed @ y
        z[self._fixed] = reduced_cost[self._fixed]
        imbalance = reduced_cost - z
        terms = self._columns(y) + self._curvature(x)
        cost_scale = self._cost_floor + abs(problem.c) + _CANCELLATION * terms

        # These sum to the duality gap. Their absolute values cannot cancel by chance.
        shares = np.concatenate(
            [
                _complementarity(y, activity, problem.row_lower, problem.row_upper),
                _complementarity(z, x, problem.lower, problem.upper),
                x * imbalance,
            ]
        )
        objective = value + problem.constant
        return Candidate(
            x,
            sense * y,
            sense * z,
            objective,
            dual_objective=objective - sense * float(shares.sum()),
            primal_residual=float(np.max(abs(activity - nearest) / row_scale, initial=0)),
            dual_residual=float(np.max(abs(imbalance) / cost_scale)),
            gap=float(abs(shares).sum())
            / max(min(abs(value), abs(objective)), self._objective_floor),
        )


def _complementarity(multipliers: Floats, values: Floats, lower: Floats, upper: Floats) -> Floats:
    active = np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, values))
    return multipliers * (values - active)
