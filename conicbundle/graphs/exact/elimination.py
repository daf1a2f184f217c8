"""Removing the vertices that their neighbours decide, by one rule.

Let vertex v have its heaviest edge h to the hub u, and let d = Σ|w| − 2|h| say how far its other
edges together outweigh that one. If a neighbour j with 2|wᵥⱼ| ≥ d pulls v the same way as the hub,
v follows them. So any amount δ of |wᵥⱼ| above max(0, d/2) can be taken from both edges, and put on
the edge between j and u. For each cut of the other vertices, v's best side then gains the same.

- With d ≤ 0 the edge h dominates, and v is contracted into the hub. That covers the degrees one
  and two, and is first-order persistency where the hub is a QUBO's reference vertex.
- At degree three the edge h vanishes, which is the star-triangle transformation.
- Otherwise v stays, but a penalty that is far larger than it has to be is lowered.
"""

import heapq
from itertools import pairwise

import numpy as np

from conicbundle.graphs.exact.problem import CutProblem
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.runtime.arrays import Indices
from conicbundle.runtime.limits import check_time

# In units of d. A lower penalty weakens the relaxation, and a higher one slows its solution.
_LOWERED_PENALTY, _EXCESSIVE_PENALTY = 2, 8


class Elimination:
    """The best cut weighs the `constant` more than that of the `rest`, on the vertices `kept`."""

    def __init__(self, problem: CutProblem, *, is_settled: bool = False) -> None:
        self._order, self.constant = problem.order, 0
        self._stars: list[tuple[int, dict[int, int]]] = []
        self.rest = problem
        self.kept: Indices = np.arange(problem.order)
        if is_settled or not len(candidates := _candidates(problem)):
            return
        adjacency = problem.adjacency
        starts, ends, weights = (
            each.tolist() for each in (adjacency.indptr, adjacency.indices, adjacency.data)
        )
        self._rows: list[dict[int, int]] = []
        for first, last in pairwise(starts):
            check_time()
            self._rows.append(dict(zip(ends[first:last], weights[first:last], strict=True)))
        self._lowered: set[int] = set()
        self._work_off(candidates.tolist())
        self.kept, self.rest = _problem_of(self._rows)
        del self._rows

    def lifted(self, side: Side) -> Side:
        """Each vertex takes its best side, in the graph that it was changed in."""
        whole = np.ones(self._order, np.int8)
        whole[self.kept] = side
        signs = whole.tolist()
        for vertex, star in reversed(self._stars):
            pull = sum(weight * signs[other] for other, weight in star.items())
            signs[vertex] = -1 if pull > 0 else 1
        return np.array(signs, np.int8)

    def _work_off(self, vertices: list[int]) -> None:
        """Low degrees go first, so that a hub is not looked at after each of its neighbours."""
        queue, queued = sorted((len(self._rows[each]), each) for each in vertices), set(vertices)
        while queue:
            check_time()
            queued.remove(vertex := heapq.heappop(queue)[1])
            star = dict(self._rows[vertex])
            if star and self._simplify(vertex):
                self._stars.append((vertex, star))
                for other in {vertex, *star} - queued:
                    queued.add(other)
                    heapq.heappush(queue, (len(self._rows[other]), other))

    def _simplify(self, vertex: int) -> bool:
        row = self._rows[vertex]
        hub = max(row, key=lambda other: abs(row[other]))
        magnitudes = sorted(map(abs, row.values()))
        outweighing = sum(magnitudes) - 2 * magnitudes[-1]
        if outweighing <= 0:
            self._clip(vertex, hub, 0)
            self.constant += max(row.get(hub, 0), 0)
            self._add(vertex, hub, -row.get(hub, 0))
        elif len(row) == 3 and outweighing % 2 == 0:
            self._clip(vertex, hub, outweighing // 2)
            self._simplify(vertex)  # at once, or a neighbour might give it a third edge again
        elif magnitudes[-2] > _EXCESSIVE_PENALTY * outweighing and vertex not in self._lowered:
            self._lowered.add(vertex)
            self._clip(vertex, hub, _LOWERED_PENALTY * outweighing)
        else:
            return False
        return True

    def _clip(self, vertex: int, hub: int, most: int) -> None:
        hub_sign = 1 if self._rows[vertex][hub] > 0 else -1
        for other, weight in list(self._rows[vertex].items()):
            if other != hub and (excess := abs(weight) - most) > 0:
                sign = 1 if weight > 0 else -1
                self._add(vertex, other, -sign * excess)
                self._add(vertex, hub, -hub_sign * excess)
                self._add(other, hub, -sign * hub_sign * excess)
                self.constant += 2 * excess if sign == hub_sign == 1 else 0

    def _add(self, i: int, j: int, change: int) -> None:
        if weight := self._rows[i].get(j, 0) + change:
            self._rows[i][j] = self._rows[j][i] = weight
        elif change:
            del self._rows[i][j], self._rows[j][i]


def _candidates(problem: CutProblem) -> Indices:
    """The vertices that the rule may change, or that have no edge."""
    adjacency, magnitudes = problem.adjacency, abs(problem.adjacency.data)
    degrees = np.diff(adjacency.indptr)
    firsts = adjacency.indptr[:-1][degrees > 0]
    sums, heaviest, counts = np.zeros((3, problem.order), np.int64)
    sums[degrees > 0] = np.add.reduceat(magnitudes, firsts)
    heaviest[degrees > 0] = np.maximum.reduceat(magnitudes, firsts)
    is_excessive = magnitudes // _EXCESSIVE_PENALTY >= np.repeat(sums - 2 * heaviest, degrees)
    counts[degrees > 0] = np.add.reduceat(is_excessive, firsts, dtype=np.int64)
    return np.flatnonzero((degrees <= 3) | (counts >= 2))


def _problem_of(rows: list[dict[int, int]]) -> tuple[Indices, CutProblem]:
    """The vertices that still have edges, and their problem."""
    edges = [(i, j, weight) for i, row in enumerate(rows) for j, weight in row.items() if i < j]
    tails, heads, weights = np.array(edges, np.int64).reshape(-1, 3).T
    return CutProblem.of_edges(tails, heads, weights.copy())
