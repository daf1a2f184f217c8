"""A list of edges as a symmetric CSR matrix, in linear time."""

import numpy as np


cdef struct Row:
    int lower  # the next free place left of the diagonal
    int upper  # and right of it


def symmetric_csr(int n, const int[::1] tails, const int[::1] heads, const double[:] weights):
    """(data, indices, indptr) with sorted rows. Loops are left out, and repeats stay apart.

    Mirroring a triangle row by row sorts the image, so the upper one is mirrored there and back.
    """
    cdef Py_ssize_t m = tails.shape[0], k
    if heads.shape[0] != m or weights.shape[0] != m or m >= 2**30:
        raise ValueError("the arrays must have one length, below 2^30")
    cdef int[:, ::1] places = np.zeros((n + 1, 2), np.int32)
    cdef Row* rows = <Row*>&places[0, 0]
    cdef int[::1] indptr = np.zeros(n + 1, np.int32)
    cdef int i, j, place
    with nogil:
        for k in range(m):
            i, j = min(tails[k], heads[k]), max(tails[k], heads[k])
            if i < 0 or j >= n:
                raise ValueError("an edge ends outside the graph")
            rows[i].upper += i != j
            rows[j].lower += i != j
        for i in range(n):
            indptr[i + 1] = indptr[i] + rows[i].lower + rows[i].upper
            rows[i].upper = indptr[i] + rows[i].lower
            rows[i].lower = indptr[i]
    cdef int[::1] indices = np.empty(indptr[n], np.int32)
    cdef double[::1] data = np.empty(indptr[n])
    with nogil:
        for k in range(m):
            i, j = min(tails[k], heads[k]), max(tails[k], heads[k])
            if i != j:
                place = rows[i].upper
                rows[i].upper += 1
                indices[place], data[place] = j, weights[k]
        for i in range(n):
            rows[i].upper = rows[i].lower  # all rows before it have filled its left part
            for k in range(rows[i].lower, indptr[i + 1]):
                j = indices[k]
                place = rows[j].lower
                rows[j].lower += 1
                indices[place], data[place] = i, data[k]
        for j in range(n):
            for k in range(indptr[j], rows[j].lower):
                i = indices[k]
                place = rows[i].upper
                rows[i].upper += 1
                indices[place], data[place] = j, data[k]
    return np.asarray(data), np.asarray(indices), np.asarray(indptr)
