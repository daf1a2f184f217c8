"""A whole exact solve of Max-Cut or bisection: reduce, branch and cut, and report."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from conicbundle.graphs.exact.bounds.cliques import LARGEST_ORDER, CliqueBound
from conicbundle.graphs.exact.bounds.cycles import CHECKING_ROOM, CycleBound, certificate_of
from conicbundle.graphs.exact.bounds.enumeration import EnumerationBound
from conicbundle.graphs.exact.forest import Forest
from conicbundle.graphs.exact.node import NodeBound
from conicbundle.graphs.exact.problem import on_grid
from conicbundle.graphs.exact.proof_file import ProofWriter
from conicbundle.graphs.exact.reductions import Reduction, reduce
from conicbundle.graphs.exact.report import Report
from conicbundle.graphs.exact.tree.explorer import Explorer
from conicbundle.graphs.exact.tree.workers import Workers, workers_for
from conicbundle.graphs.exact.units import Units
from conicbundle.graphs.graph import Graph
from conicbundle.graphs.options import Options
from conicbundle.graphs.partition import check_weights
from conicbundle.graphs.relaxation.balance import Balance, Side
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.solve import solve_partitioning
from conicbundle.graphs.start import checked_start
from conicbundle.runtime.arrays import random_generator
from conicbundle.runtime.checkpoint import Checkpoint
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.status import Status
from conicbundle.runtime.threads import limit_threads

# Up to this size the plain relaxation takes some hundredths of a second. That is as long as many a
# whole tree, so it is solved only if the tree is cut short.
_SMALL_ORDER, _SMALL_EDGES = 600, 60_000
_SPARSE_DEGREE = 40  # the mean degree of meshes in space, and of networks, is below this


def solve_exactly(
    graph: Graph, balance: Balance | None, options: Options, about: Mapping[str, Any]
) -> GraphResult:
    with ExitStack() as stack:
        stack.enter_context(limit_threads(options.threads))
        proof = None
        if options.proof is not None:
            proof = stack.enter_context(
                closing(ProofWriter(options.proof, about, options.checkpoint))
            )
        return _Solve(graph, balance, options, proof).result()


class _Solve:
    """The plain relaxation and its rounding take part, so that `exact` never gives less."""

    def __init__(
        self, graph: Graph, balance: Balance | None, options: Options, proof: ProofWriter | None
    ) -> None:
        self._limits = Limits(options.max_iter, options.time_limit)
        check_weights(graph)
        self._graph, self._balance, self._options, self._proof = graph, balance, options, proof
        self._checkpoint = Checkpoint(
            options.checkpoint, options.checkpoint_interval, options.resume
        )
        self._problem, grid = on_grid(graph, balance)
        self._units = Units(self._problem, grid, 1 if balance is None else -1)
        self._tolerance = self._units.tolerance(options.tol)
        self._report = Report(graph, balance, self._units, self._limits, options.verbose)
        self._sides = [np.ones(graph.vertices, np.int8) if balance is None else balance.witness]
        if options.start is not None:
            self._sides.insert(0, checked_start(options.start, graph, balance))
        self._plain: GraphResult | None = None
        self._forest: Forest | None = None

    def result(self) -> GraphResult:
        graph, status = self._graph, None
        with EarlyStop() as stop:
            is_small = graph.vertices <= _SMALL_ORDER and graph.edges <= _SMALL_EDGES
            if not is_small or self._options.asks_for_a_relaxation:
                status = self._relax(self._limits.remaining)
            if not (is_small or status or self._is_closed()):
                status = self._relax_with_flows()
            if status != Status.INTERRUPTED and not self._is_closed():
                with self._limits.enforced(), limit_threads(1):
                    status = self._branch_and_cut()
        if self._forest is not None:
            self._sides.append(stop.complete(self._forest.side))
        with stop:
            if self._plain is None and not self._is_closed():
                self._relax(self._options.time_limit)
        return stop.complete(lambda: self._conclude(stop.status or status))

    def _conclude(self, status: Status | None) -> GraphResult:
        side, bound = self._best_side(), self._bound()
        if self._proof is not None:
            self._write_proof(self._proof, side)
        if self._is_closed():
            status, tol = Status.OPTIMAL, self._options.tol
            ends = self._units.value(self._problem.value(side)), self._units.bound(bound)
            if tol is not None and self._units.gap(*ends) > tol:  # it is finer than the weights
                status = Status.STALLED
        return self._report.result(status or Status.STALLED, side, bound, self._forest, self._plain)

    def _relax(self, seconds: float | None) -> Status | None:
        options = replace(self._options.for_the_relaxation(), time_limit=seconds)
        self._plain = plain = solve_partitioning(self._graph, self._balance, options)
        self._sides.append(plain.side)
        return plain.status if plain.status == Status.INTERRUPTED else None

    def _relax_with_flows(self) -> Status | None:
        """On a large sparse graph, the metric bound is far beyond what a tree would reach."""
        graph, plain, seconds = self._graph, self._plain, self._limits.remaining
        is_sparse = 2 * graph.edges <= _SPARSE_DEGREE * graph.vertices
        if self._balance is None or self._options.cuts or not (is_sparse and plain and seconds):
            return None
        if graph.vertices <= LARGEST_ORDER:
            seconds /= 2  # the rest is the tree's
        options = replace(self._options.for_the_relaxation(), cuts="metric", time_limit=seconds)
        metric = solve_partitioning(graph, self._balance, options)
        self._sides.append(metric.side)
        self._plain = max(plain, metric, key=lambda each: each.lower_bound)
        return metric.status if metric.status == Status.INTERRUPTED else None

    def _branch_and_cut(self) -> Status | None:
        options, proof = self._options, self._proof
        with self._report.working("reducing the graph"):
            reduction = reduce(self._problem) if proof is None else Reduction(self._problem)
        seed = int(random_generator(options.seed).integers(2**62))
        keep = None if proof is None else proof.add
        forest = Forest(reduction, self._best_side(), self._tolerance, seed, keep)
        identity = cache(lambda: forest.identity() + (" with a proof" if proof else ""))
        if (state := self._checkpoint.load(identity)) is not None:
            if proof is not None:
                proof.restore(state["proof"], options.resume)
            forest.restore(state)
        self._forest = forest

        def save(*, now: bool = False) -> None:
            self._checkpoint.save(
                identity, lambda: forest.state() | {"proof": proof and proof.state()}, now=now
            )

        explorer, status = Explorer(self._node_bounds(), seed), None
        with (
            EarlyStop() as stop,
            workers_for(explorer, options.executor, options.threads, self._limits) as workers,
        ):
            status = self._search(forest, workers, save)
        stop.complete(lambda: save(now=True))
        return stop.status or status

    def _search(self, forest: Forest, workers: Workers, save: Callable[[], None]) -> Status | None:
        limits, nodes = self._limits, 0
        for tree in forest.turns():
            before, is_long = tree.nodes, tree.incumbent.problem.order > _SMALL_ORDER
            with self._report.working("bounding a node") if is_long else nullcontext():
                status = limits.reached(nodes) or workers.advance(tree, limits.max_iter - nodes)
            if status is not None:
                return status
            nodes += tree.nodes - before
            if self._report.is_due(nodes, len(forest.trees)):
                self._report.show(forest, bound := self._bound())
                if self._is_within_tolerance(forest.value, bound):  # by the plain bound, perhaps
                    break
            save()
        return None

    def _node_bounds(self) -> list[NodeBound]:
        certifies = self._proof is not None
        bounds: list[NodeBound] = [EnumerationBound(certifies), CliqueBound(certifies)]
        # If the whole graph's factorisation is too large, so is that of a large block with cycles.
        if self._plain is None or self._plain.certified or self._options.certify == "never":
            bounds.insert(1, CycleBound(certifies, self._limits.deadline))
        return bounds

    def _best_side(self) -> Side:
        return max(self._sides, key=self._problem.value)

    def _bound(self, room: int = 0) -> int:
        """The best proved one, on the grid. The plain relaxation's is raised by the `room`."""
        bound = self._problem.positive_weight if self._forest is None else self._forest.bound
        if (plain := self._plain) is not None and plain.certified:
            relaxed = plain.upper_bound if self._balance is None else plain.lower_bound
            bound = min(bound, self._units.above(relaxed) + room)
        return self._problem.attainable(bound)

    def _is_closed(self) -> bool:
        return self._is_within_tolerance(self._problem.value(self._best_side()), self._bound())

    def _is_within_tolerance(self, value: int, bound: int) -> bool:
        return bound - value <= self._tolerance.at(value)

    def _write_proof(self, proof: ProofWriter, side: Side) -> None:
        problem, unit, balance = self._problem, self._units.grid.unit, self._balance
        if self._plain is not None and self._plain.certified:
            proof.add((), certificate_of(self._plain, problem, np.arange(problem.order), unit))
        claim = {
            "side": side,
            "unit": unit,
            "cut_in_units": problem.value(side),
            "bound_in_units": self._bound(math.floor(CHECKING_ROOM * problem.magnitude)),
            "difference": None if balance is None else balance.difference,
            "vertex_weights": balance.sizes if balance and balance.is_weighted else None,
            "size_unit": None if problem.balance is None else problem.balance.unit,
        }
        with self._report.working("writing the proof"):
            proof.write(claim)
