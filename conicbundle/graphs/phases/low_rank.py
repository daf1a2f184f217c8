"""The low-rank start: an ascent on X = VVᵀ, whose multipliers mostly close the gap alone."""

import math
from typing import Any

import numpy as np

from conicbundle._kernels.graphs.sweeps import MOST_COLUMNS
from conicbundle.graphs.phases.conjugate_gradients import SmoothFactor
from conicbundle.graphs.phases.factor import Factor, Inspection, noise
from conicbundle.graphs.phases.phase import Context, Phase, Report, State
from conicbundle.graphs.phases.sweeps import SweptFactor
from conicbundle.graphs.relaxation.problem import BalancedForm
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.threads import blas_threads_for

DEAD = 1e-4  # share of the mean squared length, below which a column does not count
FIRST_INSPECTION = 60  # iterations after the start, or after new columns
# After so many iterations, an excess that doubling them does not lower is the limit of precision.
ITERATIONS_TO_SETTLE = 500
GROWTH = 1.5
MOST_NEW_STARTS = 10
POLISHING_ITERATIONS = 200
# Sweeps need about 1/√share steps for a bisection that cuts this share of the weights, or less.
SMOOTH_SHARE = 1e-3


class LowRankPhase(Phase):
    """An inspection costs several iterations, so it waits until their unrest suggests success."""

    name = "low-rank"

    def __init__(self, context: Context, state: State | None, start: Floats | None) -> None:
        self._context, self._form = context, context.enclosure.relaxation.balanced
        self._factor = _first_factor(context, state, start)
        self.iterations, self._new_starts = self._factor.iterations, 0
        self._estimate: Estimate | None = None
        self._start_watching()

    def advance(self, most: float) -> Report | None:
        factor, self._estimate = self._factor, None
        self.gain = factor.ascend(most)
        self.iterations = factor.iterations
        if isinstance(factor, SweptFactor) and _is_smooth(factor):
            self._leave_sweeps(factor.inspect(), SmoothFactor.line)
            return None
        if factor.unrest > self._awaited_unrest and self.iterations < self._due:
            return None
        found = factor.inspect()
        value, rank = found.estimate.value, int(np.sum(found.lengths > DEAD))
        budget = self._context.enclosure.allowed_gap(value)
        self.finished = self._is_stuck(found)
        self._excesses.append((self.iterations, found.excess))
        has_failed = found.excess <= 0.9 * budget and self._fails_to_close(found)
        if self._context.enclosure.is_closed:
            pass
        elif has_failed and self._lacks_direction(found, budget):
            self._add_columns(found, rank)
        elif self.finished and isinstance(factor, SweptFactor) and factor.balance is not None:
            self._leave_sweeps(found, rank + 1)
        else:
            if rank < factor.width - factor.line:
                factor.replace(found.estimate.factor[:, : (rank // factor.line + 1) * factor.line])
            self._wait(3.0 if has_failed else max(found.excess / (0.7 * budget), 2))
        return Report(value, value + found.excess, rank)

    def estimate(self) -> Estimate:
        if self._estimate is None:
            self._estimate = self._factor.inspect().estimate
        return self._estimate

    def state(self) -> dict[str, Any]:
        return self._factor.state()

    def _fails_to_close(self, found: Inspection) -> bool:
        """Whether it is for the multipliers' sake. The factor may also just lack balance."""
        enclosure, estimate = self._context.enclosure, found.estimate
        highest = estimate.value + 0.95 * enclosure.allowed_gap(estimate.value)
        if enclosure.dual.value > highest:
            lowest = estimate.value + (found.excess if isinstance(self._factor, SweptFactor) else 0)
            enclosure.offer_dual(self._context.certifier.attempt(estimate, lowest, highest))
        if enclosure.dual.value > estimate.value + enclosure.allowed_gap(estimate.value):
            return True
        with blas_threads_for(0):
            enclosure.offer_factor(estimate.factor)
        return False

    def _lacks_direction(self, found: Inspection, budget: float) -> bool:
        """Whether the multipliers lack more than further iterations can bring."""
        if found.doubt <= budget:
            return found.excess <= budget
        return self._context.certifier.lacks(found.estimate, found.doubt)

    @blas_threads_for(0)
    def _add_columns(self, found: Inspection, rank: int) -> None:
        """They also replace the dead ones, with which V may have come to rest at a saddle."""
        factor = self._factor
        width = min(factor.line * math.ceil(GROWTH * rank / factor.line), MOST_COLUMNS)
        fresh = factor.seeds(found.estimate, width - min(rank, width))
        factor.replace(np.hstack([found.estimate.factor[:, :rank], fresh], dtype=np.float32))
        self._new_starts += 1
        self.finished = self._new_starts > MOST_NEW_STARTS
        self._start_watching()

    def _leave_sweeps(self, found: Inspection, rank: int) -> None:
        self._factor = _smooth_factor(found.estimate.factor[:, :rank], self._context)
        self._factor.iterations, self.finished = self.iterations, False
        self._start_watching()

    def _wait(self, shortfall: float) -> None:
        """Until the excess has fallen by this factor, about like the cube of the iterations."""
        self._awaited_unrest = self._factor.unrest / shortfall
        self._due = max(self.iterations * min(2, shortfall ** (1 / 3)), FIRST_INSPECTION)

    def _start_watching(self) -> None:
        budget = self._context.enclosure.allowed_gap(self._form.order)
        self._awaited_unrest = self._factor.unrest_at(budget)
        self._due = self.iterations + FIRST_INSPECTION
        self._excesses: list[tuple[int, float]] = []

    def _is_stuck(self, found: Inspection) -> bool:
        earlier = [excess for when, excess in self._excesses if 2 * when <= self.iterations]
        later = [excess for when, excess in self._excesses if 2 * when > self.iterations]
        is_due = self.iterations > ITERATIONS_TO_SETTLE and bool(earlier)
        return is_due and min([found.excess, *later]) > 0.7 * min(earlier)


def first_rank(form: BalancedForm, tol: float, front: int) -> int:
    """The least of three guesses. It is filled up to whole cache lines, and may grow later."""
    for_random_graphs = 0.62 * form.order**0.37 * (form.cost.nnz / form.order) ** 0.17
    # Rank k loses about 1/k² of the value.
    for_tolerance = 0.5 / math.sqrt(tol)
    # Two parts of a graph share only their separator's rows, and a planar one has about √n.
    for_separators = 2 * front / math.sqrt(form.order)
    if (form.cost.data < 0).any():
        for_separators = max(for_separators, for_tolerance / 25)  # as in spin glasses on a torus
    line = SweptFactor.line
    lines = math.ceil(min(for_random_graphs, for_tolerance, for_separators) / line)
    return min(line * max(lines, 1), MOST_COLUMNS)


def polished(context: Context, start: Floats) -> Floats:
    factor = SweptFactor(context.enclosure.relaxation.balanced, start, context.rng)
    while factor.iterations < POLISHING_ITERATIONS and context.limits.remaining:
        factor.ascend(POLISHING_ITERATIONS)
    return factor.inspect().estimate.factor


def _first_factor(context: Context, state: State | None, start: Floats | None) -> Factor:
    form, rng = context.enclosure.relaxation.balanced, context.rng
    if state is not None:
        rows = state["factor"]
        is_swept = rows.dtype == np.float32
        factor = SweptFactor(form, rows, rng) if is_swept else _smooth_factor(rows, context)
        factor.restore(state)
        return factor
    rank = first_rank(form, context.enclosure.tol, context.certifier.front)
    rows = noise(rng, (form.order, rank if start is None else start.shape[1]), 1)
    if start is not None:
        rows[: len(start)] = start
    return SweptFactor(form, rows[:, :MOST_COLUMNS], rng)


def _is_smooth(factor: SweptFactor) -> bool:
    return factor.balance is not None and 0 <= factor.balance.cut_share < SMOOTH_SHARE


@blas_threads_for(0)
def _smooth_factor(start: Floats, context: Context) -> Factor:
    form = context.enclosure.relaxation.balanced
    return SmoothFactor(form, start, context.rng, context.certifier.spectrum)
