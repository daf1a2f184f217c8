"""Z = T ⊗ I + Σ weightsᵢuᵢuᵢᵀ for a sparse T and sparse uᵢ, and its factor KΣKᵀ with Σ = Diag(±1).

The pattern has the order of T, and its entries are dense blocks of the order of I. All indices are
positions in the order of elimination. There is no pivoting, so only a few signs should be −1.
"""

import numpy as np

cimport cython

from conicbundle._kernels.linalg.blas cimport data, entries

cdef extern from "affine/block_factor.h" nogil:
    ctypedef struct Lower:
        int size
        const int* starts
        const int* rows
        const int* row_starts
        const int* row_columns
        const int* row_slots

    enum: WIDEST_BLOCK

    int eliminate_column(int width, Lower p, int column, int* places, double* values, double* signs)
    void solve_blocks(int width, Lower p, const double* values, const double* signs, double* x)
    void add_outer_product(
        int width, int first, int last, double weight, const int* slots, const double* parts,
        double* values,
    )

cdef enum:
    NONE = -1
    WORK_BETWEEN_CHECKS = 300_000_000

WIDEST = WIDEST_BLOCK


@cython.final
cdef class BlockPattern:
    """That of K, for a symmetric CSR pattern. A slot numbers a block of its lower triangle."""

    cdef Lower lower
    cdef int[::1] starts, rows, row_starts, row_columns, row_slots
    cdef readonly Py_ssize_t slots

    def __init__(self, const int[::1] starts, const int[::1] indices):
        cdef int size = starts.shape[0] - 1
        cdef int[::1] cursors = np.ones(size, dtype=np.intc)
        self.row_starts = np.zeros(size + 1, dtype=np.intc)
        self.trace(starts, indices, cursors, False)
        self.starts = np.append(0, np.cumsum(cursors)).astype(np.intc)
        self.slots = self.starts[size]
        self.rows, self.row_columns, self.row_slots = np.empty((3, self.slots), dtype=np.intc)
        self.trace(starts, indices, np.array(self.starts), True)
        self.lower = Lower(
            size, &self.starts[0], &self.rows[0], &self.row_starts[0], &self.row_columns[0],
            &self.row_slots[0],
        )

    cdef trace(self, const int[::1] starts, const int[::1] indices, int[::1] cursors, bint write):
        """A row reaches the columns on the paths from its entries up the elimination tree."""
        cdef int[::1] parents, latest
        cdef int row, entry, column, count = 0
        parents, latest = np.full((2, starts.shape[0]), NONE, dtype=np.intc)
        with nogil:
            for row in range(starts.shape[0] - 1):
                if write:
                    self.rows[cursors[row]] = row
                    cursors[row] += 1
                for entry in range(starts[row], starts[row + 1]):
                    column = indices[entry]
                    while column < row and latest[column] != row:
                        latest[column] = row
                        if write:
                            self.rows[cursors[column]] = row
                            self.row_columns[count], self.row_slots[count] = column, cursors[column]
                        cursors[column] += 1
                        count += 1
                        if parents[column] == NONE:
                            parents[column] = row
                        column = parents[column]
                self.row_starts[row + 1] = count

    cdef int slot(self, int row, int column) except -1 nogil:
        cdef int low = self.starts[column], high = self.starts[column + 1], middle
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.rows[middle] <= row else (low, middle)
        if self.rows[low] != row:
            raise ValueError("an entry lies outside the pattern's lower triangle")
        return low

    def slots_of(self, const int[::1] rows, const int[::1] columns):
        cdef int[::1] found = np.empty(rows.shape[0], dtype=np.intc)
        cdef Py_ssize_t k
        for k in range(rows.shape[0]):
            found[k] = self.slot(rows[k], columns[k])
        return np.asarray(found)

    def slots_of_cliques(self, const int[::1] starts, const int[::1] members):
        """The lower triangle of each clique, row by row. A clique's members have to rise."""
        sizes = np.diff(starts).astype(np.intp)
        cdef int[::1] found = np.empty((sizes * (sizes + 1)).sum() // 2, dtype=np.intc)
        cdef Py_ssize_t clique, i, j, count = 0
        for clique in range(starts.shape[0] - 1):
            for i in range(starts[clique], starts[clique + 1]):
                for j in range(starts[clique], i + 1):
                    found[count] = self.slot(members[i], members[j])
                    count += 1
        return np.asarray(found)


@cython.final
cdef class BlockFactor:
    """Z is assembled in place, and `factorize` overwrites it."""

    cdef BlockPattern pattern
    cdef int width
    cdef double[::1] values, signs
    cdef int[::1] places

    def __init__(self, BlockPattern pattern not None, int width):
        if not 0 < width <= WIDEST_BLOCK:
            raise ValueError(f"the width of a block must be between 1 and {WIDEST_BLOCK}")
        self.pattern, self.width = pattern, width
        self.values = np.empty(pattern.slots * width * width)
        self.signs = np.empty(pattern.lower.size * width)
        self.places = np.empty(pattern.lower.size, dtype=np.intc)

    def assign(self, const int[::1] slots, const double[::1] terms):
        """Z = T ⊗ I, where T's entry in a slot is the sum of its terms."""
        cdef Py_ssize_t term, k, width = self.width
        with nogil:
            self.values[:] = 0
            for term in range(slots.shape[0]):
                for k in range(width):
                    self.values[(slots[term] * width + k) * width + k] += terms[term]

    def add_outer_products(
        self, const int[::1] starts, const int[::1] slots, const double[::1] weights,
        const double[:, ::1] parts,
    ):
        """uᵢ has the rows of `parts` from starts[i] on, and the slots are those of the cliques."""
        cdef Py_ssize_t i, size, count = 0
        if (parts.shape[0], parts.shape[1]) != (starts[weights.shape[0]], self.width):
            raise ValueError("the parts do not fit the cliques")
        with nogil:
            for i in range(weights.shape[0]):
                size = starts[i + 1] - starts[i]
                if size and weights[i]:
                    add_outer_product(
                        self.width, starts[i], starts[i + 1], weights[i], &slots[count],
                        entries(parts), data(self.values),
                    )
                count += size * (size + 1) // 2

    def factorize(self, int negatives, check):
        """Whether Z has just so many negative eigenvalues. `check()` is called now and then."""
        cdef Lower p = self.pattern.lower
        cdef int column, found
        cdef double work = 0
        with nogil:
            for column in range(p.size):
                found = eliminate_column(
                    self.width, p, column, &self.places[0], data(self.values), data(self.signs)
                )
                if not 0 <= found <= negatives:
                    with gil:
                        return False
                negatives -= found
                work += (p.starts[column + 1] - p.starts[column] + 0.0) ** 2 * self.width**3
                if work > WORK_BETWEEN_CHECKS:
                    work = 0
                    with gil:
                        check()
        return negatives == 0

    def solve(self, double[:, ::1] rows):
        """Apply Z⁻¹ in place to each of the rows."""
        cdef Py_ssize_t k
        if rows.shape[1] != self.signs.shape[0]:
            raise ValueError("the vectors do not fit the factor")
        with nogil:
            for k in range(rows.shape[0]):
                solve_blocks(
                    self.width, self.pattern.lower, data(self.values), data(self.signs), &rows[k, 0]
                )
