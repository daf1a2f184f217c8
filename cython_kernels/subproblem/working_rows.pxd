from conicbundle._kernels.subproblem.vectors cimport Vector

# A row's role is the number of its trace constraint, or one of these.
cdef enum:
    INEQUALITY = -1
    EQUATION = -2
    FACTOR = -3
    VACANT = -4


cdef class WorkingRows:
    cdef Py_ssize_t size, width, slots, top, additions
    cdef list vectors
    cdef object check_time, hold_threads
    cdef bint holds_threads
    # A sparse row lists so many `entries` with their `places`, and a dense one has −1.
    cdef int[::1] role, filled
    cdef int[:, ::1] places
    cdef Py_ssize_t[::1] columns, position, changed
    cdef double[::1] least, most, weights, mass, scratch
    cdef double[:, ::1] packed, entries, gram, panel
    cdef unsigned char[::1] is_new

    cdef int reserve(self, Py_ssize_t slots, Py_ssize_t width) except -1
    cdef int put(self, Py_ssize_t slot, Vector vector, int role) except -1
    cdef int vacate(self, Py_ssize_t slot) except -1
    cdef bint forget_old_columns(self) except -1
    cdef int admit_columns(
        self, const double* gradient, const double* lower, const double* upper, double trace
    ) except -1
    cdef void widen_ranges(self, Vector vector, int role) noexcept
    cdef void pack(self, Py_ssize_t slot, Vector vector, Py_ssize_t first) noexcept
    cdef void multiply(self, const double* step, double* out) noexcept nogil
    cdef void add_combination(self, const double* x, double* out) noexcept nogil
    cdef bint reweigh(self, const double* weights) except -1 nogil
    cdef bint is_in_an_old_row(self, Py_ssize_t column) noexcept nogil
    cdef int add_columns(self, const double* weights, double sign) except -1 nogil
    cdef int let_stop(self) except -1 nogil
    cdef int announce(self, double flops) except -1 nogil
    cdef void fill_gram_row(self, Py_ssize_t slot) noexcept nogil
