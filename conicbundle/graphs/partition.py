"""From a graph to the relaxation, and from its solution to bounds in the Laplacian's terms."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle.arrays import Floats, Sparse
from conicbundle.errors import InputError
from conicbundle.graphs.enclosure import EPSILON, Dual
from conicbundle.graphs.graph import Graph
from conicbundle.graphs.options import Options
from conicbundle.graphs.relaxation import (
    GAP_FLOOR,
    Relaxation,
    Units,
    absolute_row_sums,
    power_of_two_near,
)
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.rounding import cut_weight, round_bisection, round_maxcut
from conicbundle.graphs.run import Outcome, Run
from conicbundle.graphs.trees import Trees
from conicbundle.limits import Limits
from conicbundle.status import Status
from conicbundle.threads import blas_threads_for, limit_threads

ENDINGS = {
    Status.OPTIMAL: "the gap is within the tolerance",
    Status.ITERATION_LIMIT: "the iteration limit was reached",
    Status.TIME_LIMIT: "the time limit was reached",
    Status.INTERRUPTED: "the run was interrupted",
    Status.STALLED: "the gap no longer shrinks",
}
LEAST_ROUNDING_SECONDS = 0.5


class Partitioning:
    """Max-Cut if `difference` is None, and minimum bisection otherwise.

    ⟨L/4, X⟩ is Σw/2 − ⟨A/4, X⟩ for the adjacency matrix A, so the relaxation's cost is ∓A/4.
    """

    def __init__(self, graph: Graph, difference: int | None) -> None:
        self._graph, self._difference = graph, difference
        self._sense = 1 if difference is None else -1
        adjacency = graph.adjacency
        largest = abs(adjacency.data).max(initial=0)
        if largest and not 1e-250 < largest < 1e250:
            raise InputError(f"the largest weight, {largest:g}, must lie between 1e-250 and 1e250")
        self._unit = power_of_two_near(adjacency.data) / 4
        values = adjacency.data * (-self._sense / 4 / self._unit)
        cost = sp.csr_array((values, adjacency.indices, adjacency.indptr), adjacency.shape)
        constrained = difference is not None and difference < graph.vertices
        self._trees = None if constrained else Trees(cost)
        offset = float(adjacency.data.sum()) / 4
        if self._trees is not None:
            cost, offset = self._trees.core, offset + self._sense * self._unit * self._trees.value
        units = Units(
            offset, self._sense * self._unit, GAP_FLOOR * float(abs(adjacency.data).sum()) / 2
        )
        self.relaxation = Relaxation(cost, difference if constrained else None, units)

    def result(
        self, outcome: Outcome, options: Options, limits: Limits, rng: np.random.Generator
    ) -> GraphResult:
        graph, enclosure, solved_at = self._graph, outcome.enclosure, limits.elapsed
        interrupted = outcome.status == Status.INTERRUPTED
        side = self._rounded(
            self._whole(outcome.factor),
            rng,
            0 if interrupted else max(limits.remaining, LEAST_ROUNDING_SECONDS),
        )
        cut, rounded_at = cut_weight(graph.adjacency, side), limits.elapsed

        primal, factor = (
            self.relaxation.units.of(enclosure.primal.value),
            self._whole(enclosure.primal.factor),
        )
        shrinkage = enclosure.primal.shrinkage
        if self._sense * cut > self._sense * primal:
            primal, factor, shrinkage = cut, side[:, None].astype(np.float64), 0.0
        certificate, bound = self._certificate(enclosure.dual, with_cuts=options.cuts is not None)
        lower, upper = (
            (min(primal, bound), bound) if self._sense > 0 else (bound, max(primal, bound))
        )
        size = max(abs(lower), abs(upper), self.relaxation.units.floor)
        gap = (upper - lower) / size if size else 0.0

        status = Status.OPTIMAL if gap <= options.tol else outcome.status
        status = Status.STALLED if status == Status.OPTIMAL and gap > options.tol else status
        unproved = (
            f"; the bound rests on an iterative eigenvalue, since {outcome.reason_against_proof}"
        )
        return GraphResult(
            status=status,
            message=ENDINGS[status] + ("" if enclosure.dual.certified else unproved),
            upper_bound=upper,
            lower_bound=lower,
            gap=gap,
            certified=enclosure.dual.certified,
            cut=cut,
            vertices=graph.vertices,
            edges=graph.edges,
            method="+".join(phase["name"] for phase in outcome.phases) or "presolve",
            kkt=outcome.kkt,
            iterations=sum(phase["iterations"] for phase in outcome.phases),
            oracle_calls=sum(phase["oracle_calls"] for phase in outcome.phases),
            seconds={
                "read": 0.0,
                "solve": limits.elapsed - rounded_at + solved_at,
                "round": rounded_at - solved_at,
            },
            phases=outcome.phases,
            V=factor,
            side=side,
            shrinkage=None if options.cuts is None else shrinkage,
            difference=self._difference,
            labels=graph.labels,
            history=outcome.history,
            **certificate,
        )

    def _whole(self, factor: Floats) -> Floats:
        return factor if self._trees is None else self._trees.whole_factor(factor)

    def _rounded(
        self, factor: Floats, rng: np.random.Generator, seconds: float
    ) -> NDArray[np.int8]:
        adjacency = self._graph.adjacency / self._unit
        try:
            with blas_threads_for(0):
                if self._difference is None:
                    return round_maxcut(adjacency, factor, rng, seconds=seconds)
                return round_bisection(adjacency, factor, self._difference, rng, seconds=seconds)
        except KeyboardInterrupt:
            if not seconds:
                raise
            return self._rounded(factor, rng, 0)

    def _certificate(self, dual: Dual, *, with_cuts: bool) -> tuple[dict[str, Any], float]:
        """The dual arrays of the saved solution, and the bound that they prove."""
        adjacency, sense = self._graph.adjacency, self._sense
        own = self._unit * (
            dual.y if self._trees is None else self._trees.whole_multipliers(dual.y)
        )
        # Every sum on the way, the Laplacian's diagonal included, is rounded to the safe side.
        sizes = absolute_row_sums(adjacency) / 4 + abs(own)
        rounding = EPSILON * (np.diff(adjacency.indptr) + 2) * sizes
        y = adjacency @ np.full(len(own), 0.25) + sense * (own + rounding)
        arrays: dict[str, Any] = {"y": y}
        costs = [sense * math.fsum(y)]
        if self._difference is not None:
            arrays["t"] = self._unit * dual.t
            costs.append(arrays["t"] * self._difference**2)
        if with_cuts:
            arrays |= self._cut_arrays(dual)
            costs.append(math.fsum(arrays["cut_multipliers"] * (np.diff(arrays["cut_starts"]) - 2)))
        return arrays, sense * (math.fsum(costs) + EPSILON * math.fsum(map(abs, costs))) + 0.0

    def _cut_arrays(self, dual: Dual) -> dict[str, Any]:
        signs: Sparse = sp.csr_array((0, 0)) if dual.cuts is None else dual.cuts.signs
        edges = np.zeros((0, 2), dtype=int)
        if dual.cuts is not None:
            edges = np.column_stack([dual.cuts.tails, dual.cuts.heads])[signs.indices]
        return {
            "cut_starts": signs.indptr,
            "cut_edges": edges
            if self._trees is None
            else np.flatnonzero(self._trees.in_core)[edges],
            "cut_signs": signs.data.astype(np.int8),
            "cut_multipliers": np.zeros(0) if dual.z is None else self._unit * dual.z,
        }


def solve_partitioning(graph: Graph, difference: int | None, options: Options) -> GraphResult:
    with limit_threads(options.threads):
        limits, rng = (
            Limits(options.max_iter, options.time_limit),
            np.random.default_rng(options.seed),
        )
        problem = Partitioning(graph, difference)
        return problem.result(
            Run(problem.relaxation, options, limits, rng).solve(), options, limits, rng
        )
