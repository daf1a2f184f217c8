"""The bundle method with odd-cycle inequalities, which come and go as variables z ≥ 0."""

import math
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from conicbundle.bundle.balance import LENIENT_DESCENT, balancing_factor, residual_cost
from conicbundle.bundle.evaluation import Request
from conicbundle.bundle.loop.engine import Problem
from conicbundle.bundle.loop.modification import with_appended_variables, with_kept_variables
from conicbundle.bundle.models.primal_data import pack_matrix, unpack_matrix
from conicbundle.bundle.models.spectral import SpectralModel
from conicbundle.bundle.problem.compose import terms_of
from conicbundle.graphs.cuts.within_cuts import CyclePolytope
from conicbundle.graphs.phases.phase import Context, Report, State
from conicbundle.graphs.phases.spectral_bundle import BundlePhase
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.scaled_form import Estimate
from conicbundle.graphs.rounding.hyperplanes import quick_cut
from conicbundle.graphs.rounding.search import Search
from conicbundle.linalg.eigen.block_lanczos import LARGEST_DENSE_ORDER
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.subproblem.kkt.auto import AutomaticSolver

# On a smaller graph the model's subspace is the whole space, or nearly.
FEWEST_LEAN_VERTICES = 40


class Pace(NamedTuple):
    """A round comes at the first descent step after `fewest_steps`, or after `most_steps`."""

    fewest_steps: int
    most_steps: int
    cuts_per_vertex: float
    fewest_cuts: int


# A cut costs a lean model a few operations, and a model with a subspace a row of its Gram matrix.
LEAN_PACE, SUBSPACE_PACE = Pace(2, 2, 1.0, 600), Pace(3, 10, 0.25, 50)
# The residual overrates the primal error where a rounded cut is the better point. The ascent then
# has to bring the dual error below this share of the known gap, or the gap would not fall.
OF_THE_GAP = 0.2
# A cut is idle if its multiplier is below this share of the mean, and it has this much slack.
IDLE = 0.01
# The phase ends when a window of steps gains less than half of the gap, and less than a share of
# either what all the cuts have gained or the bound.
WINDOW, OF_THE_GAIN, OF_THE_BOUND = 40, 0.02, 3e-4


class CuttingPlanePhase(BundlePhase):
    """Its relaxation has all odd-cycle inequalities on the graph's edges."""

    name = "odd-cycle"
    cuts: Cuts

    def __init__(
        self, context: Context, start: Estimate | None, state: State | None = None
    ) -> None:
        relaxation = context.enclosure.relaxation
        self._polytope = CyclePolytope(relaxation, context.rng)
        self._search = Search.of(relaxation.cost, relaxation.balance, context.rng, context.limits)
        is_large = relaxation.order >= FEWEST_LEAN_VERTICES
        self._is_lean = is_large and isinstance(context.kkt, AutomaticSolver)
        self._pace = LEAN_PACE if self._is_lean else SUBSPACE_PACE
        self.support = None if self._is_lean else self._polytope.upper
        self.cuts = self._polytope.cuts(None if state is None else unpack_matrix(state["cuts"]))
        super().__init__(context, start, state)
        self._least_value = math.inf
        self._best: Estimate | None = None
        if self._is_lean:
            self._engine.settings = replace(self._engine.settings, descent=LENIENT_DESCENT)
        self._first_value = self._value_at_last_drop = self._engine.value
        self._values: deque[float] = deque(maxlen=WINDOW)
        self._hope, self._steps_since_round = context.enclosure.primal, self._pace.fewest_steps

    def advance(self, most: float) -> Report | None:
        report = super().advance(most)
        self._steps_since_round += 1
        if (value := self._engine.value + self._engine.function.error) < self._least_value:
            self._least_value, self._best = value, super().estimate()
        is_due = self._steps_since_round >= self._pace[0 if self._engine.descended else 1]
        is_open = self._context.limits.remaining and not self._context.enclosure.is_closed
        if is_open and (is_due or self.finished):
            self.finished &= not self._exchange_cuts()
            self._steps_since_round = 0
        self.finished |= self._is_crawling()
        return report

    def estimate(self) -> Estimate:
        """With the best multipliers so far, since a lean model's steps may raise the function."""
        latest = super().estimate()
        if self._best is None or self._engine.value <= self._least_value:
            return latest
        return self._best._replace(factor=latest.factor)

    def conclude(self, context: Context) -> None:
        context.enclosure.offer_primal(self._polytope.within_all(self._hope.factor))

    def state(self) -> dict[str, Any]:
        return super().state() | {"cuts": pack_matrix(self.cuts.signs)}

    def _warm(self, problem: Problem, start: Estimate) -> Problem:
        problem = super()._warm(problem, start)
        if not self._is_lean or problem.parts is None:
            return problem
        (part,), factor = problem.parts, np.sqrt(self._form.degrees)[:, None] * start.factor
        assert isinstance(part.model, SpectralModel)
        allowed = self._context.enclosure.allowed_gap(start.value)
        model = replace(part.model.with_factor(factor), allowed_error=allowed)
        return problem._replace(parts=[replace(part, model=model)])

    def _steer_weight(self, primal: float) -> None:
        engine, proposal = self._engine, self._engine.proposal
        if not self._is_lean or proposal is None:
            super()._steer_weight(primal)
            return
        y, allowed = engine.function.centre.y, self._context.enclosure.allowed_gap(primal)
        if engine.value < self._least_value and self._form.order > LARGEST_DENSE_ORDER:
            # The lowest values are those that have missed an eigenvalue, unless they are checked.
            # A small matrix is decomposed whole, which misses none.
            precision = max(allowed, engine.value - primal) / 50
            deadline = self._context.limits.deadline
            engine.function.sharpen(Request(precision, deadline=deadline, from_scratch=True))
        level = proposal.assembly.centre_value - proposal.decrease
        cost = residual_cost(proposal.gradient, y, engine.proximal.shape.diagonal)
        # A cut that cannot close the gap would only hide how far the factor has yet to go.
        reached = max(self._hope.value, primal if level - primal < allowed else -math.inf)
        factor = balancing_factor(min(cost, level - reached), engine.value - level, allowed)
        engine.scale_weight(factor * proposal.weight / engine.proximal.weight.value)
        gap = min(self._least_value, engine.value) - primal
        model = replace(self._model, most_primal_error=OF_THE_GAP * gap)
        engine.function.parts = [replace(engine.function.parts[0], model=model)]

    def _is_crawling(self) -> bool:
        value = self._engine.value
        self._values.append(value)
        gap = value - self._context.enclosure.primal.value
        units = self._context.enclosure.relaxation.units
        slow = max(
            OF_THE_GAIN * (self._first_value - value),
            OF_THE_BOUND * abs(units.of(value) / units.factor),
        )
        expected = min(slow, gap / 2)
        return len(self._values) == WINDOW and self._values[0] - value <= max(
            expected, self._engine.tolerance
        )

    def _exchange_cuts(self) -> bool:
        """Drop the idle cuts, and add violated ones. Returns whether any were added."""
        engine, n, x = self._engine, self._form.order, self._aggregate_on_edges()
        busy = self._busy_cuts(x)
        kept = self.cuts.chosen(busy)
        cuts = kept.joined(
            self._polytope.violated_by(
                x, max(self._pace.fewest_cuts, int(self._pace.cuts_per_vertex * n))
            )
        )
        limits, problem = cuts.limits[len(kept) :], engine.problem
        if len(kept) < len(self.cuts):
            terms = terms_of(self._oracle(kept), n + len(kept))
            problem = with_kept_variables(problem, terms, np.append(np.arange(n), n + busy))
        elif not len(limits):
            return False
        problem = with_appended_variables(
            problem,
            terms_of(self._oracle(cuts), n + len(cuts)),
            values=0 * limits,
            linear=limits,
            bounds=(0 * limits, np.full(len(limits), np.inf)),
            metric=self._cut_metric(limits),
        )
        decrease = engine.proposal.potential if engine.proposal else engine.tolerance
        engine.start(problem, self._context.limits, decrease)
        self.cuts = cuts
        return len(limits) > 0

    def _busy_cuts(self, x: Floats) -> Indices:
        """Once the bound has settled, all stay: the primal point needs more than the dual."""
        value, z = self._engine.value, self._engine.function.centre.y[self._form.order :]
        if not len(z) or value > self._value_at_last_drop - self._context.enclosure.allowed_gap(
            value
        ):
            return np.arange(len(z))
        self._value_at_last_drop = value
        return np.flatnonzero(
            (self.cuts.signs @ x > self.cuts.limits - IDLE) | (z > IDLE * z.mean())
        )

    def _aggregate_on_edges(self) -> Floats:
        proposal, roots, cuts = self._engine.proposal, np.sqrt(self._form.degrees), self.cuts
        if proposal is None:
            return self._polytope.on_edges(self._hope.factor)
        if self._is_lean:
            factor = self._factor()
            return self._polytope.on_edges(
                factor / np.linalg.norm(factor, axis=1)[:, None].clip(1e-100)
            )
        scaled = proposal.primals()[0].on_support[cuts.tails, cuts.heads]
        entries: Floats = scaled / (roots[cuts.tails] * roots[cuts.heads])
        return entries

    def _offer_primal(self) -> float:
        """The value within the cuts at hand. The others are checked if it would close the gap."""
        enclosure, factor = self._context.enclosure, self._factor()
        # A cut keeps every inequality. On sparse graphs it is often the solution, which the factor
        # reaches only long after it has come near enough to be rounded to it.
        side = quick_cut(self._search, factor[: enclosure.relaxation.order])
        enclosure.offer_factor(side[:, None].astype(np.float64))
        factors = [self._hope.factor, enclosure.relaxation.feasible(factor)]
        hopes = [self._polytope.within(self.cuts, each) for each in factors if each is not None]
        self._hope = max(hopes, key=lambda point: point.value)
        is_new = self._hope.value > enclosure.primal.value
        if is_new and enclosure.gap_between(self._hope.value, self._engine.value) <= enclosure.tol:
            self.conclude(self._context)
            return enclosure.primal.value
        return max(self._hope.value, enclosure.primal.value)
