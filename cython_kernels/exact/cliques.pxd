cimport cython
from libc.stdint cimport uint64_t

from conicbundle._kernels.exact.dense cimport Clique

@cython.final
cdef class Cliques:
    cdef Clique* rows
    cdef float* weights
    cdef readonly int count
    cdef int capacity, table_size
    cdef uint64_t* keys
    cdef int* places

    cdef int reserve(self, int more) except -1 nogil
    cdef bint add(self, const Clique* clique, float weight) noexcept nogil
    cdef void keep(self, int first, const float* scores, float least) noexcept nogil
    cdef void sort(self) noexcept nogil


cdef Clique clique_of(int size, const int* members) noexcept nogil
