"""Orders of elimination for a symmetric pattern, and the shape of the factor that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.factors.ordering import minimum_degree
from conicbundle._kernels.factors.permuted import add_trailing_block, leading_columns
from conicbundle._kernels.factors.supernodes import Supernodes
from conicbundle.runtime.arrays import Floats, Indices, Mask, Sparse

_LEAST_FLOPS_BY_SIDES = 2e8  # below which looking for sides takes as long as they could save
_DIAMETER = 12  # at most, of a part that fills in completely


class Ordering:
    """An order whose first `head` columns of the factor are sparse. The rest is the dense core.

    `heights` and `lengths` count, by position, the entries in the factor's columns and those left
    of the diagonal in its rows. `length_sums` adds the lengths over the columns of the latter.
    """

    def __init__(self, pattern: Sparse, order: Indices, bounds: Indices) -> None:
        self.size, self.order = len(order), order
        self.position = np.empty_like(order)
        self.position[order] = np.arange(self.size, dtype=np.int32)
        self.supernodes = Supernodes(pattern.indptr, pattern.indices, order, bounds)
        self.entries, self.flops = self.supernodes.entries, self.supernodes.flops

    @cached_property
    def head(self) -> int:
        return int(np.count_nonzero(self.heights < np.arange(self.size, 0, -1)))

    @property
    def heights(self) -> Floats:
        return self._counts[0]

    @property
    def lengths(self) -> Floats:
        return self._counts[1]

    @property
    def length_sums(self) -> Floats:
        return self._counts[2]

    @cached_property
    def _counts(self) -> tuple[Floats, Floats, Floats]:
        """They take seconds for a core that is far too large to factorise."""
        return self.supernodes.counts()


@dataclass(frozen=True)
class Permuted:
    """matrix + Diag(diagonal) in an order. The matrix is symmetric CSR with 32-bit indices."""

    matrix: Sparse
    diagonal: Floats
    ordering: Ordering

    def leading_columns(self, count: int) -> Sparse:
        """The first columns, continued by those of the identity."""
        order, position = self.ordering.order, self.ordering.position
        arrays = leading_columns(self.matrix, self.diagonal, order, position, count)
        # scikit-sparse 0.4 takes no sparse arrays.
        columns = sp.csc_matrix(arrays, shape=(len(arrays[2]) - 1,) * 2)
        columns.sum_duplicates()
        return columns

    def add_trailing_block(self, block: Floats) -> None:
        """Add the last rows and columns to the lower triangle of a block in Fortran order."""
        order, position = self.ordering.order, self.ordering.position
        add_trailing_block(self.matrix, self.diagonal, order, position, block)


def order_by_degree(pattern: Sparse, *, patience: int = 60_000) -> Ordering:
    """An expander of more vertices than `patience` is left as a dense core."""
    size = pattern.shape[0]
    if pattern.nnz > 0.6 * size**2:
        return order_as_given(pattern, np.arange(size), 0)
    # Hubs end up in the core anyway, and would make the ordering take quadratic time.
    hubs = np.diff(pattern.indptr) > 10 * max(size**0.5, pattern.nnz / max(size, 1))
    found = minimum_degree(pattern.indptr, pattern.indices, hubs.view(np.uint8), patience)
    return Ordering(pattern, *found)


def by_sides_if_better(pattern: Sparse, ordering: Ordering) -> Ordering:
    """For a bipartite core, as in matrix completion: one side first, and the other one dense.

    Minimum degree takes from both sides, whose fill soon joins nearly all that is left of either.
    """
    size = ordering.size
    if ordering.flops < _LEAST_FLOPS_BY_SIDES + (size / 3) ** 3 / 3:
        return ordering
    sides = _sides_around(pattern, int(ordering.order[-1]))
    is_last = min(sides, key=np.count_nonzero)
    if not 0 < (core := int(np.count_nonzero(is_last))) ** 3 / 3 < ordering.flops / 2:
        return ordering
    order = ordering.order[np.argsort(is_last[ordering.order], kind="stable")]
    return min(ordering, order_as_given(pattern, order, size - core), key=lambda each: each.flops)


def _sides_around(pattern: Sparse, root: int) -> Mask:
    """The vertices at an even and at an odd distance, or none if an odd cycle is near."""
    size = pattern.shape[0]
    is_edge = pattern.indices != np.repeat(np.arange(size), np.diff(pattern.indptr))
    structure = sp.csr_array((is_edge, pattern.indices, pattern.indptr), pattern.shape)
    sides = np.zeros((2, size), dtype=bool)
    sides[0, root] = True
    for distance in range(_DIAMETER):
        own, other = sides[distance % 2], sides[1 - distance % 2]
        other |= structure @ own
        if (own & other).any():
            return np.zeros_like(sides)
    return sides


def order_as_given(pattern: Sparse, order: Indices, head: int) -> Ordering:
    """The columns after the first `head` count as dense."""
    bounds = np.append(np.arange(min(head + 1, len(order))), len(order))
    return Ordering(pattern, order.astype(np.int32), bounds.astype(np.int32))
