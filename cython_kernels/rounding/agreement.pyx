"""What several cuts have in common."""

import numpy as np

from libc.stdint cimport uint64_t


def rigid_clusters(adjacency, const signed char[:, ::1] sides):
    """Number the components of the edges that all of up to 64 cuts cut, or all leave uncut."""
    cdef const int[::1] starts = adjacency.indptr, indices = adjacency.indices
    cdef int n = sides.shape[1], k, root, vertex, entry, other, waiting, count = 0
    cdef uint64_t[::1] patterns = np.zeros(n, np.uint64)
    cdef int[::1] clusters = np.full(n, -1, np.intc), stack = np.empty(n, np.intc)
    with nogil:
        for k in range(1, sides.shape[0]):
            for vertex in range(n):
                patterns[vertex] |= <uint64_t>(sides[k, vertex] != sides[0, vertex]) << k
        for root in range(n):
            if clusters[root] >= 0:
                continue
            clusters[root], stack[0], waiting = count, root, 1
            while waiting:
                waiting -= 1
                vertex = stack[waiting]
                for entry in range(starts[vertex], starts[vertex + 1]):
                    other = indices[entry]
                    if clusters[other] < 0 and patterns[other] == patterns[vertex]:
                        clusters[other], stack[waiting] = count, other
                        waiting += 1
            count += 1
    return np.asarray(clusters)
