"""How much each entry of the subgradients varies from one to the next."""

import numpy as np

from libc.math cimport INFINITY, fabs

from conicbundle._kernels.subproblem.vectors cimport doubles


cdef class Spread:
    """`variance` sums the entries' squared changes, and `peaks` holds their largest sizes."""

    cdef readonly object variance, peaks
    cdef readonly Py_ssize_t observed
    cdef object last

    def observe(self, gradient, diagonal):
        """Each change counts alike, or those far from the minimum would never be forgotten."""
        cdef Py_ssize_t j, size = len(gradient)
        cdef double change, total = 0
        if not self.observed:
            self.last, self.variance, self.peaks = gradient, np.zeros(size), np.zeros(size)
        cdef const double* new = doubles(gradient, size)
        cdef const double* old = doubles(self.last, size)
        cdef const double* stiffness = doubles(diagonal, size)
        cdef double* variance = doubles(self.variance, size)
        cdef double* peaks = doubles(self.peaks, size)
        for j in range(size):
            peaks[j] = max(peaks[j], fabs(new[j]))
            change = new[j] - old[j]
            if change != 0:
                total += change * change / stiffness[j]
        cdef double scale = 1 / total
        for j in range(size if 0 < scale < INFINITY else 0):
            change = new[j] - old[j]
            variance[j] += scale * change * change
        self.last, self.observed = gradient, self.observed + 1
