"""Helmberg and Rendl's spectral bundle method, for callers that prove their bounds themselves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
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
from conicbundle.bundle.sums.sum_model import Part, empty_parts
from conicbundle.lowrank.method import Gaps, Method, Start
from conicbundle.lowrank.point import Point
from conicbundle.lowrank.problem import EigenvalueProblem
from conicbundle.runtime.arrays import Floats, Indices
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status
from conicbundle.subproblem.kkt.by_name import as_kkt_solver
from conicbundle.subproblem.kkt.system import KKTSolver


class SpectralBundle(Method):
    """The first subspace is the start's factor, if it has one. The start may be a saved state.

    `decrease` is what the first step may be expected to predict. The `tolerance` at a value is for
    the method's own termination test, which is only a backstop behind the caller's. A model whose
    subproblem would take more than the `affordable` flops gives up its subspace.
    """

    name = "bundle"

    def __init__(
        self,
        problem: EigenvalueProblem,
        start: Start | Mapping[str, Any],
        decrease: float | None,
        rng: np.random.Generator,
        limits: Limits,
        *,
        kkt: str | KKTSolver,
        tolerance: Callable[[float], float],
        least_weight: float = 0.0,
        affordable: float = np.inf,
    ) -> None:
        self._problem, self._least_weight, self._affordable = problem, least_weight, affordable
        settings = Settings(lambda value, _: tolerance(value), as_kkt_solver(kkt, rng), rng)
        self._engine, self._earlier = Engine(settings), (0, 0)
        if isinstance(start, Start):
            first = self._posed(problem, start.y, start.weight)
            if start.factor is not None:
                (part,) = empty_parts(first.objective)
                model = _model([part]).on_span_of(start.factor)
                first = first._replace(parts=[replace(part, model=model)])
            self._engine.start(first, limits, decrease)
            self._earlier = int(start.steps), int(start.evaluations)
        else:
            first = restored_problem(self._posed(problem, 0 * problem.b, None), start)
            self._engine.start(first, limits, decrease)
            restore_counts(self._engine, start)

    @cached_property
    def point(self) -> Point:
        engine, trace = self._engine, self._problem.trace
        V, centre = _model(engine.function.parts).directions, engine.function.centre
        if (proposal := engine.proposal) is not None:
            V = _model(proposal.assembly.parts).leading_factor(proposal.weights[0])
        at = Point.of(self._problem, centre.y, V, engine.proximal.weight.value)
        error = float(centre.errors[0]) / trace
        return at.with_top(float(centre.values[0]) / trace + error, error)

    @property
    def counts(self) -> tuple[int, int]:
        return self._earlier[0] + self._engine.steps, self._earlier[1] + self._engine.calls

    def step(self, gaps: Gaps, limits: Limits) -> Status | None:
        engine = self._changing_engine()
        if (shortfall := self._least_weight / engine.proximal.weight.value) > 1:
            engine.scale_weight(shortfall)
        status = engine.step(limits)
        # The engine only sees that y is large. Whether it is a ray is for the caller to judge.
        return None if status == Status.UNBOUNDED else status

    def reevaluate(self, precision: float, limits: Limits) -> None:
        request = Request(precision, deadline=limits.deadline, from_scratch=True)
        self._changing_engine().function.sharpen(request)

    def exchange(self, problem: EigenvalueProblem, kept: Indices, limits: Limits) -> None:
        """The subspace and the aggregate's factor give a valid model of the new function too."""
        engine = self._changing_engine()
        old, decrease = engine.problem, engine.proposal.potential if engine.proposal else None
        y = np.pad(old.y[kept], (0, len(problem.b) - len(kept)))
        new = self._posed(problem, y, old.proximal.weight.value)
        (part,) = empty_parts(new.objective)
        model = _model(engine.function.parts).moved_to(_model([part]))
        engine.start(new._replace(parts=[replace(part, model=model)]), limits, decrease)
        self._problem = problem

    def state(self) -> dict[str, Any]:
        return engine_state(self._engine)

    def _changing_engine(self) -> Engine:
        vars(self).pop("point", None)
        return self._engine

    def _posed(self, problem: EigenvalueProblem, y: Floats, weight: float | None) -> Problem:
        oracle = SpectralOracle(problem.function, problem.trace, None, self._affordable)
        ground_set = GroundSet.of(len(y), (problem.lower, problem.upper), None)
        return Problem(
            Objective(terms_of(oracle, len(y)), problem.b),
            ground_set,
            ground_set.clipped(y),
            ProximalTerm.of(len(y), problem.metric, weight),
        )


def _model(parts: Sequence[Part]) -> SpectralModel:
    model = parts[0].model
    assert isinstance(model, SpectralModel)
    return model
