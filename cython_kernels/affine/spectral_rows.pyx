"""The rows of B that a subspace gives a spectral model, as an operator in O(nh) memory."""

import numpy as np

from libc.math cimport M_SQRT2

from conicbundle._kernels.linalg.blas cimport clear, copy, data, gemm
from conicbundle._kernels.linalg.operators cimport Operator
from conicbundle._kernels.linalg.svec cimport smat, svec
from conicbundle._kernels.linalg.vectorised cimport short_axpy, short_dot, short_scaled_copy, vectorised

cdef enum:
    PANEL = 192  # rows of the basis at a time, so that intermediate products stay in the cache


cdef class Coefficients:
    """Symmetric matrices A_i on the joint pattern of their upper triangles.

    The pattern's entries are sorted by row, and row r owns those from starts[r] on. Row i of the
    CSR matrix `values` gives A_i on the pattern, with each off-diagonal entry doubled.
    """

    cdef const int[::1] starts, tails, heads, value_starts, positions
    cdef const double[::1] values
    cdef readonly Py_ssize_t count
    cdef tuple arguments

    def __init__(self, starts, tails, heads, values):
        self.arguments = starts, tails, heads, values
        self.starts, self.tails, self.heads = starts, tails, heads
        self.value_starts, self.positions, self.values = values.indptr, values.indices, values.data
        self.count = values.shape[0]

    def with_values(self, values):
        """Other matrices on the same pattern."""
        return Coefficients(*self.arguments[:3], values)

    def __reduce__(self):
        """An oracle has to travel to the workers of an executor."""
        return Coefficients, self.arguments


cdef class SpectralOperator(Operator):
    """B y = svec(Pᵀ(Σ yᵢAᵢ)P) and Bᵀsvec(S) = (⟨Aᵢ, PSPᵀ⟩)ᵢ for a basis P of h columns."""

    cdef Coefficients a
    cdef const double[:, ::1] basis
    cdef double[::1] on_pattern, panel, small
    cdef Py_ssize_t h

    def __init__(self, Coefficients a not None, const double[:, ::1] basis):
        if basis.shape[0] != a.starts.shape[0] - 1 or basis.shape[1] == 0:
            raise ValueError("the basis does not fit the coefficients")
        self.a, self.basis, self.h = a, basis, basis.shape[1]
        self.rows, self.columns = self.h * (self.h + 1) // 2, a.count
        self.on_pattern = np.empty(a.heads.shape[0])
        self.panel, self.small = np.empty(PANEL * self.h), np.empty(self.h * self.h)

    cdef int apply(self, const double* y, double* out) except -1 nogil:
        cdef Py_ssize_t h = self.h, n = self.basis.shape[0], first = 0, count, i, entry
        clear(self.on_pattern.shape[0], data(self.on_pattern))
        for i in range(self.columns):
            for entry in range(self.a.value_starts[i], self.a.value_starts[i + 1]):
                self.on_pattern[self.a.positions[entry]] += y[i] * self.a.values[entry]
        clear(h * h, data(self.small))
        while first < n:
            count = min(PANEL, n - first)
            multiply_panel(self, first, count)
            gemm(
                True, False, h, h, count, 1, &self.basis[first, 0], h, data(self.panel), h,
                1, data(self.small), h,
            )
            first += count
        svec(h, data(self.small), out)
        return 0

    cdef int add_transposed(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t h = self.h, n = self.basis.shape[0], first = 0, count, i, entry
        smat(h, x, data(self.small))
        while first < n:
            count = min(PANEL, n - first)
            gemm(
                False, False, count, h, h, 1, &self.basis[first, 0], h, data(self.small), h,
                0, data(self.panel), h,
            )
            sample_panel(self, first, count)
            first += count
        for i in range(self.columns):
            for entry in range(self.a.value_starts[i], self.a.value_starts[i + 1]):
                out[i] += self.a.values[entry] * self.on_pattern[self.a.positions[entry]]
        return 0

    def fill_columns(self, Py_ssize_t first, const double[::1] scale, double[:, :] out):
        """Write the columns of B from `first` on, each times its scale, into the rows of out."""
        cdef Py_ssize_t i, count = out.shape[0]
        if out.shape[1] != self.rows or scale.shape[0] != count or first + count > self.columns:
            raise ValueError("the panel does not fit the operator")
        if self.rows > 1 and out.strides[1] != sizeof(double):
            raise ValueError("the panel's rows must be contiguous")
        with nogil:
            for i in range(count):
                form_column(self, first + i, scale[i], &out[i, 0])

    def squared_norms(self, const double[::1] scale):
        """The squared norms of the rows of B Diag(scale)."""
        if scale.shape[0] != self.columns:
            raise ValueError(f"expected {self.columns} entries")
        norms = np.zeros(self.rows)
        cdef double[::1] total = norms, column = np.empty(self.rows)
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.columns):
                form_column(self, i, scale[i], data(column))
                add_squares(self.rows, data(column), data(total))
        return norms


cdef vectorised multiply_panel(
    SpectralOperator b, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    """The panel becomes some rows of (the matrix on the pattern) × P."""
    cdef Py_ssize_t row, entry
    clear(count * b.h, data(b.panel))
    for row in range(count):
        for entry in range(b.a.starts[first + row], b.a.starts[first + row + 1]):
            short_axpy(b.h, b.on_pattern[entry], &b.basis[b.a.heads[entry], 0], &b.panel[row * b.h])


cdef vectorised sample_panel(SpectralOperator b, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """Evaluate some rows of panel × Pᵀ on the pattern."""
    cdef Py_ssize_t row, entry
    for row in range(count):
        for entry in range(b.a.starts[first + row], b.a.starts[first + row + 1]):
            b.on_pattern[entry] = short_dot(b.h, &b.panel[row * b.h], &b.basis[b.a.heads[entry], 0])


cdef vectorised form_column(
    SpectralOperator b, Py_ssize_t i, double scale, double* out
) noexcept nogil:
    """out = scale · svec(PᵀAᵢP), from the rows of P and of AᵢP in which Aᵢ is not empty."""
    cdef Py_ssize_t h = b.h, entry = b.a.value_starts[i], end = b.a.value_starts[i + 1], row, count
    cdef double* rows = data(b.panel)
    cdef double* images = rows + PANEL // 2 * h
    if end == entry + 1:
        row = b.a.tails[b.a.positions[entry]]
        if row == b.a.heads[b.a.positions[entry]]:
            # A single diagonal entry, as in every variable of the plain graph problems.
            outer_square(h, scale * b.a.values[entry], &b.basis[row, 0], out)
            return
    clear(h * h, data(b.small))
    while entry < end:
        count = 0
        while entry < end and count < PANEL // 2:
            row = b.a.tails[b.a.positions[entry]]
            copy(h, &b.basis[row, 0], rows + count * h)
            clear(h, images + count * h)
            while entry < end and b.a.tails[b.a.positions[entry]] == row:
                short_axpy(
                    h, scale * b.a.values[entry], &b.basis[b.a.heads[b.a.positions[entry]], 0],
                    images + count * h,
                )
                entry += 1
            count += 1
        gemm(True, False, h, h, count, 1, rows, h, images, h, 1, data(b.small), h)
    svec(h, data(b.small), out)


cdef inline void outer_square(
    Py_ssize_t h, double scale, const double* p, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(h):
        short_scaled_copy(h - j, M_SQRT2 * scale * p[j], p + j, out)
        out[0] = scale * p[j] * p[j]
        out += h - j


cdef vectorised add_squares(Py_ssize_t n, const double* x, double* total) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        total[i] += x[i] * x[i]


def sample_product(const int[::1] starts, const int[::1] indices, const double[:, ::1] factor):
    """The entries of factor factorᵀ on a CSR pattern."""
    if factor.shape[0] != starts.shape[0] - 1:
        raise ValueError("the factor does not fit the pattern")
    sampled = np.zeros(indices.shape[0])
    cdef double[::1] out = sampled
    if factor.shape[1]:
        with nogil:
            sample_rows(starts, indices, factor, out)
    return sampled


cdef vectorised sample_rows(
    const int[::1] starts, const int[::1] indices, const double[:, ::1] factor, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t row, entry
    for row in range(factor.shape[0]):
        for entry in range(starts[row], starts[row + 1]):
            out[entry] = short_dot(factor.shape[1], &factor[row, 0], &factor[indices[entry], 0])
