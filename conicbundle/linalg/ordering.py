"""Orders of elimination for a symmetric pattern, and the shape of the factor that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.factors.ordering import minimum_degree
from conicbundle._kernels.factors.permuted import add_trailing_block, leading_columns
from conicbundle._kernels.factors.supernodes import Supernodes
from conicbundle.runtime.arrays import Floats, Indices, Sparse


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


def order_as_given(pattern: Sparse, order: Indices, head: int) -> Ordering:
    """The columns after the first `head` count as dense."""
    bounds = np.append(np.arange(min(head + 1, len(order))), len(order))
    return Ordering(pattern, order.astype(np.int32), bounds.astype(np.int32))
