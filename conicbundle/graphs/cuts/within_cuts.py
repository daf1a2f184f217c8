"""Primal points within a family of inequalities: VVᵀ, shrunk towards an inner point."""

from conicbundle.graphs.cuts.separator import LEAST_VIOLATION, Separator
from conicbundle.graphs.relaxation.enclosure import Primal
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.problem import Relaxation
from conicbundle.runtime.arrays import Floats


class Shrinking:
    """The inner point is the mean of ssᵀ over all sides s, or a bisection's most even ones."""

    def __init__(self, relaxation: Relaxation, separator: Separator) -> None:
        self._relaxation, self._separator, n = relaxation, separator, relaxation.order
        self._inner_entry = 0.0 if relaxation.difference is None else (n % 2 - n) / (n * (n - 1))

    def within(self, cuts: Cuts, factor: Floats) -> Primal:
        """The point for the given cuts. Others of the family may be violated."""
        return self._shrunk(factor, self._shrinkage_for(cuts, self._separator.entries(factor)))

    def within_all(self, factor: Floats) -> Primal:
        x, shrinkage = self._separator.entries(factor), 0.0
        while found := self._separator.violated_by(x + shrinkage * (self._inner_entry - x), 100):
            # Going a little further saves most of the rounds.
            shrinkage = min(1.0, 1.02 * self._shrinkage_for(found, x) + 1e-12)
        return self._shrunk(factor, shrinkage)

    def _shrinkage_for(self, cuts: Cuts, x: Floats) -> float:
        at_x, inside = cuts.rows @ x, self._inner_entry * cuts.rows.sum(axis=1)
        violated = at_x > cuts.limits + LEAST_VIOLATION / 2
        return float(((at_x - cuts.limits)[violated] / (at_x - inside)[violated]).max(initial=0))

    def _shrunk(self, factor: Floats, shrinkage: float) -> Primal:
        # The result states one shrinkage for the whole graph, so the presolved trees pay it too.
        relaxation = self._relaxation
        inside = self._inner_entry * float(relaxation.cost.data.sum()) - relaxation.presolved
        value = (1 - shrinkage) * relaxation.value(factor) + shrinkage * inside
        return Primal(value, factor, shrinkage)
