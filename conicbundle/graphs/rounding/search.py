"""Local search for a light cut: descent, simulated annealing, and Fiduccia–Mattheyses passes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle._kernels.graphs.local_search import Cut
from conicbundle.graphs.relaxation.balance import Balance, Side
from conicbundle.graphs.relaxation.problem import absolute_row_sums
from conicbundle.runtime.arrays import Floats, Sparse
from conicbundle.runtime.limits import Limits

_ANNEALING_WORK = 2.5e7  # visits of a vertex
_WORK_BETWEEN_CHECKS = 1e6
_PENALTY = 0.005
_MOST_PASSES = 100
_SLACKS = (2, 16, 128)  # vertices


def cut_weight(adjacency: Sparse, side: NDArray[np.generic]) -> float:
    """The weight of the edges between the vertices of side 1 and those of side −1."""
    first = np.asarray(side, dtype=float) > 0
    return float((adjacency @ first.astype(float))[~first].sum())


@dataclass(frozen=True, eq=False)
class Search:
    """The steps towards a light cut with |sizesᵀside| ≤ difference. Each returns a new side.

    The graph is CSR with 32-bit indices, and has no loops.
    """

    graph: Sparse
    sizes: Floats
    difference: float
    rng: np.random.Generator
    limits: Limits

    @classmethod
    def of(
        cls, graph: Sparse, balance: Balance | None, rng: np.random.Generator, limits: Limits
    ) -> "Search":
        if balance is None:
            return cls(graph, np.ones(graph.shape[0]), math.inf, rng, limits)
        return cls(graph, balance.sizes, balance.difference, rng, limits)

    @property
    def order(self) -> int:
        return len(self.sizes)

    @cached_property
    def pull(self) -> float:
        """What random sides exert on a typical vertex."""
        graph = self.graph
        squares = sp.csr_array((graph.data**2, graph.indices, graph.indptr), graph.shape)
        pulls = np.sqrt(squares @ np.ones(self.order))
        return float(np.median(pulls[pulls > 0])) if pulls.any() else 0.0

    def weight(self, side: Side) -> float:
        return cut_weight(self.graph, side)

    def repeats(self, work: float, *, least: int, most: int) -> int:
        """How many sweeps over the graph the work pays for. Few moves touch their edges."""
        return int(min(max(work / (1 + self.order + self.graph.nnz / 8), least), most))

    def schedules(self, hot: float, cold: float) -> Iterator[Floats]:
        """The temperatures of each annealing run. Small graphs get many short runs."""
        total = self.repeats(_ANNEALING_WORK, least=100, most=3000) if self.pull else 0
        runs = math.ceil(total / np.clip(2 * self.order, 100, 1000))
        for _ in range(runs):
            if self.limits.remaining:
                yield self.pull * np.linspace(hot, cold, total // runs)

    def anneal(self, start: Side, temperatures: Floats) -> Side:
        side, cut = self._cut(start)
        penalty = _PENALTY * self.pull / self.sizes.mean() ** 2 if self.difference < math.inf else 0
        step = self.repeats(_WORK_BETWEEN_CHECKS, least=1, most=len(temperatures))
        for first in range(0, len(temperatures), step):
            if not self.limits.remaining:
                break
            cut.anneal(temperatures[first : first + step], penalty, int(self.rng.integers(2**63)))
        return side

    def descend(self, start: Side) -> Side:
        side, cut = self._cut(start)
        for _ in range(_MOST_PASSES):
            if not cut.descend(self._least_gain) or not self.limits.remaining:
                break
        return side

    def refine(self, start: Side) -> Side:
        """Fiduccia–Mattheyses passes. The more slack, the larger the clusters that can swap."""
        side, cut = self._cut(start)
        patience, size, failures = 50 + 2 * math.isqrt(self.order), self.sizes.mean(), 0
        for attempt in range(self.repeats(2e7, least=3, most=_MOST_PASSES)):
            slack = size * _SLACKS[attempt % len(_SLACKS)]
            failures = (
                0 if cut.refine(self._dear, self._least_gain, patience, slack) else failures + 1
            )
            if failures == len(_SLACKS) or not self.limits.remaining:
                break
        return side

    def split(self, heights: Floats) -> Side:
        """The lightest balanced cut between low and high vertices, or else the most even one."""
        order = np.argsort(heights)
        imbalances = abs(2 * np.append(0, np.cumsum(self.sizes[order])) - self.sizes.sum())
        choices = np.flatnonzero(imbalances <= max(self.difference, imbalances.min()))
        rank = np.empty(self.order, dtype=np.int32)
        rank[order] = np.arange(self.order)
        lower = choices[0]
        if len(choices) > 2:
            tails = np.repeat(rank, np.diff(self.graph.indptr))
            opened = self.graph.data * np.sign(rank[self.graph.indices] - tails)
            weights = np.cumsum(np.bincount(tails + 1, opened, self.order + 1))
            lower = choices[np.argmin(weights[choices])]
        return np.where(rank < lower, np.int8(-1), np.int8(1))

    @cached_property
    def _reaches(self) -> Floats:
        return absolute_row_sums(self.graph)

    @cached_property
    def _least_gain(self) -> float:
        return 1e-12 * float(self._reaches.mean())

    @cached_property
    def _dear(self) -> Floats:
        """Just under the cost of an inner vertex, unless that is cheap for mending the balance."""
        dear: Floats = np.maximum((1 - 1e-9) * self._reaches, self._reaches.mean() / 2)
        return dear

    def _cut(self, start: Side) -> tuple[Side, Cut]:
        side = start.copy()
        return side, Cut(self.graph, side, self.sizes, self.difference)
