"""Helmberg and Rendl's spectral bundle method, for callers that prove their bounds themselves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from conicbundle.bundle.functions.max_eigenvalue import SpectralOracle
from conicbundle.bundle.loop.engine import Counts, Engine, Problem, Settings
from conicbundle.bundle.loop.proximal import ProximalTerm
from conicbundle.bundle.loop.proximity import KiwielControl
from conicbundle.bundle.loop.snapshot import engine_state, restored_counts, restored_problem
from conicbundle.bundle.loop.termination import TerminationTest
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
from conicbundle.subproblem.kkt.by_name import KKTOption
from conicbundle.subproblem.kkt.system import KKTSolver
from conicbundle.subproblem.solver import SubproblemSolver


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
        self._tolerance, self._kkt, self._rng = tolerance, KKTOption.of(kkt, rng), rng
        if isinstance(start, Start):
            first = self._posed(problem, start.y, start.weight)
            if start.factor is not None:
                (part,) = empty_parts(first.objective)
                model = _model([part]).on_span_of(start.factor, self._kkt.may_drop_subspace)
                first = first._replace(parts=[replace(part, model=model)])
            counts = Counts(steps=int(start.steps), calls=int(start.evaluations))
        else:
            first = restored_problem(self._posed(problem, 0 * problem.b, None), start)
            counts = restored_counts(start)
        self._engine = self._started(first, counts, decrease, limits)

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
        return self._engine.steps, self._engine.calls

    def step(self, gaps: Gaps, limits: Limits) -> Status | None:
        status = self._changing_engine().step(limits)
        # The engine only sees that y is large. Whether it is a ray is for the caller to judge.
        return None if status == Status.UNBOUNDED else status

    def reevaluate(self, precision: float, limits: Limits) -> None:
        self._changing_engine().reevaluate(precision, limits)

    def exchange(self, problem: EigenvalueProblem, kept: Indices, limits: Limits) -> None:
        """The subspace and the aggregate's factor give a valid model of the new function too."""
        engine = self._changing_engine()
        old, last = engine.problem, engine.proposal
        y = np.pad(old.y[kept], (0, len(problem.b) - len(kept)))
        new = self._posed(problem, y, old.proximal.weight.value)
        (part,) = empty_parts(new.objective)
        model = _model(engine.function.parts).moved_to(_model([part]))
        new = new._replace(parts=[replace(part, model=model)])
        decrease = last.nominal_decrease if last else None
        self._engine, self._problem = self._started(new, engine.counts, decrease, limits), problem

    def state(self) -> dict[str, Any]:
        return engine_state(self._engine)

    def _started(
        self, problem: Problem, counts: Counts, decrease: float | None, limits: Limits
    ) -> Engine:
        kkt, tolerance = self._kkt, self._tolerance
        return Engine(
            problem,
            Settings(self._rng, kkt.may_drop_subspace),
            limits,
            control=KiwielControl(self._least_weight),
            termination=TerminationTest(lambda value, _unit: tolerance(value)),
            solver=SubproblemSolver(kkt),
            earlier=counts,
            decrease=decrease,
        )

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
