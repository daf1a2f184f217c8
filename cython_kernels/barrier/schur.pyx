"""The Schur complement Mᵢⱼ = ⟨Aᵢ, S⁻¹AⱼS⁻¹⟩ of the dual barrier method, for stacks of blocks."""

import numpy as np

from libc.math cimport NAN, isfinite, log
from scipy.linalg.cython_lapack cimport dpotrf, dpotri

from conicbundle._kernels.linalg.blas cimport check_interrupt, clear, copy, gemm
from conicbundle._kernels.linalg.vectorised cimport short_axpy, short_dot, vectorised

cdef enum:
    TILE = 32
    GATHER_COST = 40  # of an indexed product, in multiplications inside a matrix product


def factorize(double[:, :, ::1] stack):
    """Factorise the upper triangles in place. Returns ln det, or NaN if a block is indefinite."""
    cdef int n = stack.shape[1], failed = 0, i
    cdef Py_ssize_t block
    cdef double total = 0
    with nogil:
        for block in range(stack.shape[0]):
            dpotrf("L", &n, &stack[block, 0, 0], &n, &failed)
            if failed:
                break
            for i in range(n):
                total += 2 * log(stack[block, i, i])
    return total if isfinite(total) and not failed else NAN


def invert(double[:, :, ::1] stack):
    """Turn the factors that `factorize` left into the whole inverses."""
    cdef int n = stack.shape[1], failed, tile, i, j
    cdef Py_ssize_t block
    with nogil:
        for block in range(stack.shape[0]):
            dpotri("L", &n, &stack[block, 0, 0], &n, &failed)
            for tile in range(n // TILE + 1):
                for i in range(tile * TILE, n):
                    for j in range(tile * TILE, min(i, (tile + 1) * TILE)):
                        stack[block, i, j] = stack[block, j, i]


def sample_product(
    const double[:, ::1] left, const double[:, ::1] right, const int[::1] rows,
    const int[::1] columns,
):
    """The chosen entries of left · rightᵀ."""
    if left.shape[1] != right.shape[1] or rows.shape[0] != columns.shape[0]:
        raise ValueError("the shapes do not match")
    cdef double[::1] sampled = np.empty(rows.shape[0])
    cdef Py_ssize_t entry
    with nogil:
        for entry in range(rows.shape[0]):
            dot_into(
                left.shape[1], &left[rows[entry], 0], &right[columns[entry], 0], &sampled[entry]
            )
    return np.asarray(sampled)


def sparse_product(matrix, const double[:, ::1] block):
    """matrix · block, for a CSR matrix with 32-bit indices."""
    if matrix.shape[1] != block.shape[0]:
        raise ValueError("the shapes do not match")
    cdef const int[::1] starts = matrix.indptr, indices = matrix.indices
    cdef const double[::1] values = matrix.data
    cdef double[:, ::1] product = np.zeros((matrix.shape[0], block.shape[1]))
    cdef Py_ssize_t row, entry
    with nogil:
        for row in range(product.shape[0] if product.shape[1] else 0):
            for entry in range(starts[row], starts[row + 1]):
                if values[entry]:
                    add_multiple(
                        block.shape[1], values[entry], &block[indices[entry], 0], &product[row, 0]
                    )
    return np.asarray(product)


cdef vectorised dot_into(
    Py_ssize_t n, const double* x, const double* y, double* out
) noexcept nogil:
    out[0] = short_dot(n, x, y)


cdef vectorised add_multiple(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    short_axpy(n, a, x, y)


cdef double sampled_sum(
    Py_ssize_t count, const double* values, const int* rows, const int* columns,
    const double* square, Py_ssize_t n,
) noexcept nogil:
    """Σ valuesₖ · square[rowsₖ, columnsₖ], in four sums that do not wait for each other."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t k = 0
    while k + 4 <= count:
        a += values[k] * square[rows[k] * n + columns[k]]
        b += values[k + 1] * square[rows[k + 1] * n + columns[k + 1]]
        c += values[k + 2] * square[rows[k + 2] * n + columns[k + 2]]
        d += values[k + 3] * square[rows[k + 3] * n + columns[k + 3]]
        k += 4
    while k < count:
        a += values[k] * square[rows[k] * n + columns[k]]
        k += 1
    return (a + b) + (c + d)


cdef class SchurRows:
    """A piece is one constraint's part of one block: Σ value (e_head e_tailᵀ + e_tail e_headᵀ).

    Entries are sorted by block, constraint and head. Piece k has those from `starts[k]` on, and
    lies in block `blocks[k]`, whose entries begin at `block_starts[blocks[k]]`. With h distinct
    heads, S⁻¹AS⁻¹ = UᵀT + TᵀU for the h rows U of S⁻¹ and their combinations T.
    """

    cdef const int[::1] constraints, heads, tails, blocks
    cdef const Py_ssize_t[::1] starts, first_pieces
    cdef const double[::1] values
    cdef double[:, ::1] u, t, square
    cdef int order

    def __init__(self, int order, constraints, heads, tails, values, starts, blocks, block_starts):
        self.order, self.constraints, self.heads, self.tails = order, constraints, heads, tails
        self.values, self.starts, self.blocks = values, starts, blocks
        self.first_pieces = np.searchsorted(starts, block_starts)
        self.u, self.t, self.square = np.empty((3, 0, order))

    def add_rows(
        self, const double[:, ::1] inverse, const Py_ssize_t[::1] slots,
        const Py_ssize_t[::1] pieces, const Py_ssize_t[::1] targets, double[:, ::1] out,
        str part,
    ):
        """Add each piece's share of its row of M to the row `out[target]`.

        Row i of a block's S⁻¹ is `inverse[slots[block · order + i]]`; only those that the pieces
        touch are read. `part` is "whole", "upper" (from the diagonal on) or "diagonal".
        """
        cdef bint leftwards = part == "whole", rightwards = part != "diagonal"
        cdef Py_ssize_t k, piece, block, first, last
        cdef int count
        with nogil:
            for k in range(pieces.shape[0]):
                piece = pieces[k]
                block = self.blocks[piece]
                first = self.first_pieces[block] if leftwards else piece
                last = self.first_pieces[block + 1] if rightwards else piece + 1
                count = self.combine(piece, inverse, &slots[block * self.order])
                self.add_row(count, first, last, &out[targets[k], 0])
                if k % 256 == 255 or self.order * <Py_ssize_t>count > 10000:
                    check_interrupt()

    cdef int combine(
        self, Py_ssize_t piece, const double[:, ::1] inverse, const Py_ssize_t* slots
    ) except -1 nogil:
        """Fill U and T, and return h."""
        cdef Py_ssize_t entry, first = self.starts[piece]
        cdef int count = 0, n = self.order
        for entry in range(first, self.starts[piece + 1]):
            count += entry == first or self.heads[entry] != self.heads[entry - 1]
        if count > self.u.shape[0]:
            with gil:
                self.u, self.t = np.empty((2, count, n))
        count = 0
        for entry in range(first, self.starts[piece + 1]):
            if entry == first or self.heads[entry] != self.heads[entry - 1]:
                copy(n, &inverse[slots[self.heads[entry]], 0], &self.u[count, 0])
                clear(n, &self.t[count, 0])
                count += 1
            add_multiple(
                n, 2 * self.values[entry], &inverse[slots[self.tails[entry]], 0],
                &self.t[count - 1, 0],
            )
        return count

    cdef int add_row(
        self, int count, Py_ssize_t first, Py_ssize_t last, double* row
    ) except -1 nogil:
        """Add the products with the pieces from `first` up to `last`."""
        cdef const Py_ssize_t* starts = &self.starts[0]
        cdef Py_ssize_t entry, piece, n = self.order, begin = starts[first], end = starts[last]
        cdef const int* heads = &self.heads[0]
        cdef const int* tails = &self.tails[0]
        cdef const int* constraints = &self.constraints[0]
        cdef const double* values = &self.values[0]
        cdef const double* u = &self.u[0, 0]
        cdef const double* t = &self.t[0, 0]
        cdef double* square
        cdef int k, p, q
        if GATHER_COST * (count - 1) * (end - begin) <= n * n * (count + 8):
            for k in range(count):
                for entry in range(begin, end):
                    p, q = heads[entry], tails[entry]
                    row[constraints[entry]] += values[entry] * (u[p] * t[q] + t[p] * u[q])
                u, t = u + n, t + n
            return 0
        if not self.square.shape[0]:
            with gil:
                self.square = np.empty((n, n))
        square = &self.square[0, 0]
        gemm(True, False, n, n, count, 1, u, n, t, n, 0, square, n)
        for p in range(n):
            for q in range(p + 1):
                square[p * n + q] = square[q * n + p] = square[p * n + q] + square[q * n + p]
        for piece in range(first, last):
            begin, end = starts[piece], starts[piece + 1]
            row[constraints[begin]] += sampled_sum(
                end - begin, values + begin, heads + begin, tails + begin, square, n
            )
        return 0
