"""The Mixing method's sweeps: coordinate ascent on ⟨C, VVᵀ⟩ over the unit rows of V."""

import numpy as np

from cython.parallel cimport prange
from libc.string cimport memset

from conicbundle._kernels.linalg.blas cimport check_interrupt
from conicbundle._kernels.linalg.block_operators cimport FLOATS_PER_LINE, aligned_zeros
from conicbundle._kernels.linalg.sparse_rows cimport (
    MOST_RELAXED_LINES, Balance, SparseRows, add_pulls, choose_vector_bytes, clock_seconds,
    most_threads, relax_rows,
)
from conicbundle._kernels.linalg.vectorised cimport vectorised

cdef extern from "linalg/vectorised.h" nogil:
    """
    static VECTORISED void extrapolate_entries(ptrdiff_t n, float *factor, float *memory,
                                               float momentum, float overshoot) {
        _Pragma("omp simd")
        for (ptrdiff_t i = 0; i < n; i++) {
            float before = factor[i];
            factor[i] = before + momentum * (before + overshoot * before - memory[i]);
            memory[i] = before + overshoot * factor[i];
        }
    }
    """
    void extrapolate_entries(Py_ssize_t, float*, float*, float, float)

cdef enum:
    ROWS_PER_TASK = 64
    # Cache lines that a colour must load before a second thread pays for its barrier.
    PARALLEL_WORK = 10_000
    SHORT_ROW = 30
    NEARBY = 2048  # vertices, among which the order within a colour does not matter to the cache
    CACHED_LINES = 30_000  # about what a second-level cache holds
    # Vertices whose sums, and neighbours whose rows, fit into that cache together.
    BATCH = 1024
    PANEL = 2048
    SHORTEST_PIECE = 10  # the mean number of a vertex's neighbours in a panel at which tiles pay

LINE = FLOATS_PER_LINE
MOST_COLUMNS = MOST_RELAXED_LINES * FLOATS_PER_LINE
choose_vector_bytes(64)


def limit_vector_bytes(int most):
    """Use narrower registers than the processor has, to test those loops. Returns their width."""
    return choose_vector_bytes(most)


def sweeper_for(matrix):
    """For a symmetric CSR matrix C with an empty diagonal."""
    n = matrix.shape[0]
    is_tiled = n > 2 * PANEL and matrix.nnz > SHORTEST_PIECE * n * (n / PANEL + 1)
    return TiledSweeper(matrix) if is_tiled else ColouredSweeper(matrix)


cdef class Sweeper:
    """Any number of threads gives the same result."""

    cdef int[::1] vertices, starts, indices
    cdef float[::1] weights
    cdef object balance_arrays
    cdef Balance kept_balance
    cdef Balance* balance

    def add_balance(self, float[:, ::1] vectors):
        """From now on C stands for C − saᵀ − asᵀ, with the first two vectors as they then are.

        The third receives the length of each vertex's last pull, which leaves out the diagonal.
        """
        if vectors.shape[0] != 3 or vectors.shape[1] != self.vertices.shape[0]:
            raise ValueError("three vectors with an entry for each vertex are needed")
        cdef float[::1] sums = aligned_zeros((3 * MOST_COLUMNS,), np.float32)
        self.kept_balance = Balance(&vectors[0, 0], &vectors[1, 0], &sums[0], &vectors[2, 0])
        self.balance_arrays, self.balance = (vectors, sums), &self.kept_balance

    def sweep(self, float[:, ::1] factor, double omega, int count):
        """Returns the weighted squared movement of the last sweep, and that of all."""
        cdef int lines = self.lines_of(factor), done
        cdef double movement = 0, total = 0
        with nogil:
            self.sum_rows(lines, &factor[0, 0])
            for done in range(count):
                movement = self.visit_all(lines, omega, &factor[0, 0])
                total += movement
                if self.indices.shape[0] > PARALLEL_WORK:
                    check_interrupt()
        return movement, total

    cdef inline void sum_rows(self, int lines, const float* factor) noexcept nogil:
        if self.balance:
            weighted_sums(self.vertices.shape[0], lines * FLOATS_PER_LINE, factor, self.balance)

    cdef int lines_of(self, float[:, ::1] factor) except -1:
        cdef int width = factor.shape[1]
        fits = factor.shape[0] == self.vertices.shape[0] and 0 < width <= MOST_COLUMNS
        if not fits or width % FLOATS_PER_LINE or <size_t>&factor[0, 0] % 64:
            raise ValueError("the factor must have a row of whole cache lines for each vertex")
        return width // FLOATS_PER_LINE

    cdef double visit_all(self, int lines, float omega, float* factor) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef inline SparseRows rows(self, bint prefetch) noexcept nogil:
        return SparseRows(&self.starts[0], &self.indices[0], NULL, &self.weights[0], prefetch)


cdef class ColouredSweeper(Sweeper):
    """Visits the vertices colour by colour.

    Vertices of one colour do not see each other, so their updates overlap in the processor.
    """

    cdef int[::1] colour_starts
    cdef float[::1] moves

    def __init__(self, matrix):
        cdef const int[::1] starts = matrix.indptr, indices = matrix.indices
        cdef const double[::1] values = matrix.data
        cdef int n = matrix.shape[0], row, entry, at = 0
        colours = greedy_colours(starts, indices)
        # Rows of equal length in a run spare the processor its wrong guesses at their ends.
        nearby = np.arange(n) // NEARBY
        self.vertices = np.lexsort((np.diff(starts), nearby, colours)).astype(np.intc)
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

    def sweep_there_and_back(self, float[:, ::1] factor):
        """Two sweeps without over-relaxation. Returns the weighted squared movement of both."""
        cdef int lines = self.lines_of(factor), colour
        cdef double movement
        with nogil:
            self.sum_rows(lines, &factor[0, 0])
            movement = self.visit_all(lines, 1, &factor[0, 0])
            for colour in reversed(range(self.colour_starts.shape[0] - 2)):
                movement += self.visit(colour, lines, 1, &factor[0, 0])
        return movement

    cdef double visit_all(self, int lines, float omega, float* factor) except -1 nogil:
        cdef double movement = 0
        cdef int colour
        for colour in range(self.colour_starts.shape[0] - 1):
            movement += self.visit(colour, lines, omega, factor)
        return movement

    cdef double visit(self, int colour, int lines, float omega, float* factor) noexcept nogil:
        cdef int begin = self.colour_starts[colour], end = self.colour_starts[colour + 1], first
        cdef double movement = 0
        if self.balance or <double>(self.starts[end] - self.starts[begin]) * lines <= PARALLEL_WORK:
            return self.relax(begin, end, lines, omega, factor)
        for first in prange(begin, end, ROWS_PER_TASK, schedule="static"):
            self.moves[first] = self.relax(
                first, min(first + ROWS_PER_TASK, end), lines, omega, factor
            )
        # Summed in a fixed order, so that the number of threads changes nothing.
        for first in range(begin, end):
            movement += self.moves[first]
        return movement

    cdef inline float relax(
        self, int first, int last, int lines, float omega, float* factor
    ) noexcept nogil:
        cdef double n = self.vertices.shape[0]
        cdef bint prefetch = n * lines > CACHED_LINES and self.indices.shape[0] < SHORT_ROW * n
        return relax_rows(
            self.rows(prefetch), &self.vertices[first], first, last, lines, omega, self.balance,
            NULL, factor,
        )


cdef class TiledSweeper(Sweeper):
    """Visits the vertices in order, for long rows and a factor beyond the second-level cache.

    The pulls on a batch of vertices are summed first, one panel of neighbours at a time, which
    stays in the cache. Only those from earlier vertices of the batch have to wait for their turn.
    A batch's rows are stored in pieces, by panel and then by vertex, and these pulls come last.
    """

    cdef int batch, panels
    cdef float[::1] pulls
    cdef double[::1] speeds, cuts  # of the threads, and where their shares of a batch begin

    def __init__(self, matrix, int batch=BATCH, int panel=PANEL):
        cdef const int[::1] starts = matrix.indptr, indices = matrix.indices
        cdef const double[::1] values = matrix.data
        cdef int n = matrix.shape[0], row, entry, piece, first, count
        cdef bint is_placing
        self.batch, self.panels = batch, (n + panel - 1) // panel
        self.vertices = np.arange(n, dtype=np.intc)
        self.indices = np.zeros(indices.shape[0] + 1, dtype=np.intc)
        self.weights = np.zeros(indices.shape[0] + 1, dtype=np.float32)
        self.pulls = aligned_zeros((batch * MOST_COLUMNS,), np.float32)
        cdef int[::1] ends = np.zeros(n * (self.panels + 1) + 2, dtype=np.intc)
        cdef int[::1] panel_of = np.arange(n, dtype=np.intc) // panel
        for is_placing in (False, True):
            for row in range(n):
                first = row - row % batch
                count = min(batch, n - first)
                for entry in range(starts[row], starts[row + 1]):
                    piece = panel_of[indices[entry]]
                    if first <= indices[entry] < row:
                        piece = self.panels
                    piece = self.first_piece(first) + piece * count + row - first
                    if is_placing:
                        self.indices[ends[piece + 1]] = indices[entry]
                        self.weights[ends[piece + 1]] = values[entry]
                    ends[piece + 2 - is_placing] += 1
            if not is_placing:
                ends = np.cumsum(ends, dtype=np.intc)
        self.starts, self.speeds = ends, np.zeros(0)

    cdef inline int first_piece(self, int first_vertex) noexcept nogil:
        return first_vertex * (self.panels + 1)

    cdef double visit_all(self, int lines, float omega, float* factor) except -1 nogil:
        cdef int n = self.vertices.shape[0], tasks = most_threads(), first = 0, count, pieces, task
        cdef double movement = 0
        if self.speeds.shape[0] != tasks:
            with gil:
                self.speeds, self.cuts = np.zeros(tasks), np.linspace(0, 1, tasks + 1)
        while first < n:
            count, pieces = min(self.batch, n - first), self.first_piece(first)
            # One long task a thread, as each has to load every panel.
            for task in prange(tasks, schedule="static"):
                self.sum_pulls(task, pieces, count, lines, factor)
            self.share_by_speed()
            pieces += self.panels * count
            movement += relax_rows(
                self.rows(False), &self.vertices[first], pieces, pieces + count, lines, omega,
                self.balance, &self.pulls[0], factor,
            )
            first += count
        return movement

    cdef void sum_pulls(
        self, int task, int pieces, int count, int lines, const float* factor
    ) noexcept nogil:
        cdef int begin = <int>(count * self.cuts[task]), end = <int>(count * self.cuts[task + 1])
        cdef float* pulls = &self.pulls[0] + begin * lines * FLOATS_PER_LINE
        cdef double began = clock_seconds(), speed
        cdef int panel
        memset(pulls, 0, (end - begin) * lines * FLOATS_PER_LINE * sizeof(float))
        for panel in range(self.panels):
            add_pulls(self.rows(False), pieces + begin, pieces + end, lines, factor, pulls)
            pieces += count
        speed = (end - begin + 1) / (clock_seconds() - began + 1e-6)
        self.speeds[task] += (speed - self.speeds[task]) / 4

    cdef void share_by_speed(self) noexcept nogil:
        """Cores differ, by their kind or by their neighbours. A row's sum is the same on any."""
        cdef int tasks = self.speeds.shape[0], task
        for task in range(tasks):
            self.cuts[task + 1] = self.cuts[task] + self.speeds[task]
        for task in range(1, tasks + 1):
            self.cuts[task] /= self.cuts[tasks]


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


cdef vectorised weighted_sums(
    Py_ssize_t n, Py_ssize_t width, const float* factor, Balance* balance
) noexcept nogil:
    cdef double[2][MOST_RELAXED_LINES * FLOATS_PER_LINE] sums
    cdef Py_ssize_t i, j
    memset(sums, 0, sizeof(sums))
    for i in range(n):
        for j in range(width):
            sums[0][j] += <double>balance.sizes[i] * factor[i * width + j]
            sums[1][j] += <double>balance.partners[i] * factor[i * width + j]
    for j in range(width):
        balance.sums[j], balance.sums[width + j] = sums[0][j], sums[1][j]
        balance.sums[2 * width + j] = 0


def extrapolate(float[:, ::1] factor, float[:, ::1] memory, float momentum, float overshoot):
    """Add `momentum` times the velocity (1 + overshoot) · factor − memory to the factor.

    The memory becomes the factor before plus `overshoot` times the factor after.
    """
    cdef Py_ssize_t size = factor.shape[0] * factor.shape[1]
    if factor.shape[0] != memory.shape[0] or factor.shape[1] != memory.shape[1]:
        raise ValueError("the memory must have the factor's shape")
    with nogil:
        extrapolate_entries(size, &factor[0, 0], &memory[0, 0], momentum, overshoot)
