"""The relaxation as an eigenvalue problem, solved by the bundle method or the low-rank method."""

import math
from typing import Any

import numpy as np

from conicbundle.graphs.phases.low_rank import polished
from conicbundle.graphs.phases.phase import Context, Phase, Report, State
from conicbundle.graphs.relaxation.enclosure import EPSILON
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.scaled_form import Estimate, eigenvalue_problem, estimate_at
from conicbundle.lowrank.augmented_lagrangian import AugmentedLagrangian
from conicbundle.lowrank.method import Gaps, Method, Start
from conicbundle.runtime.threads import blas_threads_for

# Weights in units of the dual's curvature away from the top of the spectrum. Where the bundle
# method's model is exact, its weight would fall without end and spoil the subproblem.
FIRST_WEIGHT, LEAST_WEIGHT = 2.0, 0.01
# The bundle method's own termination test is only a backstop, behind that of the true gap.
BACKSTOP = 1e-3
STEPS_TO_SETTLE = 100
# Beyond this, eigenvectors are many and local, and a subspace is slower to collect them.
MOST_VERTICES_FOR_A_SUBSPACE = 3000


class EigenvaluePhase(Phase):
    """Takes a method's steps, and tries to prove its bound when that would close the gap."""

    name = "bundle"

    def __init__(
        self,
        context: Context,
        start: Estimate | None,
        state: State | None,
        *,
        cuts: Cuts | None = None,
        by_low_rank: bool = False,
    ) -> None:
        self._context, self._form = context, context.enclosure.relaxation.balanced
        self._cuts, self._problem = cuts, eigenvalue_problem(self._form, cuts)
        # The curvature is about the inverse of the distance to the middle of the spectrum.
        self._curvature = math.sqrt(self._form.order) / float(np.linalg.norm(self._form.cost.data))
        first, precision = self._first_start(start, state)
        if by_low_rank and isinstance(first, Start) and first.factor is not None:
            method: Method = self._low_rank(first, precision)
        else:
            method = self._bundle(first, precision)
            method = self._low_rank(method.start, precision) if by_low_rank else method
        self._method, self._failed_at = method, math.inf
        self.iterations, self.oracle_calls = method.counts
        self._least_gaps: list[float] = []

    @property
    def method(self) -> str:
        return self._method.name

    def advance(self, most: float) -> Report:
        method = self._method
        self.finished = method.step(self._gaps(), self._context.limits) is not None
        self.iterations, self.oracle_calls = method.counts
        with blas_threads_for(0):
            primal = self._offer_primal()
        self._try_to_close(primal)
        self._review(primal)
        self.oracle_calls, lengths = method.counts[1], (method.point.V**2).sum(axis=0)
        return Report(primal, self._value, int(np.sum(lengths > 1e-4 * lengths.max())))

    def estimate(self) -> Estimate:
        return estimate_at(self._form, self._method.point, self._cuts)

    def state(self) -> dict[str, Any]:
        return self._method.state()

    def _offer_primal(self) -> float:
        """Offer the enclosure what X gives, and return the value that the bound has to reach."""
        enclosure, factor = self._context.enclosure, self.estimate().factor
        enclosure.offer_factor(factor)
        if not enclosure.is_closed and self.finished:
            # The centre may be optimal already, on an eigenspace far larger than the model, as with
            # many equal components. The primal point is then repaired; the dual side never sees it.
            enclosure.offer_factor(polished(self._context, factor))
        return enclosure.primal.value

    def _review(self, primal: float) -> None:
        """It ends when the gap is down to rounding, or doubling the steps has hardly lowered it."""
        gaps, rounding = self._least_gaps, 10 * EPSILON * float(self._form.row_sums.sum())
        gaps.append(min([self._value - primal, *gaps[-1:]]))
        if len(gaps) > STEPS_TO_SETTLE:
            self.finished |= gaps[-1] >= 0.9 * gaps[len(gaps) // 2]
        self.finished |= max(gaps[-1], self._context.enclosure.allowed_gap(primal)) <= rounding

    def _gaps(self) -> Gaps:
        return Gaps(self._context.enclosure.allowed_gap(self._value))

    @property
    def _value(self) -> float:
        """By the Ritz value, which lies below λmax."""
        at = self._method.point
        return at.value - at.problem.trace * at.error

    def _first_start(
        self, start: Estimate | None, state: State | None
    ) -> tuple[Start | State, float]:
        """With the decrease that the first step may be expected to predict."""
        form, enclosure = self._form, self._context.enclosure
        if state is not None and "start" in state:
            return Start(**state["start"]), enclosure.allowed_gap(0)
        if state is not None:
            return state, max(10 * float(state["centre"]["errors"][0]), enclosure.allowed_gap(0))
        weight = FIRST_WEIGHT * self._curvature
        if start is None:
            return Start(np.zeros(len(self._problem.b)), None, weight), form.row_sums.sum() / 100
        y, factor = start.y / form.degrees, np.sqrt(form.degrees)[:, None] * start.factor
        return Start(y, factor, weight), enclosure.allowed_gap(start.value)

    def _low_rank(self, start: Start, precision: float) -> Method:
        context = self._context
        return AugmentedLagrangian(self._problem, start, precision / 5, context.rng, context.limits)

    def _bundle(self, start: Start | State, decrease: float) -> Method:
        from conicbundle.bundle.spectral_method import SpectralBundle  # which is slow to load

        context = self._context
        return SpectralBundle(
            self._problem,
            start,
            decrease,
            context.rng,
            context.limits,
            kkt=context.kkt,
            tolerance=lambda value: BACKSTOP * context.enclosure.allowed_gap(value),
            least_weight=LEAST_WEIGHT * self._curvature,
            affordable=0 if self._form.order > MOST_VERTICES_FOR_A_SUBSPACE else math.inf,
        )

    def _try_to_close(self, primal: float) -> None:
        enclosure, method = self._context.enclosure, self._method
        budget, lowest = enclosure.allowed_gap(primal), method.point.value
        if enclosure.is_closed or not lowest - primal <= min(0.85 * budget, self._failed_at):
            return
        estimate = estimate_at(self._form, method.point, self._cuts)
        enclosure.offer_dual(
            self._context.certifier.attempt(estimate, lowest, primal + 0.95 * budget)
        )
        if not enclosure.is_closed:
            # The eigensolver has missed something, or y is further off than it seemed.
            method.reevaluate(budget / 100, self._context.limits)
            self._failed_at = 0.7 * max(self._value - primal, 0.1 * budget)
