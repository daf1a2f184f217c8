"""The six DIMACS errors, and the accuracy that the methods aim for."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from conicbundle.runtime.arrays import Floats, largest_magnitude

# The gap is relative to the objective, down to this share of the size that the data suggest.
_FLOOR = 0.01
# Each constraint by itself holds to this multiple of the tolerance.
_EACH = 30


class DimacsErrors(NamedTuple):
    """Relative errors as defined for the seventh DIMACS challenge. `primal` refers to X."""

    primal_residual: float = math.inf
    """‖𝒜(X) − b‖₂ / (1 + ‖b‖∞)"""
    primal_cone: float = math.inf
    """max(0, −λmin(X)) / (1 + ‖b‖∞)"""
    dual_residual: float = 0.0
    """‖Aᵀy − C − S‖ / (1 + ‖C‖∞), which is 0 since S is defined by y"""
    dual_cone: float = math.inf
    """A bound on max(0, −λmin(S)) / (1 + ‖C‖∞)"""
    gap: float = math.inf
    """(bᵀy − ⟨C, X⟩) / (1 + |bᵀy| + |⟨C, X⟩|)"""
    complementarity: float = math.inf
    """⟨X, S⟩ / (1 + |bᵀy| + |⟨C, X⟩|)"""

    @property
    def largest(self) -> float:
        return math.inf if any(map(math.isnan, self)) else float(max(map(abs, self)))


class Accuracy(NamedTuple):
    objective: float
    primal_objective: float = math.nan
    errors: DimacsErrors = DimacsErrors()
    residual: Floats | float = 0.0

    @classmethod
    def of(cls, b: Floats, y: Floats, primal_objective: float, values: Floats) -> "Accuracy":
        """For a y with S ⪰ 0, and an X ⪰ 0 with 𝒜(X) = `values`."""
        objective, residual = float(b @ y), values - b
        scale = 1 + abs(objective) + abs(primal_objective)
        errors = DimacsErrors(
            primal_residual=float(np.linalg.norm(residual) / (1 + largest_magnitude(b))),
            primal_cone=0.0,
            dual_cone=0.0,
            gap=(objective - primal_objective) / scale,
            complementarity=(float(y @ values) - primal_objective) / scale,
        )
        return cls(objective, primal_objective, errors, residual)

    def with_errors(self, **errors: float) -> "Accuracy":
        return self._replace(errors=self.errors._replace(**errors))


@dataclass(frozen=True)
class Goal:
    """The termination test: the DIMACS errors, and a gap and rows on the data's own scale.

    The `1 +` in the DIMACS denominators would pass any point of a problem with small data.
    """

    tol: float
    least_objective: float
    residual: float
    constant: float = 0.0
    each: Floats | float = math.inf
    """The residual that each constraint may have, however large another one's bᵢ is."""

    @classmethod
    def of(cls, b: Floats, norms: Floats, largest_cost: float, tol: float, constant: float) -> Self:
        """`norms` are those of the Aᵢ, with 1 for a matrix of zeros."""
        sizes = abs(b[b != 0]) / norms[b != 0] if b.any() else np.ones(1)
        typical = float(sizes.max()) * (largest_cost or 1)
        usual = np.quantile(sizes, 0.5, method="lower")
        each = _EACH * tol * (abs(b) + norms * usual) + 1e-14 * norms * sizes.max()
        residual = tol * (largest_magnitude(b) or 1)
        return cls(tol, _FLOOR * min(1, typical), residual, constant, each)

    def gap(self, objective: float) -> float:
        size = min(abs(objective), abs(objective + self.constant))
        return self.tol * max(size, self.least_objective)

    def shortfall(self, accuracy: Accuracy) -> float:
        """The largest ratio of an error to what the goal allows."""
        return max(
            accuracy.errors.largest / self.tol, self._gap_ratio(accuracy), self._row_ratio(accuracy)
        )

    def tolerates(self, accuracy: Accuracy) -> bool:
        """What suffices once a method has stalled: the same with a gap 1/_FLOOR times as large."""
        is_near = self._gap_ratio(accuracy) <= 1 / _FLOOR and self._row_ratio(accuracy) <= 1
        return accuracy.errors.largest <= self.tol and is_near

    def negligible(self, residual: Floats, y: Floats, objective: float) -> bool:
        small = np.linalg.norm(residual) <= 0.1 * self.residual
        return bool(small and abs(residual @ y) <= 0.1 * self.gap(objective))

    def _row_ratio(self, accuracy: Accuracy) -> float:
        return float(np.max(np.abs(accuracy.residual) / self.each, initial=0))

    def _gap_ratio(self, accuracy: Accuracy) -> float:
        return abs(accuracy.objective - accuracy.primal_objective) / self.gap(accuracy.objective)
