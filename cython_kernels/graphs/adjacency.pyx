"""A list of edges as a symmetric CSR matrix, in linear time."""

import numpy as np

from conicbundle._kernels.linalg.blas cimport check_interrupt

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define prefetch(address) __builtin_prefetch(address, 1)
    #else
    #define prefetch(address) ((void)0)
    #endif
    """
    void prefetch(const void* address) noexcept nogil

cdef enum:
    AHEAD = 16  # the entries between a prefetch and its use
    BETWEEN_SIGNALS = 1 << 22  # the entries after which Ctrl-C gets its turn


cdef struct Rows:  # a triangle that is being filled
    int* free  # each row's next free place
    int* indices
    double* data


cdef inline void append(Rows rows, int row, int column, double value) noexcept nogil:
    cdef int place = rows.free[row]
    rows.free[row] = place + 1
    rows.indices[place] = column
    rows.data[place] = value


cdef inline void prepare(Rows rows, int soon, int later) noexcept nogil:
    """Rows come in any order, and waiting for memory would take most of the time."""
    prefetch(rows.indices + rows.free[soon])
    prefetch(rows.data + rows.free[soon])
    prefetch(rows.free + later)


cdef inline int allow_ctrl_c(Py_ssize_t entry) except -1 nogil:
    if (entry + 1) % BETWEEN_SIGNALS == 0:
        check_interrupt()
    return 0


cdef int transpose(int n, const int* ends, Rows source, Rows target) except -1 nogil:
    """Append the columns of rows without gaps. 2 AHEAD valid indices must follow them."""
    cdef int row, k = 0
    for row in range(n):
        while k < ends[row]:
            allow_ctrl_c(k)
            prepare(target, source.indices[k + AHEAD], source.indices[k + 2 * AHEAD])
            append(target, source.indices[k], row, source.data[k])
            k += 1
    return 0


def symmetric_csr(int n, const int[::1] tails, const int[::1] heads, const double[:] weights):
    """(data, indices, indptr) with sorted rows. Loops are left out, and repeats stay apart.

    Transposing sorts the rows, so the upper triangle is transposed there and back.
    """
    cdef Py_ssize_t m = tails.shape[0], k, soon, later
    if heads.shape[0] != m or weights.shape[0] != m or m >= 2**30 - AHEAD:
        raise ValueError("the arrays must have one length, below 2^30")
    cdef int[::1] upper_free = np.zeros(n + 1, np.int32), lower_free = np.zeros(n + 1, np.int32)
    cdef int[::1] indptr = np.zeros(n + 1, np.int32)
    cdef int i, j, above = 0, below = 0
    with nogil:
        for k in range(m):
            allow_ctrl_c(k)
            i, j = min(tails[k], heads[k]), max(tails[k], heads[k])
            if i < 0 or j >= n:
                raise ValueError("an edge ends outside the graph")
            upper_free[i] += i != j
            lower_free[j] += i != j
        for i in range(n):
            above, upper_free[i] = above + upper_free[i], above
            below, lower_free[i] = below + lower_free[i], below
            indptr[i + 1] = above + below
    # The unsorted upper triangle passes through the memory of the result.
    cdef int[::1] indices = np.zeros(2 * (above + AHEAD), np.int32)
    cdef double[::1] data = np.empty(2 * above + 1)
    cdef int[::1] lower_indices = np.zeros(above + 2 * AHEAD, np.int32)
    cdef double[::1] lower_data = np.empty(above + 1)
    cdef Rows whole = Rows(&upper_free[0], &indices[0], &data[0])
    cdef Rows lower = Rows(&lower_free[0], &lower_indices[0], &lower_data[0])
    with nogil:
        for k in range(m):
            allow_ctrl_c(k)
            soon, later = min(k + AHEAD, m - 1), min(k + 2 * AHEAD, m - 1)
            prepare(whole, min(tails[soon], heads[soon]), min(tails[later], heads[later]))
            if tails[k] != heads[k]:
                append(whole, min(tails[k], heads[k]), max(tails[k], heads[k]), weights[k])
        transpose(n, whole.free, whole, lower)
        k = 0
        for i in range(n):
            whole.free[i] = indptr[i]
            while k < lower.free[i]:
                append(whole, i, lower.indices[k], lower.data[k])
                k += 1
        transpose(n, lower.free, lower, whole)
    return np.asarray(data[: 2 * above]), np.asarray(indices[: 2 * above]), np.asarray(indptr)
