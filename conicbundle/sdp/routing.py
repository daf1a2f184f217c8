"""The methods to attempt on a semidefinite program, in order, and how each is run on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from conicbundle.barrier.accuracy import Accuracy, Goal
from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.method import solve_by_barrier
from conicbundle.barrier.plan import BarrierOptions, Plan, block_bytes, make_plan, stored_bytes
from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.barrier.problem import BlockProblem
from conicbundle.barrier.program import ConeProgram, PrimalPoint
from conicbundle.barrier.rays import evident_ray
from conicbundle.barrier.record import COLUMNS
from conicbundle.barrier.sensitivity import carried_over
from conicbundle.barrier.start import WarmPath
from conicbundle.proof.definiteness import Orderings
from conicbundle.runtime.arrays import largest_magnitude
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import Status
from conicbundle.sdp.attempts import ASKED, Attempt, Turn, in_predicted_order, make_attempts
from conicbundle.sdp.factored import Factored
from conicbundle.sdp.forecast import Forecast, Race
from conicbundle.sdp.presolve.binary import BinaryForm, binary_form
from conicbundle.sdp.presolve.graph_structure import (
    GraphStructure,
    graph_structure,
    has_low_rank_cost,
)
from conicbundle.sdp.result import Answer
from conicbundle.sdp.warm_start import WarmStart

# With so many entries, a stalled graph solver gives way to the bundle route before the barrier.
MANY_ENTRIES = 50_000


@dataclass(frozen=True)
class Job:
    problem: BlockProblem
    tol: float
    limits: Limits
    memory: float
    options: BarrierOptions
    trace_bound: float | None = None
    start: WarmStart | None = None
    seed: int = 0
    verbose: bool = False
    constant: float = 0.0
    """What the user's objective adds to bᵀy."""

    def solve(self, method: str) -> Answer:
        trivial = Answer.without_steps(Status.STALLED, self.problem.b)._replace(
            method=method, reason="it was stopped before the first step"
        )
        return make_attempts(
            self._attempts(method), self.limits, trivial, lambda each: each.accuracy.errors.largest
        )

    def _attempts(self, method: str) -> Iterator[Attempt]:
        """Each gives way to the next if it stalls."""
        if method == "barrier":
            yield Attempt(self.by_barrier, ASKED)
        elif self._structure:
            yield from self._attempts_on_graph(self._structure, method)
        elif method == "bundle":
            yield Attempt(self._by_bundle, ASKED)
        else:
            yield from self._attempts_by_forecast()
        if method == "bundle":  # The barrier method does this itself.
            yield Attempt(self._along_evident_ray)
        if self.start is not None:
            # A start that is far off may lead where a cold solve would never get stuck.
            yield from replace(self, start=None)._attempts(method)

    def _attempts_on_graph(self, structure: GraphStructure, method: str) -> Iterator[Attempt]:
        stalled = f"the solver for {structure.name} made too little progress"
        if self.start and self.start.weight is not None:
            # A weight comes from the bundle route: the graph solver failed on a similar problem.
            why = ASKED if method == "bundle" else "the start comes from this method"
            yield Attempt(self._by_bundle, why)
        else:
            why = f"this is the relaxation of {structure.name}, which has a solver of its own"
            yield Attempt(partial(self._as_graph, structure, method), why)
            if method == "bundle" or self._is_large:
                yield Attempt(self._by_bundle_from_stalled, stalled)
        if method == "auto" and stored_bytes(self._program) <= self.memory:
            yield Attempt(self.by_barrier, stalled)

    def _attempts_by_forecast(self) -> Iterator[Attempt]:
        # Splitting the problem into cones takes time, so it waits until the choice depends on it.
        forecast, needed = Forecast.of(self.problem, self.tol), 16 * len(self.problem.b) ** 2
        closer, at_best = partial(self._closer_forecast, forecast), forecast.at_best
        if not at_best.prefers_bundle and (needed <= self.memory or forecast.has_many_blocks):
            forecast, needed = closer(), stored_bytes(self._program)
        return in_predicted_order(
            forecast,
            self.by_barrier,
            self._by_bundle,
            excess_bytes=needed if needed > self.memory else 0,
            barrier_can_run=lambda: block_bytes(self._program) <= self.memory,
            closer=closer,
        )

    def _closer_forecast(self, forecast: Forecast) -> Forecast:
        return forecast.knowing(self._program)

    @cached_property
    def _program(self) -> ConeProgram:
        return ConeProgram(self.problem.b, split_into_cones(self.problem), self.constant)

    @cached_property
    def _binary(self) -> BinaryForm | None:
        # A trace bound speaks of the problem's own X.
        return binary_form(self.problem) if self.trace_bound is None else None

    @cached_property
    def _signed(self) -> BlockProblem:
        """The problem in the form that suits the methods with a factor."""
        return self.problem if self._binary is None else self._binary.problem(self.problem)

    @cached_property
    def _structure(self) -> GraphStructure | None:
        """Unless the cost is dense but of low rank, of which the graph solvers make no use."""
        structure = graph_structure(self._signed)
        return None if structure is None or has_low_rank_cost(self._signed) else structure

    @cached_property
    def _largest_cost(self) -> float:
        return largest_magnitude(self.problem.entries.cost.values)

    @cached_property
    def _goal(self) -> Goal:
        entries, b = self.problem.entries.constraints, self.problem.b
        norms = np.sqrt(np.bincount(entries.matrices, entries.values**2, 1 + len(b))[1:])
        return Goal.of(
            b, np.where(norms > 0, norms, 1), self._largest_cost, self.tol, self.constant
        )

    @property
    def _is_large(self) -> bool:
        return len(self.problem.entries.values) >= MANY_ENTRIES

    @cached_property
    def _signed_start(self) -> WarmStart | None:
        binary, start = self._binary, self.start
        if start is not None and start.find_factor is not None:
            start = start._replace(factor=start.find_factor())
        if binary is None or start is None or start.factor is None:
            return start
        y, factor = binary.new_multipliers(start.y), binary.new_factor(start.factor)
        return start._replace(y=y, factor=factor)

    @cached_property
    def _orderings(self) -> Orderings:
        known = self.start and self.start.orderings
        return known.fork() if known else Orderings()

    def _in_own_terms(self, answer: Answer, reason: str) -> Answer:
        """The answer to `_signed` as one to the problem itself, with the errors measured there."""
        X, y, status = answer.X, answer.y, answer.status
        answer = answer._replace(reason=reason, orderings=self._orderings)
        if not isinstance(X, Factored):
            return answer
        if binary := self._binary:
            deficits = np.zeros(self.problem.order) if answer.deficits is None else answer.deficits
            y, X = binary.old_multipliers(y, deficits), binary.old_primal(X)
            reason += ", after turning 0/1 into +-1"
        accuracy = X.accuracy(self.problem, y).with_errors(
            dual_cone=answer.accuracy.errors.dual_cone
        )
        if status == Status.OPTIMAL and not self._goal.tolerates(accuracy):
            status = Status.STALLED
        return answer._replace(status=status, y=y, X=X, accuracy=accuracy, reason=reason)

    def _as_graph(self, structure: GraphStructure, method: str, turn: Turn) -> Answer:
        # Both routes are imported late, since loading them takes longer than most solves.
        from conicbundle.graphs.options import Options
        from conicbundle.sdp.graph_route import solve_as_graph

        self._announce("graph solver", turn.reason)
        options = Options(method=method, seed=self.seed, verbose=self.verbose)
        start = self._signed_start and self._signed_start.factor
        with Limits().overriding():  # it keeps its own time
            answer = solve_as_graph(
                self._signed,
                structure,
                self._goal,
                turn.limits,
                options,
                start,
                orderings=self._orderings,
                may_give_up=self._is_large,
            )
        return self._in_own_terms(answer, turn.reason)

    def _by_bundle_from_stalled(self, turn: Turn) -> Answer:
        assert turn.stalled is not None
        assert isinstance(turn.stalled.X, Factored)
        start = WarmStart(turn.stalled.y, turn.stalled.X.V, None)
        return replace(self, start=start)._by_bundle(turn)

    def _by_bundle(self, turn: Turn, *, race: Race | None = None) -> Answer:
        from conicbundle.sdp.bundle_route import BundleRoute

        route = BundleRoute(
            self._signed,
            self._goal,
            as_posed=partial(self._binary.old_accuracy, self.problem.b) if self._binary else None,
            largest_cost=self._largest_cost,
            trace_bound=self.trace_bound,
            start=self._signed_start,
            orderings=self._orderings,
            memory=self.memory,
            seed=self.seed,
            verbose=self.verbose,
        )
        reason = f"{turn.reason}; {route.description}"
        self._announce(f"{route.method} method", reason)
        answer = route.solve(turn.limits, race.gives_way if race else None)
        return self._in_own_terms(answer._replace(method=route.method), reason)

    def _along_evident_ray(self, turn: Turn) -> Answer:
        assert turn.stalled is not None
        answer, errors = turn.stalled._replace(iterations=0), turn.stalled.accuracy.errors
        if (ray := evident_ray(self._program)) is None:
            return answer
        y = answer.y + ray
        accuracy = Accuracy(float(self.problem.b @ y)).with_errors(dual_cone=errors.dual_cone)
        return answer._replace(status=Status.UNBOUNDED, y=y, X=None, accuracy=accuracy, remark="")

    def by_barrier(self, turn: Turn) -> Answer:
        plan = make_plan(self._program, self.options, self.memory)
        reason = f"{turn.reason}; {plan.description}"
        self._announce("barrier method", reason)
        return self.follow_path(self._program, plan, turn.limits)[0]._replace(reason=reason)

    def follow_path(
        self, program: ConeProgram, plan: Plan, limits: Limits
    ) -> tuple[Answer, PrimalPoint | None]:
        """The barrier method, on cones that may go beyond the problem's. The point has them all."""
        progress, start = Progress(COLUMNS, self.verbose), self.start
        warm = start and WarmPath(start.y, start.waypoints, start.least_gap)
        if warm and start and start.problem:
            warm = carried_over(warm, start.problem, self.problem, plan)
        status, (y, primal, accuracy), waypoints = solve_by_barrier(
            program, plan, self.tol, limits, progress, warm
        )
        X = primal and ImplicitMatrix._assemble(self.problem.order, program.cones, primal.parts)
        history = progress.history
        answer = Answer(status, y, X, accuracy, len(history), history, waypoints=waypoints)
        return answer._replace(method="barrier"), primal

    def _announce(self, route: str, reason: str) -> None:
        Progress({}, self.verbose).say(f"{route}: {reason}")
