"""How far a whole stack of blocks can move before one of them stops being positive definite."""

import numpy as np

from libc.math cimport isfinite, sin, sqrt
from scipy.linalg.cython_lapack cimport dpotrf, dsterf

from conicbundle._kernels.linalg.blas cimport axpy, clear, dot, gemv

cdef enum:
    LANCZOS_STEPS = 24


def longest_step(const double[:, ::1] diagonals, const double[:, :, ::1] changes, double length):
    """About the largest α ≤ length with Diag(diagonal) + α · change ≻ 0 in every block.

    Most blocks allow the α of those before them, which one Cholesky factorisation shows. For the
    others the Lanczos method proposes an α, and a factorisation confirms it.
    """
    cdef int n = changes.shape[1], i, j
    if changes.shape[2] != n or diagonals.shape[1] != n or len(diagonals) != len(changes):
        raise ValueError("the shapes do not match")
    cdef double[:, ::1] relative = np.empty((n, n)), work = np.empty((n + 3, n))
    cdef double* scales = &work[0, 0]
    cdef double least
    cdef Py_ssize_t block
    with nogil:
        for block in range(changes.shape[0]):
            for i in range(n):
                scales[i] = 1 / sqrt(diagonals[block, i])
            for i in range(n):
                for j in range(n):
                    relative[i, j] = scales[i] * changes[block, i, j] * scales[j]
            if stays_definite(n, &relative[0, 0], length, &work[0, 0]):
                continue
            least = least_ritz_value(n, &relative[0, 0], &work[0, 0])
            if least * length < -0.999:
                length = -0.999 / least
            while length and not stays_definite(n, &relative[0, 0], length, &work[0, 0]):
                length = 0.9 * length if length > 1e-12 else 0
    return length


cdef bint stays_definite(int n, const double* change, double length, double* work) noexcept nogil:
    """Whether I + length · change has a Cholesky factor."""
    cdef int failed = 0
    cdef Py_ssize_t i, size = n
    for i in range(size * size):
        work[i] = length * change[i]
    for i in range(size):
        work[i * (size + 1)] += 1
    dpotrf("L", &n, work, &n, &failed)
    return not failed and isfinite(work[size * size - 1])


cdef double least_ritz_value(int n, const double* matrix, double* work) noexcept nogil:
    cdef double diagonal[LANCZOS_STEPS]
    cdef double beside[LANCZOS_STEPS]
    cdef double* previous = work
    cdef double* current = work + n
    cdef int steps = 0, failed = 0, i
    cdef double norm
    clear(n, previous)
    for i in range(n):
        current[i] = sin((1.0 + i) * (1.0 + i))  # follows no pattern that data are likely to have
    norm = sqrt(dot(n, current, current))
    while steps < min(n, LANCZOS_STEPS) and norm > 1e-12:
        for i in range(n):
            current[i] /= norm
            previous[i] *= -norm
        gemv(False, n, n, 1, matrix, current, 1, previous)
        diagonal[steps] = dot(n, previous, current)
        axpy(n, -diagonal[steps], current, previous)
        previous, current = current, previous
        norm = beside[steps] = sqrt(dot(n, current, current))
        steps += 1
    dsterf(&steps, diagonal, beside, &failed)
    return diagonal[0]
