"""Local search for a light cut: descent, simulated annealing, and Fiduccia–Mattheyses passes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle._kernels.rounding.chains import Chain
from conicbundle._kernels.rounding.local_search import Cut, row_norms
from conicbundle.graphs.relaxation.balance import Balance, Side
from conicbundle.graphs.rounding.annealing import (
    BISECTION_TEMPERATURES,
    MAXCUT_TEMPERATURES,
    Layout,
    Population,
    Sides,
)
from conicbundle.runtime.arrays import Floats, Sparse, with_narrow_indices
from conicbundle.runtime.limits import Limits

_ANNEALING_WORK = 8e6  # visits of a vertex
_WORK_BETWEEN_CHECKS = 2e5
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
        cls,
        graph: Sparse,
        balance: Balance | None,
        rng: np.random.Generator,
        limits: Limits,
        scale: float = 1.0,
    ) -> "Search":
        """On any sparse graph, with its weights times the `scale`. That is negative for Max-Cut."""
        graph = sp.csr_array(graph, dtype=float)
        if (loops := graph.diagonal()).any():
            graph = graph - sp.diags_array(loops)
        if scale != 1:
            graph = sp.csr_array((scale * graph.data, graph.indices, graph.indptr), graph.shape)
        graph = with_narrow_indices(graph)
        if balance is None:
            return cls(graph, np.ones(graph.shape[0]), math.inf, rng, limits)
        return cls(graph, balance.sizes, balance.difference, rng, limits)

    def with_generator(self, rng: np.random.Generator) -> "Search":
        """For another thread. What has been computed of the graph is shared."""
        other = replace(self)
        vars(other).update(vars(self), rng=rng)
        return other

    @property
    def is_balanced(self) -> bool:
        """Whether the cuts have a balance to keep."""
        return self.difference < math.inf

    @property
    def order(self) -> int:
        return len(self.sizes)

    @cached_property
    def pull(self) -> float:
        """What random sides exert on a typical vertex."""
        pulls = self._norms[1]
        return float(np.median(pulls[pulls > 0])) if pulls.any() else 0.0

    def weight(self, side: Side) -> float:
        return cut_weight(self.graph, side)

    def holds(self, side: Side) -> bool:
        return bool(abs(np.sum(self.sizes * side)) <= self.difference)

    def rating(self, side: Side) -> tuple[bool, float]:
        """Less is better, and the balance comes first."""
        return not self.holds(side), self.weight(side)

    def repeats(self, work: float, *, least: int, most: int) -> int:
        """How many sweeps over the graph the work pays for."""
        return int(min(max(work / (1 + self.order + self.graph.nnz / 8), least), most))

    @property
    def sweeps_between_checks(self) -> int:
        return self.repeats(_WORK_BETWEEN_CHECKS, least=1, most=200)

    @property
    def temperatures(self) -> tuple[float, float]:
        """Where annealing begins and ends, in units of the pull."""
        return BISECTION_TEMPERATURES if self.is_balanced else MAXCUT_TEMPERATURES

    def schedule(self) -> Floats:
        """The temperatures of an annealing run whose length suits the graph's size."""
        most = int(np.clip(2 * self.order, 100, 600))
        sweeps = self.repeats(_ANNEALING_WORK, least=60, most=most)
        return self.pull * np.linspace(*self.temperatures, sweeps)

    def population(self, starts: Sides) -> Population:
        """The graph must exert a pull."""
        return Population(self._layout, starts, self.rng)

    def anneal_all(self, starts: Sides, temperatures: Floats) -> Sides:
        """The lightest comes first. They may miss the balance."""
        if not self.limits.remaining or not self.pull:
            return starts.copy()
        population, step = self.population(starts), self.sweeps_between_checks
        for first in range(0, len(temperatures), step):
            if not self.limits.remaining:
                break
            population.sweep(temperatures[first : first + step] / self.pull)
        return population.ranked()

    def anneal(self, start: Side, temperatures: Floats) -> Side:
        lightest: Side = self.anneal_all(start[None], temperatures)[0]
        return lightest

    def chain(self, start: Side) -> tuple[Side, Chain]:
        """A walk in large steps, which ignores the balance, and the best side that it has met."""
        best = start.copy()
        return best, Chain(self.graph, best, self._least_gain, int(self.rng.integers(2**63)))

    def polish(self, start: Side) -> Side:
        """A local optimum, within the balance if moves of single vertices can reach that."""
        return self.refine(start) if self.is_balanced else self.descend(start)

    def descend(self, start: Side) -> Side:
        side, cut = self._cut(start)
        for _ in range(_MOST_PASSES):
            if not cut.descend(self._least_gain) or not self.limits.remaining:
                break
        return side

    def refine(self, start: Side, passes: int = _MOST_PASSES) -> Side:
        """Fiduccia–Mattheyses passes. The more slack, the larger the clusters that can swap."""
        side, cut = self._cut(start)
        patience, size, failures = 50 + 2 * math.isqrt(self.order), self.sizes.mean(), 0
        for attempt in range(self.repeats(2e7, least=3, most=passes)):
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
    def _layout(self) -> Layout:
        return Layout(self.graph, self.sizes, self.difference, self.pull)

    @cached_property
    def _norms(self) -> Floats:
        return row_norms(self.graph)

    @cached_property
    def _least_gain(self) -> float:
        return 1e-12 * float(self._norms[0].mean())

    @cached_property
    def _dear(self) -> Floats:
        """Just under the cost of an inner vertex, unless that is cheap for mending the balance."""
        dear: Floats = np.maximum((1 - 1e-9) * self._norms[0], self._norms[0].mean() / 2)
        return dear

    def _cut(self, start: Side) -> tuple[Side, Cut]:
        side = start.copy()
        return side, Cut(self.graph, side, self.sizes, self.difference)
