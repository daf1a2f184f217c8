"""Burer and Monteiro's method: an ascent on X = VVᵀ, whose multipliers mostly close the gap alone.

At a stationary V, the multipliers yᵢ = (CVVᵀ)ᵢᵢ have the primal value. If Diag(y) − C ⪰ 0 both are
optimal, and otherwise V needs more columns.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicbundle._kernels.graphs.sweeps import MOST_COLUMNS
from conicbundle.graphs.ascents.ascent import Ascent, Inspection, noise
from conicbundle.graphs.ascents.conjugate_gradients import ConjugateGradients
from conicbundle.graphs.ascents.mixing import Mixing
from conicbundle.graphs.phases.phase import Context, Phase, Report, State
from conicbundle.graphs.relaxation.problem import BalancedForm
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.lowrank.rank import in_lines, next_width, sufficient_rank
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.threads import blas_threads_for

FIRST_INSPECTION = 60  # iterations after the start, or after new columns
# After so many iterations, an error that doubling them does not lower is beyond this ascent.
ITERATIONS_TO_SETTLE = 500
MOST_RANK_INCREASES = 10
POLISHING_ITERATIONS = 200


class LowRankPhase(Phase):
    """An inspection costs several iterations.

    So the next one waits until the stationarity residual has fallen as far as the dual
    infeasibility has to, or else until the iterations have grown by half.
    """

    name = "low-rank"
    _ascent: Ascent
    _awaited_residual: float
    _due: int
    _value: float | None

    def __init__(self, context: Context, state: State | None, start: Floats | None) -> None:
        self._context, self._form = context, context.enclosure.relaxation.balanced
        self._estimate: Estimate | None = None
        self._rank_increases = 0
        self._may_switch = self._form.sizes is not None  # to conjugate gradients
        self.iterations = 0 if state is None else int(state["pace"]["sweeps"])
        if state is not None and state["factor"].dtype == np.float64:
            self._switch(state["factor"])
        else:
            rows = self._first_factor(start) if state is None else state["factor"]
            self._ascent = Mixing(self._form, rows, context.rng, state)
            self._watch_anew()

    def advance(self, most: float) -> Report | None:
        ascent, enclosure, self._estimate = self._ascent, self._context.enclosure, None
        iterations, self.gain = ascent.ascend(most)
        self.iterations += iterations
        if ascent.is_ill_conditioned:
            self._switch(ascent.inspect().estimate.factor[:, : ConjugateGradients.line])
            return None
        if ascent.residual > self._awaited_residual and self.iterations < self._due:
            return None
        found = ascent.inspect()
        factor, value, rank = found.estimate.factor, found.estimate.value, found.rank
        allowed = enclosure.allowed_gap(value)
        # While V lacks balance, its value moves by more than the infeasibility accounts for.
        change, self._value = 0 if self._value is None else abs(value - self._value), value
        self._errors.append((self.iterations, max(found.infeasibility, change)))
        self.finished = self._is_stuck()
        is_refuted = found.infeasibility <= 0.9 * allowed and not self._offer(found)
        if enclosure.is_closed:
            pass
        elif is_refuted and self._lacks_direction(found, allowed):
            self._increase_rank(found)
        elif self.finished and self._may_switch:
            self._switch(factor[:, : rank + 1])
        else:
            if (width := next_width(ascent.width, rank, line=ascent.line)) < ascent.width:
                ascent.replace(factor[:, :width])
            share = allowed / found.infeasibility if found.infeasibility > 2 * allowed else 0.5
            self._awaited_residual = share * ascent.residual
            self._due = max(3 * self.iterations // 2, FIRST_INSPECTION)
        return Report(value, value + found.infeasibility, rank)

    def estimate(self) -> Estimate:
        if self._estimate is None:
            self._estimate = self._ascent.inspect().estimate
        return self._estimate

    def state(self) -> dict[str, Any]:
        state = self._ascent.state()
        return state | {"pace": state.get("pace", {}) | {"sweeps": self.iterations}}

    def _first_factor(self, start: Floats | None) -> NDArray[np.float32]:
        context, order = self._context, self._form.order
        rank = first_rank(self._form, context.enclosure.tol, context.certifier.front)
        rows = noise(context.rng, (order, rank if start is None else start.shape[1]), 1)
        if start is not None:
            rows[: len(start)] = start
        return rows[:, :MOST_COLUMNS]

    def _offer(self, found: Inspection) -> bool:
        """Whether the multipliers give a bound near their value. V may still lack balance."""
        enclosure, estimate = self._context.enclosure, found.estimate
        allowed = enclosure.allowed_gap(value := estimate.value)
        if enclosure.dual.value > (highest := value + 0.95 * allowed):
            enclosure.offer_dual(self._context.certifier.attempt(estimate, value, highest))
        if enclosure.dual.value > value + allowed:
            return False
        with blas_threads_for(0):
            enclosure.offer_factor(estimate.factor)
        return True

    def _lacks_direction(self, found: Inspection, allowed: float) -> bool:
        """Whether the multipliers are more infeasible than further iterations can mend."""
        certifier = self._context.certifier
        return found.drift <= allowed or certifier.is_infeasible_by(found.estimate, found.drift)

    @blas_threads_for(0)
    def _increase_rank(self, found: Inspection) -> None:
        """The ascent amplifies that part of new noise along which the value rises.

        The noise also replaces the dead columns, with which V may rest at a saddle.
        """
        self._rank_increases += 1
        self.finished = self._rank_increases > MOST_RANK_INCREASES
        if self.finished:
            return
        ascent, rank = self._ascent, found.rank
        # The noise lowers the value for a while, in which the run may end.
        self._context.enclosure.offer_factor(found.estimate.factor)
        width = min(next_width(ascent.width, rank, line=ascent.line, grows=True), MOST_COLUMNS)
        fresh = noise(self._context.rng, (self._form.order, width - min(rank, width)), 0.1)
        ascent.replace(np.hstack([found.estimate.factor[:, :rank], fresh], dtype=np.float32))
        self._watch_anew()

    @blas_threads_for(0)
    def _switch(self, factor: Floats) -> None:
        preconditioner = self._context.certifier.spectrum.preconditioner
        self._ascent = ConjugateGradients(self._form, factor, self._context.rng, preconditioner)
        self._may_switch = self.finished = False
        self._watch_anew()

    def _watch_anew(self) -> None:
        allowed = self._context.enclosure.allowed_gap(self._form.order)
        self._awaited_residual = self._ascent.residual_at(allowed)
        self._due = self.iterations + FIRST_INSPECTION
        self._errors: list[tuple[int, float]] = []
        self._value = None

    def _is_stuck(self) -> bool:
        earlier = [each for when, each in self._errors if 2 * when <= self.iterations]
        later = [each for when, each in self._errors if 2 * when > self.iterations]
        is_due = self.iterations > ITERATIONS_TO_SETTLE
        return is_due and min(later) > 0.7 * min(earlier, default=math.inf)


def first_rank(form: BalancedForm, tol: float, front: int) -> int:
    """A guess from `front`, the size of the graph's separators. The rank may grow later.

    Solutions have about a third of the rank that is sure to suffice for n rows. Parts of a graph
    share only a separator's rows, whose number may thus stand for n, unless the tolerance is tight
    enough to feel frustrated cycles. Rank k loses at most about 1/k² of the value.
    """
    whole, shared = (sufficient_rank(rows + 1) / 3 for rows in (form.order, front))
    for_tolerance = 0.5 / math.sqrt(tol)
    if (form.cost.data < 0).any():
        shared = max(shared, for_tolerance / 25)
    return in_lines(min(whole, shared, for_tolerance), Mixing.line)


def polished(context: Context, start: Floats) -> Floats:
    ascent, done = Mixing(context.enclosure.relaxation.balanced, start, context.rng), 0
    while done < POLISHING_ITERATIONS and context.limits.remaining:
        done += ascent.ascend(POLISHING_ITERATIONS)[0]
    return ascent.inspect().estimate.factor
