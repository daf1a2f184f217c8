"""The best primal and dual points so far, between whose values the relaxation's lies."""

import math
from typing import NamedTuple

import numpy as np

from conicbundle.graphs.relaxation.flows import Flows
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.problem import Relaxation
from conicbundle.runtime.arrays import Floats

EPSILON = float(np.finfo(float).eps)


class Primal(NamedTuple):
    """X = (1 − shrinkage) · factor factorᵀ + shrinkage · the inner point of within_cuts.py."""

    value: float
    factor: Floats
    shrinkage: float = 0.0


class Dual(NamedTuple):
    """Diag(y) + t ssᵀ + Σ zₖSₖ ⪰ C, so that `value` = Σy + tD² + Σ zₖ limitₖ is a bound."""

    value: float
    y: Floats
    t: float = 0.0
    certified: bool = True
    cuts: Cuts | None = None
    z: Floats | None = None


class FlowDual(NamedTuple):
    """Flows, and about the bound that they prove."""

    value: float
    flows: Flows


class Enclosure:
    def __init__(self, relaxation: Relaxation, tol: float) -> None:
        self.relaxation, self.tol = relaxation, tol
        side = np.ones((relaxation.order, 1))
        if relaxation.balance is not None:
            side[:, 0] = relaxation.balance.witness
        self.primal = self.cut = Primal(relaxation.value(side), side)
        """The best point, and the best that is a cut."""
        # Diagonal dominance proves this one.
        y = relaxation.row_sums * (1 + EPSILON * np.diff(relaxation.cost.indptr))
        self.dual = Dual(float(y.sum()), y)
        self.by_flows: FlowDual | None = None

    @property
    def bound(self) -> float:
        return min(self.dual.value, math.inf if self.by_flows is None else self.by_flows.value)

    def gap_between(self, primal: float, dual: float) -> float:
        units = self.relaxation.units
        size = max(abs(units.of(primal)), abs(units.of(dual)), units.floor)
        return abs(units.factor) * (dual - primal) / size if size else 0.0

    def allowed_gap(self, value: float) -> float:
        """The tolerance in the relaxation's own units, with some room for the last roundings."""
        units = self.relaxation.units
        return 0.98 * self.tol * max(abs(units.of(value)), units.floor) / abs(units.factor)

    @property
    def is_closed(self) -> bool:
        return self.gap_between(self.primal.value, self.bound) <= 0.99 * self.tol

    def offer_factor(self, factor: Floats) -> None:
        """Try a factor that is nearly feasible, and its cut if its rank is almost one."""
        candidates, first = [factor], factor[:, 0]
        if factor.shape[1] > 1 and np.vdot(first, first) > 0.95 * np.vdot(factor, factor):
            candidates.append(np.where(factor[:, :1] < 0, -1.0, 1.0))
        for candidate in candidates:
            feasible = self.relaxation.feasible(candidate)
            if feasible is None:
                continue
            self.offer_primal(point := Primal(self.relaxation.value(feasible), feasible))
            if feasible.shape[1] == 1 and point.value > self.cut.value:
                self.cut = point

    def offer_primal(self, primal: Primal) -> None:
        if primal.value > self.primal.value:
            self.primal = primal

    def offer_flows(self, dual: FlowDual) -> None:
        if dual.value < self.bound:
            self.by_flows = dual

    def offer_dual(self, dual: Dual | None) -> None:
        if dual is not None and math.isfinite(dual.value) and dual.value < self.dual.value:
            self.dual = dual
