"""The relaxation with inequalities from a separator, whose multipliers z ≥ 0 come and go.

That is Helmberg's cutting plane method, with the low-rank method in place of the bundle method
unless a back end is named or the graph is small.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from conicbundle.graphs.cuts.odd_cycles import OddCycles, cycle_limits
from conicbundle.graphs.cuts.within_cuts import Shrinking
from conicbundle.graphs.phases.eigenvalue import EigenvaluePhase
from conicbundle.graphs.phases.phase import Context, State
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.problem import unit_rows
from conicbundle.graphs.relaxation.scaled_form import Estimate, eigenvalue_problem
from conicbundle.graphs.rounding.hyperplanes import quick_cut
from conicbundle.graphs.rounding.search import Search
from conicbundle.linalg.eigen.block_lanczos import LARGEST_DENSE_ORDER
from conicbundle.lowrank.method import Gaps
from conicbundle.runtime.archive import pack_matrix, unpack_matrix
from conicbundle.runtime.arrays import Floats, Indices

# On a smaller graph the bundle method's subspace is nearly the whole space, and its model exact.
FEWEST_LOW_RANK_VERTICES = 24
# The steps between two rounds, and a round's cuts for each vertex and at least. A cut costs the
# low-rank method a few operations, and the bundle method a row of its Gram matrix.
PACES = {"low-rank": (2, 1.0, 600), "bundle": (4, 0.25, 50)}
# A cut is idle if its multiplier is below this share of the mean, and it has this much slack.
IDLE = 0.01
# The phase ends when a window of steps gains less than half of the gap, and less than a share of
# either what all the cuts have gained or the bound.
WINDOW, OF_THE_GAIN, OF_THE_BOUND = 40, 0.02, 3e-4


class CuttingPlanePhase(EigenvaluePhase):
    """Its relaxation has all odd-cycle inequalities on the graph's edges."""

    name = "odd-cycle"
    _cuts: Cuts

    def __init__(self, context: Context, start: Estimate | None, state: State | None) -> None:
        relaxation = context.enclosure.relaxation
        cuts = self._without_cuts(context)
        self._separate_on(cuts := cuts if state is None else _unpacked(state, cuts), context)
        self._search = Search.of(relaxation.cost, relaxation.balance, context.rng, context.limits)
        by_low_rank = context.kkt == "auto" and relaxation.order >= FEWEST_LOW_RANK_VERTICES
        super().__init__(context, start, state, cuts=cuts, by_low_rank=by_low_rank)
        self._best, self._least_value = super().estimate(), self._method.point.value
        if state is not None and "best" in state:
            best = state["best"]
            self._best = Estimate(best["y"], self._best.factor, _unpacked(best, cuts), best["z"])
            self._least_value = float(best["value"])
        self._first_value = self._value_at_last_drop = self._value
        self._least_values: deque[float] = deque(maxlen=WINDOW)
        self._candidate, self._next_round = context.enclosure.primal, 0

    def estimate(self) -> Estimate:
        """With the best multipliers so far, since the low-rank method may raise the function."""
        return self._best._replace(factor=super().estimate().factor)

    def conclude(self, context: Context) -> None:
        context.enclosure.offer_primal(self._shrinking.within_all(self._candidate.factor))

    def state(self) -> dict[str, Any]:
        y, _, cuts, z = self._best
        assert cuts is not None
        best = {"y": y, "z": z, "value": self._least_value, **_packed(cuts)}
        return super().state() | _packed(self._cuts) | {"best": best}

    def _without_cuts(self, context: Context) -> Cuts:
        edges = OddCycles(context.enclosure.relaxation, context.rng)
        return Cuts.none(edges.tails, edges.heads)

    def _separate_on(self, cuts: Cuts, context: Context) -> None:
        """From now on, cycles run along the pairs that these cuts have."""
        relaxation = context.enclosure.relaxation
        self._separator = OddCycles(relaxation, context.rng, (cuts.tails, cuts.heads))
        self._shrinking = Shrinking(relaxation, self._separator)

    def _offer_primal(self) -> float:
        """The value within the cuts at hand. The others are checked if it would close the gap."""
        enclosure, factor = self._context.enclosure, self.estimate().factor
        # A cut keeps every inequality. On sparse graphs it is often the solution, which the factor
        # reaches only long after it has come near enough to be rounded to it.
        side = quick_cut(self._search, factor[: enclosure.relaxation.order])
        enclosure.offer_factor(side[:, None].astype(np.float64))
        factors = [self._candidate.factor, enclosure.relaxation.feasible(factor)]
        points = [self._shrinking.within(self._cuts, each) for each in factors if each is not None]
        self._candidate = candidate = max(points, key=lambda point: point.value)
        is_new = candidate.value > enclosure.primal.value
        if is_new and enclosure.gap_between(candidate.value, self._value) <= enclosure.tol:
            self.conclude(self._context)
            return enclosure.primal.value
        return max(candidate.value, enclosure.primal.value)

    def _gaps(self) -> Gaps:
        """The primal error is at most how far X's Lagrangian value lies above a feasible one."""
        at, allowed = self._method.point, self._context.enclosure.allowed_gap(self._least_value)
        value, cut = at.cost + float(at.residual @ at.y), self._context.enclosure.primal.value
        # A cut that cannot close the gap would only hide how far the factor has yet to go.
        reached = max(self._candidate.value, cut if value - cut < allowed else -math.inf)
        return Gaps(allowed, value - reached)

    def _review(self, primal: float) -> None:
        self._keep_the_best(primal)
        is_open = self._context.limits.remaining and not self._context.enclosure.is_closed
        if is_open and (self.iterations >= self._next_round or self.finished):
            self.finished &= not self._exchange_cuts()
        self.finished |= self._has_tailed_off()

    def _keep_the_best(self, primal: float) -> None:
        method, enclosure = self._method, self._context.enclosure
        if self._value < self._least_value and self._form.order > LARGEST_DENSE_ORDER:
            # The lowest values are those that have missed an eigenvalue, unless they are checked.
            # A small matrix is decomposed whole, which misses none.
            precision = max(enclosure.allowed_gap(primal), self._value - primal) / 50
            method.reevaluate(precision, self._context.limits)
        if method.point.value < self._least_value:
            self._best, self._least_value = super().estimate(), method.point.value

    def _has_tailed_off(self) -> bool:
        enclosure, least = self._context.enclosure, self._least_value
        self._least_values.append(least)
        expected = min(self._slow_gain(), max(least - enclosure.primal.value, 0) / 2)
        return len(self._least_values) == WINDOW and self._least_values[0] - least <= expected

    def _slow_gain(self) -> float:
        least, units = self._least_value, self._context.enclosure.relaxation.units
        return max(
            OF_THE_GAIN * (self._first_value - least),
            OF_THE_BOUND * abs(units.of(least) / units.factor),
        )

    def _exchange_cuts(self) -> bool:
        """Drop the idle cuts, and add violated ones. Returns whether any were added."""
        (steps, per_vertex, fewest), n = PACES[self.method], self._form.order
        self._next_round = self.iterations + steps
        x = self._separator.entries(unit_rows(self._method.point.V))
        busy = self._busy_cuts(x)
        violated = self._separator.violated_by(x, max(fewest, int(per_vertex * n)))
        cuts = self._cuts.chosen(busy).joined(violated)
        if len(cuts) > len(busy) or len(busy) < len(self._cuts):
            problem, kept = eigenvalue_problem(self._form, cuts), np.append(np.arange(n), n + busy)
            self._method.exchange(problem, kept, self._context.limits)
            self._cuts = cuts
        return len(cuts) > len(busy)

    def _busy_cuts(self, x: Floats) -> Indices:
        """Once the bound has settled, all stay: the primal point needs more than the dual."""
        cuts, value, z = self._cuts, self._value, self._method.point.y[self._form.order :]
        has_fallen = value <= self._value_at_last_drop - self._context.enclosure.allowed_gap(value)
        if not (len(z) and has_fallen):
            return np.arange(len(z))
        self._value_at_last_drop = value
        return np.flatnonzero((cuts.rows @ x > cuts.limits - IDLE) | (z > IDLE * z.mean()))


def _packed(cuts: Cuts) -> dict[str, Any]:
    pairs = {"tails": cuts.tails, "heads": cuts.heads}
    return pairs | {"cuts": pack_matrix(cuts.rows), "limits": cuts.limits}


def _unpacked(state: State, on_edges: Cuts) -> Cuts:
    """Earlier releases knew only odd cycles of edges, and saved neither pairs nor limits."""
    rows = unpack_matrix(state["cuts"])
    pairs = state.get("tails", on_edges.tails), state.get("heads", on_edges.heads)
    return Cuts(*pairs, rows, state.get("limits", cycle_limits(rows)))
