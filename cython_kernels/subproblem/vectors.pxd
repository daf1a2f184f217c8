cdef class Vector:
    cdef readonly object values, indices
    cdef const double* entries
    cdef const Py_ssize_t* places
    cdef Py_ssize_t count

    cdef void add_to(self, double factor, double* out) noexcept nogil
    cdef double dot(self, const double* u) noexcept nogil


cdef double* doubles(array, Py_ssize_t count) except? NULL
cdef Py_ssize_t* integers(array, Py_ssize_t count) except? NULL
