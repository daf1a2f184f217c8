"""Choosing the route for a problem, and taking the other one if the first leads nowhere."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from conicbundle.barrier.accuracy import Goal
from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.memory import in_units
from conicbundle.barrier.method import SETUP_GRACE, solve_by_barrier
from conicbundle.barrier.plan import BarrierOptions, Plan, block_bytes, make_plan, stored_bytes
from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.barrier.problem import BlockProblem
from conicbundle.barrier.program import ConeProgram, PrimalPoint
from conicbundle.barrier.record import COLUMNS
from conicbundle.barrier.sensitivity import carried_over
from conicbundle.barrier.start import Guide
from conicbundle.proof.definiteness import Orderings
from conicbundle.runtime.arrays import largest_magnitude
from conicbundle.runtime.limits import Limits, OutOfTimeError, status_of
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import CUT_SHORT, Status
from conicbundle.sdp.factored import Factored
from conicbundle.sdp.forecast import Forecast, Race
from conicbundle.sdp.presolve.binary import BinaryForm, binary_form
from conicbundle.sdp.presolve.graph_structure import (
    GraphStructure,
    graph_structure,
    has_low_rank_cost,
)
from conicbundle.sdp.result import Answer, Earlier

# From here on the bundle route is quicker than sweeps that lack precision, or the barrier method.
MANY_ENTRIES = 50_000


class Solved(NamedTuple):
    answer: Answer
    method: str
    reason: str


@dataclass(frozen=True)
class Job:
    problem: BlockProblem
    tol: float
    limits: Limits
    memory: float
    options: BarrierOptions
    trace_bound: float | None = None
    start: Earlier | None = None
    seed: int = 0
    verbose: bool = False
    constant: float = 0.0
    """What the user's objective adds to bᵀy."""

    def solve(self, method: str) -> Solved:
        routes = {"barrier": self._by_barrier, "bundle": self._by_factor, "auto": self._by_choice}
        first = self._guarded(lambda: routes[method]("it was asked for"), method)
        if self.start is None or first.answer.status != Status.STALLED:
            return first
        if first.answer.trace_bound_binding:
            return first
        # A start that is far off may lead where a cold solve would never get stuck.
        return replace(self, start=None)._again(first, lambda job, _: job.solve(method), "")

    def _guarded(self, route: Callable[[], Solved], method: str) -> Solved:
        """The routes answer limits and Ctrl-C themselves, once they have been set up."""
        try:
            with self.limits.overriding(SETUP_GRACE):
                return route()
        except (KeyboardInterrupt, OutOfTimeError) as stop:
            nothing = Answer.without_steps(status_of(stop), self.problem.b)
            return Solved(nothing, method, "it was stopped before the first step")

    def _by_choice(self, _: str) -> Solved:
        if self._structure:
            first = self._by_factor("", graph_method="auto")
            if first.answer.status != Status.STALLED or not self._stored_fits:
                return first
            return self._again(first, Job._by_barrier, f"the solver for {self._structure.name}")
        forecast = Forecast.of(self.problem, self.tol)
        if forecast.hangs_on_sparsity and not replace(forecast, cubes=0).prefers_bundle:
            forecast = replace(forecast, cubes=sum(cone.flops for cone in self._program.cones))
        race, least_bytes = Race(forecast), 16 * len(self.problem.b) ** 2
        times = f"{forecast.bundle_seconds:.2g} s for the bundle method, and "
        why = f"the prediction is {times}{forecast.barrier_seconds:.2g} s for the barrier method"
        fits = least_bytes <= self.memory and (forecast.prefers_bundle or self._stored_fits)
        if fits and not forecast.prefers_bundle:
            first = self._by_barrier(why)
            if first.answer.status != Status.STALLED or not len(self.problem.b):
                return first
            return self._again(
                first, lambda job, why: job._by_factor(why, race), "the barrier method"
            )
        if not fits:
            needed = least_bytes if least_bytes > self.memory else stored_bytes(self._program)
            why = f"the barrier method would take {in_units(needed)} or more"
        race.is_open = fits
        first = self._by_factor(why, race)
        if first.answer.status != Status.STALLED or not race.is_worth_a_rescue:
            return first
        return self._again(first, lambda job, why: job._rescued(first, why), "the bundle method")

    def _rescued(self, first: Solved, why: str) -> Solved:
        return self._by_barrier(why) if block_bytes(self._program) <= self.memory else first

    def _again(self, first: Solved, route: Callable[["Job", str], Solved], name: str) -> Solved:
        """The better of two answers. The steps of both count, and a limit ends both."""
        limits = self.limits.after(first.answer.iterations)
        job, why = replace(self, limits=limits), f"{name} made too little progress"
        second = job._guarded(lambda: route(job, why), first.method)
        if second is first:
            return first
        status, steps = second.answer.status, first.answer.iterations + second.answer.iterations
        best = second
        if status == Status.STALLED or status in CUT_SHORT:
            best = min(first, second, key=lambda each: each.answer.accuracy.errors.largest)
        return best._replace(answer=best.answer._replace(status=status, iterations=steps))

    @cached_property
    def _program(self) -> ConeProgram:
        return ConeProgram(self.problem.b, split_into_cones(self.problem), self.constant)

    @property
    def _stored_fits(self) -> bool:
        return stored_bytes(self._program) <= self.memory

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

    def _by_factor(
        self, why: str, race: Race | None = None, graph_method: str = "bundle"
    ) -> Solved:
        # A start with a weight shows that the graph solver could not finish a similar problem.
        if self._structure is None or (self.start and self.start.weight is not None):
            return self._by_bundle(why or "the start comes from this method", race)
        solved = self._as_graph(self._structure, graph_method)
        answer, is_last = solved.answer, graph_method == "auto" and not self._is_large
        if answer.status != Status.STALLED or is_last or not isinstance(answer.X, Factored):
            return solved
        job = replace(self, start=Earlier(answer.y, answer.X.V, None))
        return job._again(solved, Job._by_bundle, f"the solver for {self._structure.name}")

    @property
    def _is_large(self) -> bool:
        return len(self.problem.entries.values) >= MANY_ENTRIES

    @cached_property
    def _signed_start(self) -> Earlier | None:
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

    def _in_own_terms(self, solved: Solved) -> Solved:
        binary, answer = self._binary, solved.answer
        if binary is None or not isinstance(answer.X, Factored):
            return solved
        deficits = np.zeros(self.problem.order) if answer.deficits is None else answer.deficits
        y, X = binary.old_multipliers(answer.y, deficits), binary.old_primal(answer.X)
        accuracy = X.accuracy(self.problem, y).with_errors(
            dual_cone=answer.accuracy.errors.dual_cone
        )
        is_short = answer.status == Status.OPTIMAL and not self._goal.tolerates(accuracy)
        status = Status.STALLED if is_short else answer.status
        answer = answer._replace(status=status, y=y, X=X, accuracy=accuracy)
        return Solved(answer, solved.method, f"{solved.reason}, after turning 0/1 into +-1")

    def _as_graph(self, structure: GraphStructure, method: str) -> Solved:
        # Both routes are imported late, since loading them takes longer than most solves.
        from conicbundle.graphs.options import Options
        from conicbundle.sdp.graph_route import solve_as_graph

        reason = f"this is the relaxation of {structure.name}, which has a solver of its own"
        self._announce("graph", reason)
        options = Options(method=method, seed=self.seed, verbose=self.verbose)
        start = self._signed_start and self._signed_start.factor
        with Limits().overriding():  # it keeps its own time
            answer, ran = solve_as_graph(
                self._signed,
                structure,
                self._goal,
                self.limits,
                options,
                start,
                orderings=self._orderings,
                may_give_up=self._is_large,
            )
        return self._in_own_terms(Solved(answer._replace(orderings=self._orderings), ran, reason))

    def _by_bundle(self, why: str, race: Race | None = None) -> Solved:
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
        reason = f"{why}; {route.description}"
        self._announce("bundle", reason)
        answer = route.solve(self.limits, race.gives_way if race else None)
        answer = answer._replace(orderings=self._orderings)
        return self._in_own_terms(Solved(answer, "bundle", reason))

    def _by_barrier(self, why: str) -> Solved:
        plan = make_plan(self._program, self.options, self.memory)
        reason = f"{why}; {plan.description}"
        self._announce("barrier", reason)
        return Solved(self.follow_path(self._program, plan)[0], "barrier", reason)

    def follow_path(self, program: ConeProgram, plan: Plan) -> tuple[Answer, PrimalPoint | None]:
        """The barrier method, on cones that may go beyond the problem's. The point has them all."""
        progress, start = Progress(COLUMNS, self.verbose), self.start
        guide = start and Guide(start.y, start.trail, start.least_gap)
        if guide and start and start.problem:
            guide = carried_over(guide, start.problem, self.problem, plan)
        status, (y, primal, accuracy), trail = solve_by_barrier(
            program, plan, self.tol, self.limits, progress, guide
        )
        X = primal and ImplicitMatrix._assemble(self.problem.order, program.cones, primal.parts)
        history = progress.history
        return Answer(status, y, X, accuracy, len(history), history, trail=trail), primal

    def _announce(self, method: str, reason: str) -> None:
        Progress({}, self.verbose).say(f"{method} method: {reason}")
