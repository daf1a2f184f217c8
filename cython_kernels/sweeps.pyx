"""Over-relaxed coordinate ascent on ⟨C, VVᵀ⟩ over the unit rows of V, in single precision."""

import numpy as np

from cython.parallel cimport prange

from conicbundle._kernels.blas cimport check_interrupt
from conicbundle._kernels.block_operators cimport FLOATS_PER_LINE, aligned_zeros
from conicbundle._kernels.sparse_rows cimport (
    MOST_RELAXED_LINES, Balance, SparseRows, choose_vector_bytes, relax_rows,
)
from conicbundle._kernels.vectorised cimport vectorised

cdef enum:
    ROWS_PER_TASK = 64
    # Cache lines that a colour must load, on average, before a second thread pays for its barrier.
    PARALLEL_WORK = 10_000
    SHORT_ROW = 30
    CACHED_LINES = 30_000  # about what a second-level cache holds

cdef Balance NO_BALANCE = Balance(NULL, 0, NULL)

LINE = FLOATS_PER_LINE
MOST_COLUMNS = MOST_RELAXED_LINES * FLOATS_PER_LINE
choose_vector_bytes(64)


def limit_vector_bytes(int most):
    """Use narrower registers than the processor has, to test those loops. Returns their width."""
    return choose_vector_bytes(most)


cdef class Sweeper:
    """Visits the vertices colour by colour, for a symmetric CSR matrix C with an empty diagonal.

    Vertices of one colour do not see each other. So their updates overlap in the processor, and
    any number of threads gives the same result.
    """

    cdef int[::1] vertices, colour_starts, starts, indices
    cdef float[::1] weights, moves

    def __init__(self, matrix):
        cdef const int[::1] starts = matrix.indptr, indices = matrix.indices
        cdef const double[::1] values = matrix.data
        cdef int n = matrix.shape[0], row, entry, at = 0
        colours = greedy_colours(starts, indices)
        self.vertices = np.argsort(colours, kind="stable").astype(np.intc)
        self.colour_starts = np.append(0, np.cumsum(np.bincount(colours))).astype(np.intc)
        self.starts = np.zeros(n + 1, dtype=np.intc)
        self.indices = np.zeros(indices.shape[0] + 1, dtype=np.intc)
        self.weights = np.zeros(indices.shape[0] + 1, dtype=np.float32)
        self.moves = np.zeros(n, dtype=np.float32)
        with nogil:
            for row in range(n):
                for entry in range(starts[self.vertices[row]], starts[self.vertices[row] + 1]):
                    self.indices[at], self.weights[at] = indices[entry], values[entry]
                    at += 1
                self.starts[row + 1] = at

    def sweep(self, float[:, ::1] factor, double omega, int count):
        """Returns the last sweep's weighted squared movement."""
        cdef int lines = self.lines_of(factor), done
        cdef int colours = self.colour_starts.shape[0] - 1
        cdef bint large = <double>self.indices.shape[0] * lines > PARALLEL_WORK * colours
        cdef double movement = 0
        with nogil:
            for done in range(count):
                if large:
                    movement = self.sweep_by_colours(&factor[0, 0], lines, omega)
                    check_interrupt()
                else:
                    movement = self.relax(
                        0, factor.shape[0], lines, omega, NO_BALANCE, &factor[0, 0]
                    )
        return movement

    def sweep_balanced(
        self, float[:, ::1] factor, double omega, int count, const float[::1] sizes,
        double penalty, double gain, double[::1] multiplier,
    ):
        """The same for the augmented Lagrangian of Vᵀsizes = 0, whose multiplier is updated too.

        After each sweep, it moves by `gain` times the step of the method of multipliers.
        """
        cdef int lines = self.lines_of(factor), width = factor.shape[1], done, j
        if sizes.shape[0] != factor.shape[0] or multiplier.shape[0] != width:
            raise ValueError("the sizes or the multiplier do not fit the factor")
        cdef float[::1] force = aligned_zeros((width,), np.float32)
        cdef double[::1] imbalance = np.empty(width)
        cdef Balance balance = Balance(&sizes[0], penalty, &force[0])
        cdef double movement = 0
        with nogil:
            for done in range(count):
                weighted_sum(factor, sizes, imbalance)
                for j in range(width):
                    multiplier[j] += gain * penalty * imbalance[j]
                    force[j] = multiplier[j] + penalty * imbalance[j]
                movement = self.relax(0, factor.shape[0], lines, omega, balance, &factor[0, 0])
                check_interrupt()
        return movement

    cdef int lines_of(self, float[:, ::1] factor) except -1:
        cdef int width = factor.shape[1]
        fits = factor.shape[0] == self.vertices.shape[0] and 0 < width <= MOST_COLUMNS
        if not fits or width % FLOATS_PER_LINE or <size_t>&factor[0, 0] % 64:
            raise ValueError("the factor must have a row of whole cache lines for each vertex")
        return width // FLOATS_PER_LINE

    cdef inline float relax(
        self, int first, int last, int lines, float omega, Balance balance, float* factor
    ) noexcept nogil:
        cdef double n = self.vertices.shape[0]
        cdef bint prefetch = n * lines > CACHED_LINES and self.indices.shape[0] < SHORT_ROW * n
        cdef SparseRows rows = SparseRows(
            &self.starts[0], &self.indices[0], NULL, &self.weights[0], prefetch
        )
        return relax_rows(rows, &self.vertices[0], first, last, lines, omega, balance, factor)

    cdef double sweep_by_colours(self, float* factor, int lines, float omega) noexcept nogil:
        cdef int colour, first, begin, end
        cdef double movement = 0
        for colour in range(self.colour_starts.shape[0] - 1):
            begin, end = self.colour_starts[colour], self.colour_starts[colour + 1]
            for first in prange(begin, end, ROWS_PER_TASK, schedule="static"):
                self.moves[first] = self.relax(
                    first, min(first + ROWS_PER_TASK, end), lines, omega, NO_BALANCE, factor
                )
            # Summed in a fixed order, so that the number of threads changes nothing.
            for first in range(begin, end):
                movement += self.moves[first]
        return movement


cdef greedy_colours(const int[::1] starts, const int[::1] indices):
    cdef int n = starts.shape[0] - 1, vertex, entry, colour
    cdef int[::1] colours = np.full(n, n, dtype=np.intc)
    cdef int[::1] taken_by = np.full(n + 1, -1, dtype=np.intc)
    with nogil:
        for vertex in range(n):
            for entry in range(starts[vertex], starts[vertex + 1]):
                taken_by[colours[indices[entry]]] = vertex
            colour = 0
            while taken_by[colour] == vertex:
                colour += 1
            colours[vertex] = colour
    return np.asarray(colours)


cdef vectorised weighted_sum(
    const float[:, ::1] factor, const float[::1] sizes, double[::1] total
) noexcept nogil:
    cdef Py_ssize_t i, j
    total[:] = 0
    for i in range(factor.shape[0]):
        for j in range(factor.shape[1]):
            total[j] += <double>sizes[i] * factor[i, j]
