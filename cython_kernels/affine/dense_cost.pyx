"""Passes over a large dense symmetric matrix, each of which reads it from memory once."""

import numpy as np

from libc.math cimport fabs

from conicbundle._kernels.linalg.blas cimport check_interrupt, entries, gemm

cdef enum:
    TILE = 32  # rows at a time, which stay in the cache


def symmetric_dense(
    Py_ssize_t order, const Py_ssize_t[:] rows, const Py_ssize_t[:] columns, const double[:] values
):
    """The matrix with these entries and their mirror images, of which none is repeated."""
    if not rows.shape[0] == columns.shape[0] == values.shape[0]:
        raise ValueError("the arrays must have one length")
    cdef double[:, ::1] matrix = np.zeros((order, order))
    cdef Py_ssize_t first = 0, k, i, j
    with nogil:
        for k in range(values.shape[0]):
            i, j = min(rows[k], columns[k]), max(rows[k], columns[k])
            if i < 0 or j >= order:
                raise ValueError("an entry lies outside the matrix")
            matrix[i, j] = values[k]
        while first < order:
            for j in range(first + 1, order):
                for i in range(first, min(first + TILE, j)):
                    matrix[j, i] = matrix[i, j]
            first += TILE
    return np.asarray(matrix)


def upper_rest(
    const double[:, ::1] matrix, const double[:, ::1] left, const double[:, ::1] right, double noise
):
    """The upper entries of matrix − left rightᵀ that exceed the noise, and their flat indices."""
    cdef Py_ssize_t order = matrix.shape[0], rank = left.shape[1], first = 0, count, kept, i, j
    if (matrix.shape[1], left.shape[0], right.shape[0], right.shape[1]) != (order,) * 3 + (rank,):
        raise ValueError("the shapes do not match")
    cdef double[:, ::1] product = np.zeros((TILE, order))
    cdef double[::1] values = np.empty(TILE * order)
    cdef Py_ssize_t[::1] places = np.empty(TILE * order, dtype=np.intp)
    cdef double rest
    found = []
    while first < order:
        check_interrupt()
        count, kept = min(TILE, order - first), 0
        gemm(
            False, True, count, order - first, rank, 1, entries(left) + first * rank, rank,
            entries(right) + first * rank, rank, 0, &product[0, first], order,
        )
        for i in range(count):
            for j in range(first + i, order):
                rest = matrix[first + i, j] - product[i, j]
                if not fabs(rest) <= noise:
                    values[kept], places[kept] = rest, (first + i) * order + j
                    kept += 1
        found.append((np.array(values[:kept]), np.array(places[:kept])))
        first += TILE
    return tuple(map(np.concatenate, zip(*found)))
