"""Products of an affine matrix function with a factor, in single precision."""

import numpy as np

from cython.parallel cimport prange
from libc.string cimport memset

from conicbundle._kernels.linalg.block_operators cimport FLOATS_PER_LINE
from conicbundle._kernels.linalg.sparse_rows cimport (
    SparseRows, choose_vector_bytes, offset_rows, sample_pairs,
)

cdef enum:
    ROWS_PER_TASK = 64
    # Cache lines that a product must load before a second thread pays for waking it.
    PARALLEL_WORK = 100_000

choose_vector_bytes(64)


cdef class RoundedMatrix:
    """A symmetric CSR matrix plus a diagonal, in single precision. Both may be changed in place."""

    cdef const int[::1] starts, indices
    cdef float[::1] values, diagonal

    def __init__(self, starts, indices, values, diagonal):
        if len(starts) != len(diagonal) + 1 or len(values) != len(indices):
            raise ValueError("the parts' shapes do not match")
        self.starts, self.indices, self.values, self.diagonal = starts, indices, values, diagonal

    def multiply(self, const float[:, ::1] x, const float[:, ::1] base, float[:, ::1] out):
        """out = base + this · x. The base may be None."""
        cdef int n = self.diagonal.shape[0], lines = lines_of(x, out, n), first
        cdef const float* offset = NULL
        if base is not None:
            lines_of(x, base, n)
            offset = &base[0, 0]
        cdef SparseRows a = sparse_rows(self.starts, self.indices)
        a.rounded = &self.values[0] if self.values.shape[0] else NULL
        for first in prange(0, n, ROWS_PER_TASK, nogil=True, use_threads_if=is_large(a, n, lines)):
            offset_rows(
                a, &self.diagonal[0], first, min(first + ROWS_PER_TASK, n), lines, &x[0, 0], offset,
                &out[0, 0],
            )


cdef class RoundedCoefficients:
    """Sparse matrices Aᵢ. Term k puts values[k] at places[k] of the upper pattern in A[owners[k]].

    As in `Coefficients`, values off the diagonal are doubled. `matrix` has both triangles of the
    pattern, with the entries at the places `mirror`, and its diagonal at the places `on_diagonal`.
    One more place than the pattern has stands for zero.
    """

    cdef const int[::1] starts, heads, owners, places, mirror, on_diagonal
    cdef const float[::1] values
    cdef float[::1] work
    cdef Py_ssize_t count
    cdef readonly RoundedMatrix matrix

    def __init__(self, count, pattern, terms, mirror, on_diagonal, RoundedMatrix matrix not None):
        self.count, self.mirror, self.on_diagonal, self.matrix = count, mirror, on_diagonal, matrix
        self.starts, self.heads = pattern
        self.owners, self.places, self.values = terms
        self.work = np.zeros(2 * self.heads.shape[0] + 1, np.float32)

    def combine(self, const float[::1] y, double shift, double scale):
        """Make `matrix` scale · (Σ yᵢAᵢ + shift · I)."""
        cdef const int[::1] owners = self.owners, places = self.places, mirror = self.mirror
        cdef const float[::1] values = self.values
        cdef float[::1] combined = self.work, entries = self.matrix.values
        cdef float half = scale / 2
        cdef Py_ssize_t k
        if y.shape[0] != self.count:
            raise ValueError(f"expected {self.count} weights")
        with nogil:
            memset(&combined[0], 0, (self.heads.shape[0] + 1) * sizeof(float))
            for k in range(values.shape[0]):
                combined[places[k]] += values[k] * y[owners[k]]
            for k in range(entries.shape[0]):
                entries[k] = half * combined[mirror[k]]
            for k in range(self.on_diagonal.shape[0]):
                self.matrix.diagonal[k] = <float>(scale * (combined[self.on_diagonal[k]] + shift))

    def adjoints(self, const float[:, ::1] left, const float[:, ::1] right, float[:, ::1] out):
        """Write two rows: all ⟨left, Aᵢ right⟩, and all ⟨right, Aᵢ right⟩."""
        cdef int n = self.starts.shape[0] - 1, lines = lines_of(left, right, n), first
        cdef SparseRows a = sparse_rows(self.starts, self.heads)
        cdef const int[::1] owners = self.owners, places = self.places
        cdef const float[::1] values = self.values
        cdef float* pairs = &self.work[0]
        cdef Py_ssize_t k, place, owner
        if (out.shape[0], out.shape[1]) != (2, self.count):
            raise ValueError(f"expected two rows of {self.count} entries")
        with nogil:
            for first in prange(
                0, n, ROWS_PER_TASK, schedule="dynamic", use_threads_if=is_large(a, n, 2 * lines)
            ):
                sample_pairs(
                    a, first, min(first + ROWS_PER_TASK, n), lines, &left[0, 0], &right[0, 0], pairs
                )
            memset(&out[0, 0], 0, 2 * self.count * sizeof(float))
            for k in range(values.shape[0]):
                place, owner = places[k], owners[k]
                out[0, owner] += <float>0.5 * values[k] * pairs[2 * place]
                out[1, owner] += values[k] * pairs[2 * place + 1]


cdef SparseRows sparse_rows(const int[::1] starts, const int[::1] indices) noexcept:
    cdef const int* columns = &indices[0] if indices.shape[0] else NULL
    return SparseRows(&starts[0], columns, NULL, NULL, False)


cdef inline bint is_large(SparseRows a, int rows, int lines) noexcept nogil:
    return (a.starts[rows] + 3.0 * rows) * lines > PARALLEL_WORK


cdef int lines_of(const float[:, ::1] x, const float[:, ::1] y, int rows) except -1:
    is_aligned = not (<size_t>&x[0, 0] % 64 or <size_t>&y[0, 0] % 64 or x.shape[1] % FLOATS_PER_LINE)
    if not (is_aligned and x.shape[0] == y.shape[0] == rows and x.shape[1] == y.shape[1]):
        raise ValueError("the blocks are not aligned, or do not fit the matrix")
    return x.shape[1] // FLOATS_PER_LINE
