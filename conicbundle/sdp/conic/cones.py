"""Translating between the rows of a conic form and the blocks of a semidefinite program."""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.cones.split import split_into_cones
from conicbundle.barrier.cones.vector import SecondOrder
from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.barrier.problem import BlockProblem, Entries
from conicbundle.barrier.program import ConeProgram
from conicbundle.runtime.arrays import Floats, Indices, Sparse
from conicbundle.sdp.conic.form import Layout


class Cones:
    """`data` has a row for each of the layout's, and the columns of C and of each Aᵢ."""

    def __init__(self, layout: Layout, b: Floats, data: Sparse) -> None:
        self._layout, count, first = layout, layout.nonnegative, layout.first_matrix_row
        self._second_order = data[count:first]
        rows, columns = _places(layout)
        listed = (sp.vstack([data[:count], data[first:]]) if first > count else data).tocoo()
        values = listed.data / np.where(rows == columns, 1, np.sqrt(2))[listed.row]
        entries = Entries(listed.col, rows[listed.row], columns[listed.row], values)
        sizes = [-count] * bool(count) + list(layout.semidefinite)
        if not sizes:  # the inequality 1 ≥ 0 gives a block to a model that has none
            zero = np.zeros(1, np.intp)
            sizes, entries = [-1], Entries(zero, zero, zero, np.array([-1.0]))
        self.problem = BlockProblem._from_entries(b, sizes, entries)

    def program(self, constant: float) -> ConeProgram:
        """With the second-order cones last. `problem` lacks them."""
        starts = np.cumsum([0, *self._layout.second_order[:-1]])
        cone = SecondOrder(sp.csr_array(self._second_order.T), starts)
        return ConeProgram(self.problem.b, [*split_into_cones(self.problem), cone], constant)

    def rows_of(self, X: ImplicitMatrix, second_order: Floats) -> Floats:
        count = self._layout.nonnegative
        parts = [X._block(0, count).diagonal(), second_order]
        for first, end in pairwise(np.cumsum([count, *self._layout.semidefinite])):
            block = np.sqrt(2) * X._block(first, end).toarray()
            np.fill_diagonal(block, block.diagonal() / np.sqrt(2))
            parts.append(block[~np.tri(end - first, k=-1, dtype=bool)])
        return np.concatenate(parts)


def _places(layout: Layout) -> tuple[Indices, Indices]:
    """Where the rows of the inequalities and matrices stand in one block-diagonal matrix."""
    first, places = layout.nonnegative, [np.tile(np.arange(layout.nonnegative), (2, 1))]
    for order in layout.semidefinite:
        places.append(first + np.array(np.triu_indices(order)))
        first += order
    rows, columns = np.hstack(places)
    return rows, columns
