"""A cut that takes from each of two others the regions where it is better."""

import numpy as np

from libc.stdint cimport int64_t


cdef inline int root_of(int* parents, int vertex) noexcept nogil:
    while parents[vertex] != vertex:
        parents[vertex] = parents[parents[vertex]]
        vertex = parents[vertex]
    return vertex


def recombined(const int[::1] tails, const int[::1] heads, const int64_t[::1] weights,
               const signed char[::1] side, const signed char[::1] other):
    """A cut that is as heavy as either: the partition crossover of Tinós, Whitley and Chicano.

    The vertices on which the two disagree fall into components, and each of those can move
    independently of the others. So can the components on which they agree, since −x is the cut x.
    """
    cdef int n = side.shape[0], i, j, kind
    cdef int[::1] parents = np.arange(n, dtype=np.intc)
    cdef int64_t[::1] gains = np.zeros(n, np.int64)
    cdef signed char[::1] moved = np.array(side)
    cdef int64_t[2] totals = [0, 0]
    cdef Py_ssize_t edge
    with nogil:
        for edge in range(weights.shape[0]):
            i, j = tails[edge], heads[edge]
            if side[i] * other[i] == side[j] * other[j] and parents[i] != parents[j]:
                parents[root_of(&parents[0], j)] = root_of(&parents[0], i)
        for i in range(n):
            parents[i] = root_of(&parents[0], i)
        for edge in range(weights.shape[0]):
            i, j = tails[edge], heads[edge]
            if parents[i] != parents[j]:
                gains[parents[i]] += weights[edge] * side[i] * side[j]
                gains[parents[j]] += weights[edge] * side[i] * side[j]
        for i in range(n):
            totals[side[i] == other[i]] += max(gains[i], 0)
        kind = totals[1] > totals[0]
        for i in range(n):
            if (side[i] == other[i]) == kind and gains[parents[i]] > 0:
                moved[i] = -side[i]
    return moved.base
