"""A graph after the exact reductions: small parts are solved, and the others relaxed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.rounding.local_search import row_norms
from conicbundle.graphs.exact.problem import CutProblem, on_grid
from conicbundle.graphs.exact.reductions import reduce
from conicbundle.graphs.exact.solve import solve_exactly
from conicbundle.graphs.exact.units import Units
from conicbundle.graphs.graph import Graph, as_graph
from conicbundle.graphs.options import Options
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.graphs.result import GraphResult
from conicbundle.graphs.solve import solve_partitioning
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.status import Status

SMALL_ORDER = 31  # thirty variables, and the reference
_WORTHWHILE = 0.1  # the share of the weight or the vertices that pays for a second relaxation


class Outcome(NamedTuple):
    """A cut of the whole graph, and perhaps a proved `bound` on all, with the parts' largest `gap`.

    The graph `is_solved` if only small parts were left, and no limit came between.
    """

    side: Side
    status: Status
    is_solved: bool = False
    bound: float = math.inf
    gap: float = math.inf


def solve_reduced(
    graph: Graph, whole: GraphResult, options: Options, limits: Limits
) -> Outcome | None:
    """None if that would hardly improve on the relaxation of the `whole` graph.

    This may raise OutOfTimeError.
    """
    if not _may_shrink(graph):
        return None
    with limits.enforced():
        reduced = _ReducedGraph(graph)
    if reduced.removed_share <= (_WORTHWHILE if whole.success else 0):
        return None
    return reduced.solve(whole.side, options, limits)


def _may_shrink(graph: Graph) -> bool:
    """A look that spares a dense graph the reductions' passes.

    They need small blocks, or a vertex with nearly half of its weight on one edge.
    """
    adjacency = graph.adjacency
    if adjacency.nnz <= 2 * SMALL_ORDER * graph.vertices:
        return True
    sums, lengths = row_norms(adjacency)
    return bool((lengths >= 0.45 * sums).any())


class _Parts:
    """Some parts as the components of one graph, whose weights count in a common `unit`."""

    def __init__(self, parts: Sequence[CutProblem], numbers: list[int]) -> None:
        self.numbers, self._parts = numbers, [parts[k] for k in numbers]
        self.unit = math.gcd(*(int(np.gcd.reduce(part.weights)) for part in self._parts))

    @cached_property
    def graph(self) -> Graph:
        whole = sp.block_diag([part.adjacency for part in self._parts], format="csr")
        whole.data //= self.unit
        return as_graph(sp.csr_array(whole))

    def above(self, bound: float) -> int:
        """From a bound on the cuts of the `graph`, the sum of bounds on those of the parts."""
        step = math.gcd(*(part.step for part in self._parts))
        return math.floor(Fraction(bound) * self.unit / step) * step

    def split(self, side: Side) -> dict[int, Side]:
        ends = np.cumsum([part.order for part in self._parts])
        return dict(zip(self.numbers, np.split(side, ends[:-1]), strict=True))


class _ReducedGraph:
    def __init__(self, graph: Graph) -> None:
        self._problem, grid = on_grid(graph, None)
        self._units, self._reduction = Units(self._problem, grid, 1), reduce(self._problem)
        parts = self._reduction.parts
        self.small, self.large = (
            _Parts(parts, [k for k, part in enumerate(parts) if (part.order > SMALL_ORDER) == kind])
            for kind in (False, True)
        )

    @property
    def removed_share(self) -> float:
        """Of the weight or of the vertices, whichever has shrunk more, in the large parts."""
        problem, reduction = self._problem, self._reduction
        large = [reduction.parts[k] for k in self.large.numbers]
        weight = sum(part.magnitude for part in large) / reduction.scale / (problem.magnitude or 1)
        return 1 - min(weight, sum(part.order for part in large) / problem.order)

    def solve(self, start: Side, options: Options, limits: Limits) -> Outcome:
        sides, results = dict(enumerate(self._reduction.restricted(start))), {}
        for parts in self.small, self.large:
            if parts.numbers:
                known = np.concatenate([sides[k] for k in parts.numbers])
                common: dict[str, Any] = {"start": known, "time_limit": limits.remaining}
                if parts is self.small:
                    found = solve_exactly(
                        parts.graph, None, Options(exact=True, threads=1, **common), {}
                    )
                else:
                    own = replace(options.for_the_relaxation(), verbose=False, **common)
                    found = solve_partitioning(parts.graph, None, own)
                sides |= parts.split(found.side)
                results[parts] = found
                if found.status == Status.INTERRUPTED:
                    return Outcome(self._reduction.lifted([*sides.values()]), found.status)
        side = self._reduction.lifted([*sides.values()])
        status = next(
            (each.status for each in results.values() if not each.success), Status.OPTIMAL
        )
        outcome = Outcome(side, status, status == Status.OPTIMAL and not self.large.numbers)
        if options.certify == "never" or not all(each.certified for each in results.values()):
            return outcome
        bound = self._on_grid({parts: found.upper_bound for parts, found in results.items()})
        gap = max((each.gap for each in results.values()), default=0.0)
        return outcome._replace(bound=self._units.bound(bound), gap=gap)

    def _on_grid(self, bounds: dict[_Parts, float]) -> int:
        total = self._reduction.constant + sum(parts.above(each) for parts, each in bounds.items())
        return self._problem.attainable(total // self._reduction.scale)
