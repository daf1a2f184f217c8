"""Subgradients as objects of their own, which successive bundles share instead of copying."""

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from conicbundle._kernels.linalg.blas cimport axpy, clear, data, dot

# A long vector with fewer non-zeros than this share is stored as a sparse one.
cdef double SPARSE_SHARE = 0.05
cdef Py_ssize_t SHORTEST_SPARSE = 500


cdef void* address(array, Py_ssize_t count, Py_ssize_t itemsize, bint is_real) except? NULL:
    """Of an array's entries, which must be `count` unless that is negative. The caller keeps it alive.

    A step of a small problem passes some thirty arrays, and a memoryview costs more than most loops.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef bint fits = view.itemsize == itemsize and view.ndim == 1 and (count < 0 or view.shape[0] == count)
    cdef char kind = view.format[view.format[0] == b"="]
    fits &= kind == b"d" if is_real else kind in b"ilq"
    cdef void* found = view.buf
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError("an array has the wrong shape or type")
    return found


cdef double* doubles(array, Py_ssize_t count) except? NULL:
    return <double*>address(array, count, sizeof(double), True)


cdef Py_ssize_t* integers(array, Py_ssize_t count) except? NULL:
    return <Py_ssize_t*>address(array, count, sizeof(Py_ssize_t), False)


cdef class Vector:
    """All its `values`, or those at the distinct `indices`. It never changes, and equals only itself.

    The functions here trust that the indices fit the vectors that they are used with.
    """

    def __init__(self, values, indices=None):
        self.values, self.indices = values, indices
        self.entries, self.count = doubles(values, -1), len(values)
        if indices is not None and self.count:
            self.places = integers(indices, self.count)

    def __reduce__(self):
        return Vector, (self.values, self.indices)

    def times(self, u):
        return self.dot(doubles(u, self.count if self.indices is None else -1))

    cdef void add_to(self, double factor, double* out) noexcept nogil:
        cdef Py_ssize_t k
        if self.places == NULL:
            axpy(self.count, factor, self.entries, out)
        else:
            for k in range(self.count):
                out[self.places[k]] += factor * self.entries[k]

    cdef double dot(self, const double* u) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        if self.places == NULL:
            return dot(self.count, self.entries, u)
        for k in range(self.count):
            total += self.entries[k] * u[self.places[k]]
        return total


def as_stored(dense, double sign=1):
    """A `Vector` of the array times the sign; None if an entry is not finite."""
    cdef const double* entries = doubles(dense, -1)
    cdef Py_ssize_t k, count = len(dense), filled = 0
    cdef int nonzeros = count_nonzeros(entries, count)
    if nonzeros < 0:
        return None
    cdef bint is_sparse = count >= SHORTEST_SPARSE and nonzeros < SPARSE_SHARE * count
    values = np.zeros(nonzeros) if is_sparse else np.empty(count)
    indices = np.zeros(nonzeros, np.intp) if is_sparse else None
    cdef double* out = doubles(values, -1)
    cdef Py_ssize_t* places = integers(indices, -1) if is_sparse else NULL
    for k in range(0 if is_sparse else count):
        out[k] = sign * entries[k]
    for k in range(count if is_sparse else 0):
        if filled == nonzeros:
            break
        if entries[k] != 0:
            out[filled], places[filled] = sign * entries[k], k
            filled += 1
    return Vector(values, indices)


cdef int count_nonzeros(const double* entries, Py_ssize_t count) noexcept:
    """−1 if an entry is not finite. Unlike comparisons of doubles, those of their halves vectorise."""
    cdef Py_ssize_t k
    cdef uint64_t bits
    cdef int high, nonzeros = 0, faults = 0
    for k in range(count):
        memcpy(&bits, entries + k, sizeof(bits))
        high = (bits >> 32) & <int>0x7FFFFFFF
        nonzeros += (high | <int>bits) != 0
        faults |= high >= <int>0x7FF00000
    return -1 if faults else nonzeros


def combination(vectors, weights, Py_ssize_t size):
    """Σ weight · vector, with all its entries."""
    cdef Vector vector
    cdef const double* weight = doubles(weights, len(vectors))
    total = np.zeros(size)
    cdef double* out = doubles(total, size)
    for vector in vectors:
        if weight[0] != 0:
            vector.add_to(weight[0], out)
        weight += 1
    return total


def clipped_sum(point, double share, step, lower, upper):
    """point + share · step, held within the bounds."""
    cdef Py_ssize_t j, size = len(point)
    found = np.empty(size)
    cdef double* out = doubles(found, size)
    cdef const double* least = doubles(lower, size)
    cdef const double* most = doubles(upper, size)
    cdef const double* start = doubles(point, size)
    cdef const double* change = doubles(step, size)
    for j in range(size):
        out[j] = min(max(start[j] + share * change[j], least[j]), most[j])
    return found


def squared_distance(a, b, diagonal):
    cdef Py_ssize_t j, size = len(a)
    cdef const double* first = doubles(a, size)
    cdef const double* second = doubles(b, size)
    cdef const double* weight = doubles(diagonal, size)
    cdef double total = 0
    for j in range(size):
        total += weight[j] * (first[j] - second[j]) * (first[j] - second[j])
    return total


def stored_entries(vectors):
    cdef Vector vector
    cdef Py_ssize_t total = 0
    for vector in vectors:
        total += vector.count
    return total


def dense_rows(vectors, Py_ssize_t size):
    cdef Vector vector
    matrix = np.zeros((len(vectors), size))
    cdef double* row = data(matrix.reshape(-1))
    for vector in vectors:
        vector.add_to(1, row)
        row += size
    return matrix


def dense_columns(vectors, Py_ssize_t size, const Py_ssize_t[::1] chosen):
    """The chosen columns of `dense_rows`."""
    cdef Vector vector
    cdef Py_ssize_t k, i = 0
    matrix = np.empty((len(vectors), chosen.shape[0]))
    cdef double[:, ::1] out = matrix
    cdef double[::1] whole = np.zeros(size)
    cdef const double* row
    for vector in vectors:
        row = vector.entries
        if vector.indices is not None:
            row = data(whole)
            clear(size, data(whole))
            vector.add_to(1, data(whole))
        for k in range(chosen.shape[0]):
            out[i, k] = row[chosen[k]]
        i += 1
    return matrix


def ranges(vectors, Py_ssize_t size):
    """Two rows: the least and the largest of zero and the vectors' entries."""
    cdef Vector vector
    cdef Py_ssize_t k, j
    found = np.zeros((2, size))
    cdef double[:, ::1] out = found
    for vector in vectors:
        for k in range(vector.count):
            j = k if vector.places == NULL else vector.places[k]
            out[0, j] = min(out[0, j], vector.entries[k])
            out[1, j] = max(out[1, j], vector.entries[k])
    return found


def sparse_rows(vectors):
    """The values, columns and row starts of a CSR matrix, whose columns need not be sorted."""
    cdef Vector vector
    cdef Py_ssize_t k, i = 0, filled = 0, most = stored_entries(vectors)
    arrays = np.empty(most), np.empty(most, np.int32), np.zeros(len(vectors) + 1, np.int32)
    cdef double[::1] values = arrays[0]
    cdef int[::1] columns = arrays[1], starts = arrays[2]
    for vector in vectors:
        for k in range(vector.count):
            if vector.entries[k] != 0:
                values[filled] = vector.entries[k]
                columns[filled] = k if vector.places == NULL else vector.places[k]
                filled += 1
        i += 1
        starts[i] = filled
    return arrays[0][:filled], arrays[1][:filled], arrays[2]
