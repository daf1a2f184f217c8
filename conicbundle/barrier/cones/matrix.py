"""What dense and sparse semidefinite blocks share: their pattern, and their constraints' shape."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.barrier.schur import SchurRows
from conicbundle.barrier.cones.base import Cone
from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices
from conicbundle.runtime.blocking import interruptible
from conicbundle.runtime.limits import check_time

LONG_FLOPS = 2e9
_FIRST_BATCH = 16

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class MatrixCone(Cone):
    """A stack of blocks of one order. Block k stands in the rows `vertices[k]` of the whole matrix.

    An entry is at (row, column) of its block, in the upper triangle. The diagonal is complete.
    """

    vertices: Indices
    blocks: Indices
    rows: Indices
    columns: Indices

    @property
    def order(self) -> int:
        return int(self.vertices.shape[1])

    @property
    def owners(self) -> Indices:
        return self.blocks

    @cached_property
    def identity(self) -> Floats:
        return np.where(self.rows == self.columns, 1.0, 0.0)

    @cached_property
    def weights(self) -> Floats:
        return 2 - self.identity

    @cached_property
    def pattern(self) -> Sparse:
        """Both triangles of a single block, each place holding the number of its entry."""
        numbers = sp.coo_array((np.arange(len(self.rows)) + 1, (self.rows, self.columns)))
        both = with_narrow_indices(sp.csr_array(numbers + sp.triu(numbers, 1).T))
        both.data -= 1
        return both

    def stoppable(self, work: Callable[[], Result]) -> Result:
        """For a call that costs about a gradient, and releases the interpreter's lock."""
        check_time()
        return interruptible(work) if self.flops > LONG_FLOPS else work()

    def sparse_matrix(self, entries: Floats) -> Sparse:
        pattern = self.pattern
        return sp.csr_array((entries[pattern.data], pattern.indices, pattern.indptr), pattern.shape)


class Pieces(NamedTuple):
    """The constraints' parts in each block, laid out for the kernel."""

    kernel: SchurRows
    constraints: Indices
    supports: Sparse
    """Has a row for each piece, with an entry for each row of the stack that the piece touches."""

    def add_rows(
        self,
        table: Floats,
        slots: Indices,
        pieces: Indices,
        targets: Indices,
        out: Floats,
        part: Literal["whole", "upper", "diagonal"],
    ) -> None:
        """The kernel's, in batches of about a tenth of a second with the time checked between."""
        first, count = 0, _FIRST_BATCH
        while first < len(pieces):
            check_time()
            began, batch = time.perf_counter(), slice(first, first + count)
            self.kernel.add_rows(table, slots, pieces[batch], targets[batch], out, part)
            first += count
            count = min(4 * count, 1 + int(0.1 * count / (time.perf_counter() - began + 1e-9)))

    def of(self, chosen: Indices, count: int) -> tuple[Indices, Indices]:
        """The pieces of the `chosen` among `count` constraints, and whose each is."""
        places = np.full(count, -1)
        places[chosen] = np.arange(len(chosen))
        pieces = np.flatnonzero(places[self.constraints] >= 0)
        return pieces, places[self.constraints[pieces]]


def cut_into_pieces(cone: MatrixCone, constraints: Sparse, *, by_piece: bool = False) -> Pieces:
    """The kernel's rows have a column for each constraint, or else for each piece."""
    listed = constraints.tocoo()
    blocks, ends = cone.blocks[listed.col], (cone.rows[listed.col], cone.columns[listed.col])
    count = max(1, constraints.shape[0])
    keys, pieces = np.unique(blocks.astype(np.intp) * count + listed.row, return_inverse=True)
    # The busier end of an entry is its head, so that a full row and column have one head only.
    touched, which, degrees = np.unique(
        pieces * cone.order + np.array(ends), return_inverse=True, return_counts=True
    )
    degree = degrees[which.reshape(2, -1)]
    heads, tails = np.where(degree[0] >= degree[1], ends, ends[::-1]).astype(np.int32)
    order = np.argsort(pieces * cone.order + heads, kind="stable")
    kernel = SchurRows(
        cone.order,
        (pieces if by_piece else listed.row)[order].astype(np.int32),
        heads[order],
        tails[order],
        (listed.data * cone.weights[listed.col] / 2)[order],
        np.searchsorted(pieces[order], np.arange(len(keys) + 1)),
        (keys // count).astype(np.int32),
        np.searchsorted(blocks[order], np.arange(len(cone.vertices) + 1)),
    )
    owners, rows = np.divmod(touched, cone.order)
    places = owners, keys[owners] // count * cone.order + rows
    supports = sp.csr_array((np.ones(len(rows), bool), places), (len(keys), cone.vertices.size))
    return Pieces(kernel, keys % count, supports)
