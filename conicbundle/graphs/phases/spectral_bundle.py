"""The bundle method on the relaxation's scaled form."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from conicbundle.bundle.evaluation import Request
from conicbundle.bundle.functions.max_eigenvalue import SpectralOracle
from conicbundle.bundle.loop.engine import Engine, Problem, Settings
from conicbundle.bundle.loop.proximal import ProximalTerm
from conicbundle.bundle.loop.snapshot import engine_state, restore_counts, restored_problem
from conicbundle.bundle.models.spectral import SpectralModel
from conicbundle.bundle.problem.compose import terms_of
from conicbundle.bundle.problem.ground_set import GroundSet
from conicbundle.bundle.problem.objective import Objective
from conicbundle.bundle.sums.sum_model import empty_parts
from conicbundle.graphs.phases.low_rank import polished
from conicbundle.graphs.phases.phase import Context, Phase, Report, State
from conicbundle.graphs.relaxation.enclosure import EPSILON
from conicbundle.graphs.relaxation.inequalities import Cuts
from conicbundle.graphs.relaxation.scaled_form import Estimate, matrix_function
from conicbundle.runtime.arrays import Floats, Sparse
from conicbundle.runtime.threads import blas_threads_for

# The first weight, in units of the dual's curvature away from the top of the spectrum.
FIRST_WEIGHT = 2.0
# Where the model is exact, the weight would fall without end and spoil the subproblem.
LEAST_WEIGHT = 0.01
# The engine's own test of optimality is only a backstop, behind that of the true gap.
ENGINE_SHARE = 1e-3
STEPS_TO_SETTLE = 100
# Beyond this, eigenvectors are many and local, and a subspace is slower to collect them.
LEAN_VERTICES = 3000


class _LeanOracle(SpectralOracle):
    """Its model gives up the subspace for the look-ahead's factor as soon as it can."""

    _affordable = 0.0


class BundlePhase(Phase):
    name = "bundle"
    cuts: Cuts | None = None
    support: Sparse | None = None

    def __init__(
        self, context: Context, start: Estimate | None, state: State | None = None
    ) -> None:
        self._context, self._form = context, context.enclosure.relaxation.balanced
        enclosure = context.enclosure
        self._engine = Engine(Settings(self._engine_tolerance, context.kkt, context.rng))
        self._failed_at = math.inf
        self._gaps: list[float] = []  # the least so far, after each step
        problem = self._cold_problem()
        self._least_weight = LEAST_WEIGHT / FIRST_WEIGHT * problem.proximal.weight.value
        decrease = 0.01 * float(enclosure.relaxation.row_sums.sum())
        if state is not None:
            problem = restored_problem(problem, state)
            decrease = max(10 * float(state["centre"]["errors"][0]), enclosure.allowed_gap(0))
        elif start is not None:
            problem, decrease = self._warm(problem, start), enclosure.allowed_gap(start.value)
        self._engine.start(problem, context.limits, decrease)
        if state is not None:
            restore_counts(self._engine, state)
        self._count()

    def advance(self, most: float) -> Report | None:
        engine = self._engine
        self.finished = engine.step(self._context.limits) is not None
        self._count()
        with blas_threads_for(0):
            primal = self._offer_primal()
        self._steer_weight(primal)
        self._try_to_close(primal)
        self._gaps.append(min([engine.value - primal, *self._gaps[-1:]]))
        self.finished |= self.cuts is None and self._is_stuck()
        return Report(primal, engine.value, self._model.rank)

    def estimate(self) -> Estimate:
        n, centre, degrees = self._form.order, self._engine.function.centre, self._form.degrees
        y = degrees * (centre.y[:n] + centre.values[0] / degrees.sum())
        z = None if self.cuts is None else centre.y[n:]
        return Estimate(y, self._factor(), self.cuts, z)

    def state(self) -> dict[str, Any]:
        return engine_state(self._engine)

    @property
    def _model(self) -> SpectralModel:
        model = self._engine.function.parts[0].model
        assert isinstance(model, SpectralModel)
        return model

    def _engine_tolerance(self, value: float, _unit: float) -> float:
        return ENGINE_SHARE * self._context.enclosure.allowed_gap(value)

    def _oracle(self, cuts: Cuts | None) -> SpectralOracle:
        oracle = _LeanOracle if self._form.order > LEAN_VERTICES else SpectralOracle
        return oracle(matrix_function(self._form, cuts), self._form.degrees.sum(), self.support)

    def _cold_problem(self) -> Problem:
        form, limits = self._form, np.zeros(0) if self.cuts is None else self.cuts.limits
        size = form.order + len(limits)
        objective = Objective(
            terms_of(self._oracle(self.cuts), size), np.append(form.degrees, limits)
        )
        lower = np.append(np.full(form.order, -np.inf), 0 * limits)
        # The dual's curvature is about the inverse of the distance to the middle of the spectrum.
        spread = math.sqrt(form.cost.data @ form.cost.data / form.order)
        shape = np.append(form.degrees, self._cut_metric(limits))
        proximal = ProximalTerm.of(size, shape, FIRST_WEIGHT / spread)
        return Problem(objective, GroundSet.of(size, (lower, None), None), np.zeros(size), proximal)

    @staticmethod
    def _cut_metric(limits: Floats) -> Floats:
        """The squared norms of the cuts' matrices."""
        return (limits + 2) / 2

    def _warm(self, problem: Problem, start: Estimate) -> Problem:
        (part,), degrees = empty_parts(problem.objective), self._form.degrees
        assert isinstance(part.model, SpectralModel)
        lengths = (start.factor**2).sum(axis=0)
        rank = int(np.sum(lengths > 1e-4 * lengths.max()))
        model = part.model.with_subspace(
            np.sqrt(degrees)[:, None] * start.factor[:, : rank + 4], rank
        )
        return problem._replace(y=start.y / degrees, parts=[replace(part, model=model)])

    def _factor(self) -> Floats:
        roots, proposal = np.sqrt(self._form.degrees)[:, None], self._engine.proposal
        if proposal is None:
            return self._model.directions / roots
        model = proposal.assembly.parts[0].model
        assert isinstance(model, SpectralModel)
        return model.leading_factor(proposal.weights[0]) / roots

    def _offer_primal(self) -> float:
        enclosure, factor = self._context.enclosure, self._factor()
        enclosure.offer_factor(factor)
        if not enclosure.is_closed and self.finished:
            # The centre may be optimal already, on an eigenspace far larger than the model, as with
            # many equal components. The primal point is then repaired; the dual side never sees it.
            enclosure.offer_factor(polished(self._context, factor))
        return enclosure.primal.value

    def _is_stuck(self) -> bool:
        """The gap is down to rounding, or doubling the steps has hardly lowered it."""
        gaps, rounding = self._gaps, 10 * EPSILON * float(self._form.row_sums.sum())
        if len(gaps) > STEPS_TO_SETTLE:
            return gaps[-1] >= 0.9 * gaps[len(gaps) // 2]
        return max(gaps[-1], self._context.enclosure.allowed_gap(self._engine.value)) <= rounding

    def _steer_weight(self, primal: float) -> None:
        if (shortfall := self._least_weight / self._engine.proximal.weight.value) > 1:
            self._engine.scale_weight(shortfall)

    def _try_to_close(self, primal: float) -> None:
        enclosure, engine = self._context.enclosure, self._engine
        budget = enclosure.allowed_gap(primal)
        lowest = engine.value + engine.function.error
        promising = lowest - primal <= min(0.85 * budget, self._failed_at)
        if enclosure.is_closed or not promising:
            return
        highest = primal + 0.95 * budget
        enclosure.offer_dual(self._context.certifier.attempt(self.estimate(), lowest, highest))
        if not enclosure.is_closed:
            # The eigensolver has missed something, or the centre is further off than it seemed.
            deadline = self._context.limits.deadline
            engine.function.sharpen(Request(budget / 100, deadline=deadline, from_scratch=True))
            self._failed_at = 0.7 * max(engine.value - primal, 0.1 * budget)
            self._count()

    def _count(self) -> None:
        self.iterations, self.oracle_calls = self._engine.steps, self._engine.calls
