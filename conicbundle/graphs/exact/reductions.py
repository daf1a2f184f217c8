"""Exact reductions of Max-Cut, and so of any QUBO: the elimination of vertices, and blocks.

`reduce` needs nothing of the tree. Whatever solves its parts, the best cut weighs
(constant + the sum of the parts' best cuts) / scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from conicbundle._kernels.exact.blocks import find_blocks
from conicbundle.graphs.exact.elimination import Elimination
from conicbundle.graphs.exact.problem import BITS, CutProblem
from conicbundle.graphs.relaxation.balance import Side
from conicbundle.runtime.arrays import Indices
from conicbundle.runtime.limits import check_time

_MOST_HALVINGS = 16  # bits for the vertices of degree three, each of which may halve a weight


class Reduction:
    """The reduction that leaves the problem as it is."""

    def __init__(self, problem: CutProblem) -> None:
        self.parts, self.constant, self.scale = [problem], 0, 1

    def restricted(self, side: Side) -> list[Side]:
        """Cuts of the parts that are together as good as this cut of the whole."""
        return [side]

    def lifted(self, sides: Sequence[Side]) -> Side:
        """A cut of the whole that is as good as these cuts of the parts."""
        return sides[0]


def reduce(problem: CutProblem) -> Reduction:
    """A balance ties all vertices together, and allows none of these reductions."""
    return Reduction(problem) if problem.balance is not None else _IntoBlocks(problem)


@dataclass(frozen=True, eq=False)
class _Block:
    """`vertices` begins with the one by which the block hangs on an earlier one."""

    vertices: Indices
    elimination: Elimination


class _IntoBlocks(Reduction):
    """Eliminate, split into blocks, and eliminate again where the split has lowered degrees."""

    def __init__(self, problem: CutProblem) -> None:
        self.scale = 2 ** max(0, min(_MOST_HALVINGS, BITS - problem.magnitude.bit_length()))
        self._first = Elimination(replace(problem, weights=problem.weights * self.scale))
        blocks = _blocks_of(self._first.rest)
        self._blocks = []
        for vertices, block in blocks:
            check_time()
            self._blocks.append(_Block(vertices, Elimination(block, is_settled=len(blocks) == 1)))
        eliminations = [block.elimination for block in self._blocks]
        self.parts = [each.rest for each in eliminations if each.rest.order]
        self.constant = self._first.constant + sum(each.constant for each in eliminations)

    def restricted(self, side: Side) -> list[Side]:
        side = side[self._first.kept]
        sides = (side[block.vertices[block.elimination.kept]] for block in self._blocks)
        return [each for each in sides if len(each)]

    def lifted(self, sides: Sequence[Side]) -> Side:
        side, given = np.ones(self._first.rest.order, np.int8), iter(sides)
        for block in self._blocks:
            own = block.elimination.lifted(
                next(given) if block.elimination.rest.order else side[:0]
            )
            side[block.vertices] = own * (own[0] * side[block.vertices[0]])
        return self._first.lifted(side)


def _blocks_of(problem: CutProblem) -> list[tuple[Indices, CutProblem]]:
    """The vertices and the problem of each block. Every vertex has an edge."""
    if not problem.order:
        return []
    times, numbers = find_blocks(problem.adjacency.indptr, problem.adjacency.indices)
    if not numbers.max():
        return [(np.arange(problem.order), problem)]
    by_time, tails, heads = np.argsort(times), times[problem.tails], times[problem.heads]
    of_edges = numbers[by_time[np.maximum(tails, heads)]]
    edges = np.argsort(of_edges, kind="stable")
    blocks: list[tuple[Indices, CutProblem]] = []
    for own in np.split(edges, np.cumsum(np.bincount(of_edges))[:-1]):
        check_time()
        found, block = CutProblem.of_edges(tails[own], heads[own], problem.weights[own])
        blocks.append((by_time[found], block))
    return blocks
