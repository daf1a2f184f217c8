"""The progress table of an exact solve, and its result."""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from conicbundle.graphs.exact.forest import Forest
from conicbundle.graphs.exact.units import Units
from conicbundle.graphs.graph import Graph
from conicbundle.graphs.phases.phase import PhaseRecord
from conicbundle.graphs.relaxation.balance import Balance, Side
from conicbundle.graphs.result import GraphResult
from conicbundle.runtime.limits import Limits
from conicbundle.runtime.progress import Progress
from conicbundle.runtime.status import LIMIT_MESSAGES, Status

METHOD = "branch-and-cut"
_COLUMNS = {
    "nodes": "9d",
    "open": "7d",
    "lower": "15.11g",
    "upper": "15.11g",
    "gap": "8.1e",
    "seconds": "8.2f",
}
_MESSAGES = LIMIT_MESSAGES | {
    Status.OPTIMAL: "the gap is within the tolerance",
    Status.STALLED: "the tree cannot narrow the gap any further",
}
_DUAL_ARRAYS = ("y", "t", "cut_starts", "cut_edges", "cut_signs", "cut_multipliers")
_LONGEST_SILENCE = 30.0  # seconds


class Report:
    def __init__(
        self, graph: Graph, balance: Balance | None, units: Units, limits: Limits, verbose: bool
    ) -> None:
        self._graph, self._balance, self._units, self._limits = graph, balance, units, limits
        self._progress = Progress(_COLUMNS, verbose)
        self._next_nodes, self._next_seconds = 0, 1.0

    def working(self, activity: str) -> AbstractContextManager[None]:
        return self._progress.working(activity)

    def is_due(self, nodes: int, roots: int) -> bool:
        """After the roots, a row for each doubling of the nodes, or each fifth more of the time."""
        elapsed = self._limits.elapsed
        if nodes < max(roots, self._next_nodes) and elapsed < self._next_seconds:
            return False
        self._next_nodes = 2 * nodes
        self._next_seconds = elapsed + min(max(1.0, elapsed / 5), _LONGEST_SILENCE)
        return True

    def show(self, forest: Forest, bound: int) -> None:
        ends = self._ends(self._units.value(forest.value), self._units.bound(bound))
        self._record(forest, *ends)

    def result(
        self,
        status: Status,
        side: Side,
        bound: int,
        forest: Forest | None,
        plain: GraphResult | None,
    ) -> GraphResult:
        graph, balance, units = self._graph, self._balance, self._units
        cut, proved = _weight(graph, side), units.bound(bound)
        is_best = bound <= units.problem.value(side) and not units.grid.error
        message = "no cut is better" if is_best else self._limits.message(status, _MESSAGES[status])
        reported, certified = proved, True
        if plain is not None and status != Status.OPTIMAL:
            relaxed = plain.upper_bound if balance is None else plain.lower_bound
            if units.sense * cut <= units.sense * relaxed < units.sense * proved:
                reported, certified = relaxed, plain.certified
                message += "" if certified else "; the bound rests on an iterative eigenvalue"
        lower, upper, gap = self._ends(cut, reported)
        nodes, seconds = self._record(forest, lower, upper, gap), self._limits.elapsed
        phases = [] if plain is None else list(plain.phases)
        phases.append(_phase(nodes, seconds - (sum(plain.seconds.values()) if plain else 0), gap))
        return GraphResult(
            status=status,
            message=message,
            lower_bound=lower,
            upper_bound=upper,
            gap=gap,
            certified=certified,
            cut=cut,
            cut_is_optimal=is_best,
            vertices=graph.vertices,
            edges=graph.edges,
            nodes=nodes,
            method="+".join(phase["name"] for phase in phases),
            kkt="auto" if plain is None else plain.kkt,
            iterations=nodes,
            oracle_calls=0 if plain is None else plain.oracle_calls,
            seconds={"read": 0.0, "solve": seconds, "round": 0.0},
            phases=phases,
            V=side[:, None].astype(np.float64),
            side=side,
            difference=None if balance is None else balance.difference,
            vertex_weights=balance.sizes if balance is not None and balance.is_weighted else None,
            labels=graph.labels,
            history=self._progress.history,
            **self._dual_point(plain),
        )

    def _ends(self, cut: float, bound: float) -> tuple[float, float, float]:
        lower, upper = (cut, max(cut, bound)) if self._balance is None else (min(cut, bound), cut)
        return lower, upper, self._units.gap(lower, upper)

    def _record(self, forest: Forest | None, lower: float, upper: float, gap: float) -> int:
        nodes, still_open = (0, 0) if forest is None else (forest.nodes, forest.open_nodes)
        row = {"nodes": nodes, "open": still_open, "lower": lower, "upper": upper, "gap": gap}
        history = self._progress.history
        if not history or not row.items() <= history[-1].items():
            self._progress.record(
                **row, phase=METHOD, iteration=nodes, seconds=self._limits.elapsed
            )
        return nodes

    def _dual_point(self, plain: GraphResult | None) -> dict[str, Any]:
        """The relaxation's, or else the diagonally dominant one. The tree's is in its proof."""
        end = "upper_bound" if self._balance is None else "lower_bound"
        if plain is not None:
            saved = plain._arrays()
            relaxed = {end: saved[end], "certified": saved["certified"]}
            return {name: getattr(plain, name) for name in _DUAL_ARRAYS} | {"_relaxed": relaxed}
        problem, units = self._units.problem, self._units
        y = units.sense * units.grid.unit / 2 * problem.at_vertices(np.maximum(problem.weights, 0))
        relaxed = {end: units.bound(problem.positive_weight), "certified": True}
        return {"y": y, "t": None if self._balance is None else 0.0, "_relaxed": relaxed}


def _phase(nodes: int, seconds: float, gap: float) -> PhaseRecord:
    return {
        "name": METHOD,
        "method": METHOD,
        "iterations": nodes,
        "oracle_calls": 0,
        "seconds": seconds,
        "gap": gap,
    }


def _weight(graph: Graph, side: Side) -> float:
    """Rounded once only, so that it never passes a bound that it attains."""
    adjacency = graph.adjacency
    leaves = np.repeat(side > 0, np.diff(adjacency.indptr)) & (side[adjacency.indices] < 0)
    return math.fsum(adjacency.data[leaves].tolist()) + 0.0
