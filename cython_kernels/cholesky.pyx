"""Left-looking supernodal Cholesky factorisation on SciPy's BLAS.

The wrappers of BLAS are row-major, so they see each panel as its transpose.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport fabs, isfinite, sqrt
from scipy.linalg.cython_blas cimport dtrsm

from conicbundle._kernels.blas cimport check_interrupt, clear, copy, entries, gemm, gemv
from conicbundle._kernels.supernodes cimport Panel, Supernodes

cdef int NONE = -1
cdef int NARROW = 4  # plain loops beat a call of BLAS up to this many columns,
cdef int SMALL = 256  # and up to this many multiplications


@cython.final
cdef class PanelFactor:
    """matrix + Diag(diagonal) = P L Σ Lᵀ Pᵀ, without pivoting. The matrix is CSR and symmetric.

    Σ is the identity; if `indefinite` is set, it may have one −1, at the position `negative`.
    `complete` says whether the factorisation got to the end. Only then may it be solved with.
    """

    cdef readonly bint complete
    cdef readonly int negative
    cdef Supernodes pattern
    cdef bint indefinite
    cdef double[::1] values, work
    cdef int[::1] local  # the place of a row in the current panel
    cdef int[::1] places
    # Each finished panel waits in the list of the next one that it updates, from row `resume`.
    cdef int[::1] waiting, next, resume

    def __init__(
        self, Supernodes pattern, matrix, const double[::1] diagonal, bint indefinite=False
    ):
        cdef const int[::1] starts = matrix.indptr, indices = matrix.indices
        cdef const double[::1] data = matrix.data
        cdef const int[::1] order = pattern.order
        if matrix.shape != (pattern.size, pattern.size) or diagonal.shape[0] != pattern.size:
            raise ValueError("the matrix does not have the size that was analysed")
        self.pattern, self.indefinite, self.negative = pattern, indefinite, NONE
        self.values = np.empty(pattern.storage)
        self.work = np.empty(<Py_ssize_t>pattern.tallest * pattern.widest)
        self.local = np.zeros(pattern.size, dtype=np.int32)
        self.places = np.empty(pattern.tallest, dtype=np.int32)
        self.waiting, self.next, self.resume = np.full((3, pattern.count), NONE, dtype=np.int32)
        cdef int index
        cdef Panel* panel
        with nogil:
            self.complete = True
            for index in range(pattern.count):
                panel = &pattern.panels[index]
                self.assemble(panel, starts, indices, data, diagonal, order)
                self.apply_updates(index)
                if not self.factor_columns(panel, 0, panel.width):
                    self.complete = False
                    break
                self.wait(index, panel.width)
                if index % 4096 == 0 or panel.height > 1024:
                    check_interrupt()
        self.work = self.local = self.places = self.waiting = self.next = self.resume = None

    cdef inline double* column(self, const Panel* panel, int k) noexcept nogil:
        return &self.values[panel.offset + <Py_ssize_t>k * panel.height]

    cdef int assemble(
        self, const Panel* panel, const int[::1] starts, const int[::1] indices,
        const double[::1] data, const double[::1] diagonal, const int[::1] order,
    ) except -1 nogil:
        cdef int k, vertex, entry, row, place
        cdef double* column
        for k in range(panel.height):
            self.local[panel.rows[k]] = k
        for k in range(panel.width):
            vertex, column = order[panel.first + k], self.column(panel, k)
            clear(panel.height, column)
            column[k] = diagonal[vertex]
            for entry in range(starts[vertex], starts[vertex + 1]):
                row = self.pattern.position[indices[entry]]
                if row >= panel.first + k and data[entry] != 0:
                    place = self.local[row]
                    if place >= panel.height or panel.rows[place] != row:
                        raise ValueError("the matrix has an entry outside the analysed pattern")
                    column[place] += data[entry]
        return 0

    cdef inline void wait(self, int index, int row) noexcept nogil:
        cdef const Panel* panel = &self.pattern.panels[index]
        cdef int target
        if row < panel.height:
            target = self.pattern.panel_of[panel.rows[row]]
            self.resume[index], self.next[index] = row, self.waiting[target]
            self.waiting[target] = index

    cdef void apply_updates(self, int index) noexcept nogil:
        cdef const Panel* target = &self.pattern.panels[index]
        cdef const Panel* source
        cdef int top, bottom, following, waiting = self.waiting[index]
        while waiting != NONE:
            source, following = &self.pattern.panels[waiting], self.next[waiting]
            top = bottom = self.resume[waiting]
            while bottom < source.height and source.rows[bottom] < target.first + target.width:
                bottom += 1
            self.update(target, source, top, bottom - top)
            self.wait(waiting, bottom)
            waiting = following

    cdef void update(
        self, const Panel* target, const Panel* source, int top, int count
    ) noexcept nogil:
        """Apply the source's rows from `top` on, of which `count` are columns of the target."""
        cdef int i, j, k, height = source.height - top
        cdef int* places = &self.places[0]
        cdef double* out
        cdef const double* column
        cdef double scale
        if height == target.height:
            self.subtract(source, 0, source.width, top, count, 1, self.column(target, 0), height)
            return
        for i in range(height):
            places[i] = self.local[source.rows[top + i]]
        if source.width == 1 or source.width * count * <Py_ssize_t>height < SMALL:
            for k in range(source.width):
                column = self.column(source, k) + top
                for j in range(count):
                    out, scale = self.column(target, places[j]), self.sign(source, k) * column[j]
                    for i in range(j, height):
                        out[places[i]] -= scale * column[i]
            return
        self.subtract(source, 0, source.width, top, count, 0, &self.work[0], height)
        for j in range(count):
            out, column = self.column(target, places[j]), &self.work[<Py_ssize_t>j * height]
            for i in range(j, height):
                out[places[i]] += column[i]

    cdef inline double sign(self, const Panel* panel, int k) noexcept nogil:
        return -1 if panel.first + k == self.negative else 1

    cdef void subtract(
        self, const Panel* source, int begin, int end, int top, int count, double keep,
        double* out, int stride,
    ) noexcept nogil:
        """out = keep · out − B Σ B[:count]ᵀ, where B is source[top:, begin:end]."""
        cdef int stop, negative = self.negative - source.first
        cdef const double* block
        while begin < end:
            stop = max(negative, begin + 1) if begin <= negative < end else end
            block = self.column(source, begin) + top
            gemm(
                True, False, count, source.height - top, stop - begin, -self.sign(source, begin),
                block, source.height, block, source.height, keep, out, stride,
            )
            begin, keep = stop, 1

    cdef bint factor_columns(self, const Panel* panel, int begin, int end) noexcept nogil:
        """Halve the columns, so that nearly all the work is in matrix products."""
        cdef int k, middle = begin + (end - begin + NARROW) // (2 * NARROW) * NARROW
        if end - begin <= NARROW:
            for k in range(begin, end):
                if not self.factor_column(panel, begin, k):
                    return False
            return True
        if not self.factor_columns(panel, begin, middle):
            return False
        self.subtract(
            panel, begin, middle, middle, end - middle, 1, self.column(panel, middle) + middle,
            panel.height,
        )
        return self.factor_columns(panel, middle, end)

    cdef inline bint factor_column(self, const Panel* panel, int begin, int k) noexcept nogil:
        cdef double* column = self.column(panel, k)
        cdef const double* earlier
        cdef double scale
        cdef int i, j
        for j in range(begin, k):
            earlier = self.column(panel, j)
            scale = self.sign(panel, j) * earlier[k]
            for i in range(k, panel.height):
                column[i] -= scale * earlier[i]
        cdef double pivot = column[k]
        if not isfinite(pivot):
            return False
        if pivot <= 0:
            if not self.indefinite or self.negative != NONE:
                return False
            self.negative, pivot = panel.first + k, min(pivot, -DBL_MIN)
        column[k] = sqrt(fabs(pivot))
        scale = self.sign(panel, k) / column[k]
        for i in range(k + 1, panel.height):
            column[i] *= scale
        return True

    def diagonal(self, int count):
        """The first entries of the diagonal of L."""
        cdef double[::1] diagonal = np.empty(count)
        cdef const Panel* panel
        cdef int j
        for j in range(count):
            panel = &self.pattern.panels[self.pattern.panel_of[j]]
            diagonal[j] = self.column(panel, j - panel.first)[j - panel.first]
        return np.asarray(diagonal)

    def negative_column(self):
        """The column of P L that has the sign −1, or zeros."""
        cdef double[::1] column = np.zeros(self.pattern.size)
        cdef const Panel* panel
        cdef int i
        if self.negative != NONE:
            panel = &self.pattern.panels[self.pattern.panel_of[self.negative]]
            for i in range(self.negative - panel.first, panel.height):
                column[panel.rows[i]] = self.column(panel, self.negative - panel.first)[i]
        return np.take(column, self.pattern.position)

    def forward(self, double[:, ::1] block):
        """block = L⁻¹ block"""
        cdef double[:, ::1] work = self.work_space(block)
        cdef int index
        with nogil:
            for index in range(self.pattern.count if block.shape[1] else 0):
                self.forward_panel(
                    &self.pattern.panels[index], block.shape[1], entries(block), entries(work)
                )

    def backward(self, double[:, ::1] block):
        """block = L⁻ᵀ block"""
        cdef double[:, ::1] work = self.work_space(block)
        cdef int index
        with nogil:
            for index in reversed(range(self.pattern.count if block.shape[1] else 0)):
                self.backward_panel(
                    &self.pattern.panels[index], block.shape[1], entries(block), entries(work)
                )

    cdef work_space(self, double[:, ::1] block):
        if not self.complete or block.shape[0] != self.pattern.size:
            raise ValueError("the factor is incomplete, or the right-hand side has the wrong size")
        return np.empty((self.pattern.tallest, block.shape[1]))

    cdef void forward_panel(
        self, const Panel* panel, Py_ssize_t n, double* x, double* work
    ) noexcept nogil:
        cdef double* own = x + n * panel.first
        cdef const double* column
        cdef int i, k, below = panel.height - panel.width
        if panel.width <= NARROW:
            for k in range(panel.width):
                column = self.column(panel, k)
                divide(n, column[k], own + n * k)
                for i in range(k + 1, panel.height):
                    add_multiple(n, -column[i], own + n * k, x + n * panel.rows[i])
            return
        self.solve_triangle(panel, b"T", n, own)
        gemm(
            True, False, below, n, panel.width, 1, self.column(panel, 0) + panel.width,
            panel.height, own, n, 0, work, n,
        )
        for i in range(below):
            add_multiple(n, -1, work + n * i, x + n * panel.rows[panel.width + i])

    cdef void backward_panel(
        self, const Panel* panel, Py_ssize_t n, double* x, double* work
    ) noexcept nogil:
        cdef double* own = x + n * panel.first
        cdef const double* column
        cdef int i, k, below = panel.height - panel.width
        if panel.width <= NARROW:
            for k in reversed(range(panel.width)):
                column = self.column(panel, k)
                for i in range(k + 1, panel.height):
                    add_multiple(n, -column[i], x + n * panel.rows[i], own + n * k)
                divide(n, column[k], own + n * k)
            return
        for i in range(below):
            copy(n, x + n * panel.rows[panel.width + i], work + n * i)
        gemm(
            False, False, panel.width, n, below, -1, self.column(panel, 0) + panel.width,
            panel.height, work, n, 1, own, n,
        )
        self.solve_triangle(panel, b"N", n, own)

    cdef void solve_triangle(
        self, const Panel* panel, char* transpose, int n, double* x
    ) noexcept nogil:
        cdef int width = panel.width, height = panel.height
        cdef double one = 1
        dtrsm("R", "L", transpose, "N", &n, &width, &one, self.column(panel, 0), &height, x, &n)


cdef inline void add_multiple(Py_ssize_t n, double a, const double* x, double* y) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        y[k] += a * x[k]


cdef inline void divide(Py_ssize_t n, double a, double* x) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        x[k] /= a
