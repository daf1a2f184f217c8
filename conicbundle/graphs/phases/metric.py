"""Cutting planes from the cycles of the complete graph, on a support that follows the solution."""

import math
import time
from contextlib import suppress

from conicbundle.graphs.metric.support import Support
from conicbundle.graphs.phases.cutting_planes import CuttingPlanePhase
from conicbundle.graphs.phases.phase import Context, Report, State
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.problem import unit_rows
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.runtime.limits import OutOfTimeError, check_time

FIRST_PROOF = 16  # steps


class MetricPhase(CuttingPlanePhase):
    """Its relaxation has all triangle inequalities."""

    name = "metric"

    def __init__(self, context: Context, start: Estimate | None, state: State | None) -> None:
        self._support = Support(context.enclosure.relaxation, context.rng)
        super().__init__(context, start, state)
        self._next_proof, self._proof_seconds = self.iterations + FIRST_PROOF, 0.0

    def advance(self, most: float) -> Report:
        """Chords make a proof dearer than the run has planned for, so some are made on the way."""
        check_time(self._proof_seconds)
        report = super().advance(most)
        is_limited = self._context.limits.time_limit < math.inf
        if is_limited and not self._support.is_complete and self.iterations >= self._next_proof:
            self._prove()
        return report

    def conclude(self, context: Context) -> None:
        """With too many triangles to check, or without a known inner point, only cuts count."""
        balance = context.enclosure.relaxation.balance
        if self._support.is_complete and not (balance is not None and balance.is_weighted):
            super().conclude(context)

    def _prove(self) -> None:
        enclosure, began = self._context.enclosure, time.perf_counter()
        precision = enclosure.allowed_gap(self._least_value)
        with suppress(OutOfTimeError):
            enclosure.offer_dual(self._context.certifier.best_bound(self.estimate(), precision))
        self._next_proof, self._proof_seconds = 2 * self.iterations, time.perf_counter() - began

    def _without_cuts(self, context: Context) -> Cuts:
        return self._support.without_cuts()

    def _exchange_cuts(self) -> bool:
        if not self._support.is_complete:
            factor = unit_rows(self._method.point.V[: self._context.enclosure.relaxation.order])
            self._cuts = self._support.renewed(self._cuts, self._separator.entries(factor), factor)
            self._separate_on(self._cuts, self._context)
        return super()._exchange_cuts()

    def _slow_gain(self) -> float:
        """A limit says how long the user will wait, so any gain that counts is worth having."""
        limits = self._context.limits
        if min(limits.time_limit, limits.max_iter) < math.inf:
            return self._context.enclosure.allowed_gap(self._least_value)
        return super()._slow_gain()
