"""How much each entry of the subgradients varies from one to the next."""

import numpy as np

from libc.math cimport INFINITY, fabs

from conicbundle._kernels.subproblem.vectors cimport Vector, doubles, integers


cdef class Spread:
    """`variance` sums the entries' squared changes, and `peaks` holds their largest sizes.

    A sparse subgradient costs only its own entries.
    """

    cdef readonly object variance, peaks
    cdef readonly Py_ssize_t observed
    cdef Vector last
    cdef object difference, changes, places

    def observe(self, Vector gradient not None, diagonal):
        """Each change counts alike, or those far from the minimum would outweigh all others."""
        cdef Py_ssize_t j, k, count = 0, size = len(diagonal)
        cdef double total = 0
        cdef Vector vector
        if not self.observed:
            self.variance, self.peaks, self.difference, self.changes = np.zeros((4, size))
            self.last, self.places = gradient, np.empty(size, np.intp)
        cdef const double* stiffness = doubles(diagonal, size)
        cdef double* variance = doubles(self.variance, size)
        cdef double* peaks = doubles(self.peaks, size)
        cdef double* difference = doubles(self.difference, size)
        cdef double* changes = doubles(self.changes, size)
        cdef Py_ssize_t* places = integers(self.places, size)
        gradient.add_to(1, difference)
        self.last.add_to(-1, difference)
        for vector in (gradient,) if gradient.indices is None else (gradient, self.last):
            for k in range(vector.count):
                j = k if vector.places == NULL else vector.places[k]
                peaks[j] = max(peaks[j], fabs(vector.entries[k]))
                if difference[j] != 0:
                    places[count], changes[count] = j, difference[j] * difference[j]
                    total += changes[count] / stiffness[j]
                    difference[j], count = 0, count + 1
        cdef double scale = 1 / total
        for k in range(count if 0 < scale < INFINITY else 0):
            variance[places[k]] += scale * changes[k]
        self.last, self.observed = gradient, self.observed + 1
