"""The problem that the tree solves: a heaviest cut, in whole numbers.

The weights are put on a grid once, and what that changes is added to the final bound. From then on
contractions, reductions and the values of cuts are exact, and only a node's bound needs a margin.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle._kernels.exact.enumeration import weight_of_cut
from conicbundle.graphs.graph import Graph
from conicbundle.graphs.relaxation.balance import Balance, Side
from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices

Wholes: TypeAlias = NDArray[np.int64]

BITS = 58  # of the sum of the weights' magnitudes, which leaves the kernels room in 64
_ROUNDED_BITS = 55  # where the weights have to be rounded anyway: reductions need some to halve
_MOST_DECIMALS = 9


class Grid(NamedTuple):
    """Numbers as `multiples` of a `unit`. Together they are changed by at most `error`."""

    multiples: Wholes
    unit: float
    error: Fraction

    @classmethod
    def of(cls, numbers: Floats) -> "Grid":
        """With the largest unit that fits, binary or decimal, which tells cuts apart soonest."""
        total = float(abs(numbers).sum())
        exponent = math.frexp(total)[1]
        finest = cls._with_unit(numbers, math.ldexp(1, exponent - BITS))
        bits = int(np.bitwise_or.reduce(finest.multiples))
        common = max(bits & -bits, 1)
        if not finest.error and common >= 2 ** (BITS - 40):
            return cls(finest.multiples // common, finest.unit * common, finest.error)
        for unit in (10.0**-decimals for decimals in range(1, _MOST_DECIMALS + 1)):
            if total < unit * 2**40 and _are_near_multiples(numbers, unit):
                return cls._with_unit(numbers, unit)
        if not finest.error:
            return cls(finest.multiples // common, finest.unit * common, finest.error)
        return cls._with_unit(numbers, math.ldexp(1, exponent - _ROUNDED_BITS))

    @classmethod
    def _with_unit(cls, numbers: Floats, unit: float) -> "Grid":
        multiples = np.rint(numbers / unit)
        changes = abs(numbers - multiples * unit)
        if math.frexp(unit)[0] != 0.5:  # then the product was rounded
            changes += abs(numbers) * 2.0**-52
        return cls(multiples.astype(np.int64), unit, 2 * Fraction(float(changes.sum())))


def _are_near_multiples(numbers: Floats, unit: float) -> bool:
    return all(
        np.allclose(np.rint(some / unit) * unit, some, rtol=1e-15, atol=0)
        for some in (numbers[:16], numbers)
    )


class WholeBalance(NamedTuple):
    """|sizesᵀx| ≤ difference holds for every cut that keeps the `source`'s balance."""

    sizes: Wholes
    difference: int
    unit: float
    source: Balance

    @classmethod
    def of(cls, balance: Balance) -> "WholeBalance":
        sizes, unit, error = Grid.of(balance.sizes)
        most = math.floor((Fraction(balance.difference) + error) / Fraction(unit))
        # A vertex that changes sides changes sizesᵀx by twice its size.
        most -= (most - int(sizes.sum())) % (2 * int(np.gcd.reduce(sizes)))
        return cls(sizes, most, unit, balance)


@dataclass(frozen=True, eq=False)
class CutProblem:
    """Maximise the weight of the edges that are cut. Each is listed once, and none weighs 0."""

    order: int
    tails: Indices
    heads: Indices
    weights: Wholes
    balance: WholeBalance | None = None

    @classmethod
    def of_edges(cls, tails: Indices, heads: Indices, weights: Wholes) -> tuple[Indices, Self]:
        """The edges' ends in rising order, and the problem on those alone."""
        vertices, ends = np.unique(np.append(tails, heads), return_inverse=True)
        tails, heads = ends.astype(np.int32).reshape(2, -1)
        return vertices, cls(len(vertices), tails, heads, weights)

    def value(self, side: Side) -> int:
        return weight_of_cut(self.tails, self.heads, self.weights, side)

    @cached_property
    def magnitude(self) -> int:
        return int(abs(self.weights).sum())

    @cached_property
    def positive_weight(self) -> int:
        """The bound that needs no proof."""
        return (self.magnitude + int(self.weights.sum())) // 2

    @cached_property
    def step(self) -> int:
        """All cuts are multiples of this, since a set weighs Σ degrees − 2 Σ inner edges."""
        degrees = self.at_vertices(self.weights)
        return math.gcd(int(np.gcd.reduce(degrees)), 2 * int(np.gcd.reduce(self.weights))) or 1

    def attainable(self, bound: int) -> int:
        """The largest weight up to the bound that a cut can have."""
        return bound - bound % self.step

    def at_vertices(self, numbers: Wholes) -> Wholes:
        """For each vertex, the sum of its edges' numbers."""
        sums = np.zeros(self.order, np.int64)
        np.add.at(sums, self.tails, numbers)
        np.add.at(sums, self.heads, numbers)
        return sums

    @cached_property
    def adjacency(self) -> Sparse:
        ends = np.append(self.tails, self.heads), np.append(self.heads, self.tails)
        shape = self.order, self.order
        return with_narrow_indices(sp.csr_array((np.tile(self.weights, 2), ends), shape))


def on_grid(graph: Graph, balance: Balance | None) -> tuple[CutProblem, Grid]:
    """A bisection's weights are negated. The grid's error includes that of the graph's source."""
    adjacency = graph.adjacency
    rows = np.repeat(np.arange(graph.vertices, dtype=np.int32), np.diff(adjacency.indptr))
    upper = rows < adjacency.indices
    grid = Grid.of(adjacency.data[upper] * (1 if balance is None else -1))
    if graph.weight_errors is not None:  # each edge counts at both ends, which covers the sum
        grid = grid._replace(error=grid.error + Fraction(float(graph.weight_errors.sum())))
    whole = WholeBalance.of(balance) if balance is not None and balance.binds else None
    heads = adjacency.indices[upper].astype(np.int32, copy=False)
    kept = grid.multiples != 0
    return CutProblem(
        graph.vertices, rows[upper][kept], heads[kept], grid.multiples[kept], whole
    ), grid
