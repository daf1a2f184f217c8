"""The Gram matrices G Diag(scale²) Gᵀ of stacked rows G, each block in the form that suits it."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dsyrk

from conicbundle.linalg.rows import PANEL_WIDTH, Rows, all_sparse, column_panels
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import check_time

MOST_STORED_ENTRIES = 4e6


class Gram:
    """With sparse rows of e entries ahead of N others, it takes about mN² + 2eN flops.

    For a `repeated` use the other rows are stored, if they are few enough. If not, they are formed
    a few columns at a time.
    """

    def __init__(self, stack: Sequence[Rows], *, repeated: bool) -> None:
        stack = [rows for rows in stack if rows.count]
        head, variables = sparse_head(stack), stack[0].variables
        self._others, self._first = stack[len(head) :], sum(rows.count for rows in head)
        count = sum(rows.count for rows in self._others)
        self._gram = np.zeros((self._first + count,) * 2)
        self._corner = np.zeros((count, count)) if head else self._gram
        if head:
            self._sparse = sp.vstack([rows.explicit() for rows in head], format="csr")
            self._transposed, self._scaled = self._sparse.T.tocsr(), self._sparse.copy()
        self._columns: Floats | None = None
        if repeated and 0 < count * variables <= MOST_STORED_ENTRIES:
            self._columns = np.empty((variables, count))
            for at, panel in column_panels(self._others, np.ones(variables)):
                self._columns[at] = panel

    def upper_triangle(self, scale: Floats) -> Floats:
        """Each call overwrites the result of the one before."""
        gram, first, columns = self._gram, self._first, self._columns
        gram[:first, first:] = 0
        for at, panel in self._panels(scale):
            beta = float(at.start > 0)
            dsyrk(1.0, panel.T, beta=beta, c=self._corner.T, lower=True, overwrite_c=True)
            if first and columns is None and (part := self._transposed[at]).nnz:
                gram[:first, first:] += part.T @ (scale[at, None] * panel)
        if first:
            self._scaled.data[:] = self._sparse.data * scale[self._sparse.indices] ** 2
            gram[:first, :first] = (self._scaled @ self._transposed).toarray()
            gram[first:, first:] = self._corner
            if columns is not None:
                gram[:first, first:] = self._scaled @ columns
        return gram

    def _panels(self, scale: Floats) -> Iterator[tuple[slice, Floats]]:
        if self._columns is not None:
            buffer = np.empty_like(self._columns[:PANEL_WIDTH])
            for start in range(0, len(scale), PANEL_WIDTH):
                check_time()
                stored = self._columns[at := slice(start, start + PANEL_WIDTH)]
                yield at, np.multiply(stored, scale[at, None], out=buffer[: len(stored)])
        elif self._others:
            yield from column_panels(self._others, scale)


def sparse_head(stack: Sequence[Rows]) -> Sequence[Rows]:
    """The blocks before the first that is not sparse."""
    return stack[: next((k for k, rows in enumerate(stack) if not all_sparse([rows])), None)]
