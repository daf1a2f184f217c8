"""The rows G of a polyhedral subproblem with G Diag(weights) Gᵀ, kept from one step to the next.

Only the working columns are held. The others belong to variables that sit at a bound from which no
combination of the rows could pull them. A row keeps its slot for as long as it stays.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from scipy.linalg.cython_blas cimport dsyrk

from conicbundle._kernels.linalg.blas cimport axpy, clear, copy, data, dot

cdef int PANEL_WIDTH = 256, MOST_LISTED = 256
# The Gram matrix only steers Newton's method, so a weight that is off by this share may stay.
cdef double SAME_WEIGHT = 1e-12
cdef double SERIAL_FLOPS = 5e4


def grown(array, *more):
    """With so many more zeros along each axis."""
    array = np.asarray(array)
    larger = np.zeros(np.add(array.shape, more), array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger


cdef class WorkingRows:
    def __init__(self, Py_ssize_t size, check_time, hold_threads):
        self.size, self.vectors = size, []
        self.check_time, self.hold_threads = check_time, hold_threads
        self.position = np.full(size, -1, np.intp)
        self.columns, self.changed = np.empty((2, size), np.intp)
        self.least, self.most, self.weights, self.scratch = np.zeros((4, size))
        self.packed, self.gram = np.zeros((0, 1)), np.zeros((0, 0))
        self.role, self.filled = np.zeros((2, 0), np.intc)
        self.mass, self.is_new = np.zeros(0), np.zeros(0, np.uint8)
        listed = min(size // 8, MOST_LISTED)
        self.places, self.entries = np.zeros((0, listed), np.intc), np.zeros((0, listed))

    cdef int reserve(self, Py_ssize_t slots, Py_ssize_t width) except -1:
        cdef Py_ssize_t more = 0, stride = self.packed.shape[1]
        if slots <= self.slots and width <= stride:
            return 0
        if slots > self.slots:
            more = slots + slots // 2 + 8 - self.slots
            self.gram = grown(self.gram, more, more)
            self.places, self.entries = grown(self.places, more, 0), grown(self.entries, more, 0)
            self.role, self.filled = grown(self.role, more), grown(self.filled, more)
            self.mass, self.is_new = grown(self.mass, more), grown(self.is_new, more)
            self.role[self.slots :] = VACANT
            self.vectors += [None] * more
            self.slots += more
            self.panel = np.empty((self.slots, PANEL_WIDTH))
        packed = np.empty((self.slots, stride if width <= stride else min(2 * width, self.size)))
        packed[: self.top, : self.width] = np.asarray(self.packed)[: self.top, : self.width]
        self.packed = packed
        return 0

    cdef int put(self, Py_ssize_t slot, Vector vector, int role) except -1:
        self.vectors[slot], self.role[slot], self.is_new[slot] = vector, role, True
        self.top = max(self.top, slot + 1)
        self.additions += 1
        self.widen_ranges(vector, role)
        self.pack(slot, vector, 0)
        return 0

    cdef int vacate(self, Py_ssize_t slot) except -1:
        self.vectors[slot], self.role[slot] = None, VACANT
        while self.top and self.role[self.top - 1] == VACANT:
            self.top -= 1
        return 0

    cdef bint forget_old_columns(self) except -1:
        """Start again once the rows have turned over, which also clears the updates' rounding."""
        cdef Py_ssize_t slot, j
        if self.additions < 2 * self.top + 20:
            return False
        for j in range(self.size):
            self.position[j] = -1
            self.least[j] = self.most[j] = self.weights[j] = 0
        self.width = self.additions = 0
        for slot in range(self.top):
            if self.role[slot] != VACANT:
                self.widen_ranges(self.vectors[slot], self.role[slot])
                self.is_new[slot], self.filled[slot] = True, 0
        return True

    cdef int admit_columns(
        self, const double* gradient, const double* lower, const double* upper, double trace
    ) except -1:
        """Take in each variable whose step might not be zero. `trace` sums the models' weights."""
        cdef Py_ssize_t j, slot, first = self.width, width = self.width
        if first == self.size:
            return 0
        cdef const Py_ssize_t* position = &self.position[0]
        cdef const double* least = data(self.least)
        cdef const double* most = data(self.most)
        for j in range(self.size):
            if position[j] < 0 and (
                gradient[j] + trace * least[j] < 0 and upper[j] != 0
                or gradient[j] + trace * most[j] > 0 and lower[j] != 0
            ):
                self.columns[width] = j
                width += 1
        self.reserve(self.slots, width)
        for j in range(first, width):
            self.position[self.columns[j]] = j
        self.width = width
        for slot in range(self.top if width > first else 0):
            if self.role[slot] != VACANT:
                self.pack(slot, self.vectors[slot], first)
        return 0

    cdef void widen_ranges(self, Vector vector, int role) noexcept:
        """`least` and `most` enclose what the rows can add to each entry, per unit of trace."""
        cdef Py_ssize_t k, j
        cdef double entry
        cdef double* least = data(self.least)
        cdef double* most = data(self.most)
        for k in range(vector.count if self.width < self.size else 0):
            j, entry = k if vector.places == NULL else vector.places[k], vector.entries[k]
            if role < 0 and entry != 0:
                entry *= INFINITY
                if role != INEQUALITY:
                    least[j], most[j] = -INFINITY, INFINITY
            least[j], most[j] = min(least[j], entry), max(most[j], entry)

    cdef void pack(self, Py_ssize_t slot, Vector vector, Py_ssize_t first) noexcept:
        """Copy the working columns from `first` on, and list their entries too if they are few."""
        cdef Py_ssize_t k, at
        cdef double* row = &self.packed[slot, 0]
        if first == 0:
            self.filled[slot] = -1 if vector.indices is None else 0
        if vector.indices is None:
            for k in range(first, self.width):
                row[k] = vector.entries[self.columns[k]]
            return
        clear(self.width - first, row + first)
        for k in range(vector.count):
            at = self.position[vector.places[k]]
            if at >= first:
                row[at] = vector.entries[k]
                if self.filled[slot] in (-1, self.places.shape[1]):
                    self.filled[slot] = -1
                    continue
                self.places[slot, self.filled[slot]] = at
                self.entries[slot, self.filled[slot]] = row[at]
                self.filled[slot] += 1

    cdef void multiply(self, const double* step, double* out) noexcept nogil:
        cdef Py_ssize_t slot, k
        for slot in range(self.top):
            if self.role[slot] == VACANT:
                continue
            if self.filled[slot] < 0:
                out[slot] = dot(self.width, &self.packed[slot, 0], step)
                continue
            out[slot] = 0
            for k in range(self.filled[slot]):
                out[slot] += self.entries[slot, k] * step[self.places[slot, k]]

    cdef void add_combination(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t slot, k
        for slot in range(self.top):
            if x[slot] != 0 and self.filled[slot] < 0:
                axpy(self.width, x[slot], &self.packed[slot, 0], out)
            elif x[slot] != 0:
                for k in range(self.filled[slot]):
                    out[self.places[slot, k]] += x[slot] * self.entries[slot, k]

    cdef bint reweigh(self, const double* weights) except -1 nogil:
        """Bring the Gram matrix up to date, and say whether the old rows' part has changed.

        `mass` adds up all that went into a diagonal entry, and so bounds its row's rounding.
        """
        cdef Py_ssize_t i, j, changed = 0, used = 0, arrivals = 0
        for j in range(self.width):
            if fabs(weights[j] - self.weights[j]) > SAME_WEIGHT * weights[j]:
                if self.is_in_an_old_row(j):
                    changed += 1
                else:
                    self.weights[j] = weights[j]
            used += weights[j] != 0
        for i in range(self.top):
            if self.is_new[i] and self.role[i] != VACANT:
                arrivals += 1
        # A single row is bound by memory, and takes as long as several in a matrix product.
        cdef bint afresh = changed > used or arrivals > 4 + self.top // 8
        if afresh:
            clear(self.width, data(self.weights))
            for i in range(self.top):
                clear(self.top, &self.gram[i, 0])
                self.mass[i], self.is_new[i] = 0, False
        if afresh or changed:
            self.add_columns(weights, 1)
            self.add_columns(weights, -1)
            copy(self.width, weights, data(self.weights))
            for i in range(self.top):
                for j in range(i):
                    self.gram[i, j] = self.gram[j, i]
        for i in range(self.top):
            if self.is_new[i] and self.role[i] != VACANT:
                self.fill_gram_row(i)
        return afresh or changed

    cdef bint is_in_an_old_row(self, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.top):
            if self.role[i] != VACANT and not self.is_new[i] and self.packed[i, column] != 0:
                return True
        return False

    cdef int add_columns(self, const double* weights, double sign) except -1 nogil:
        """Update the upper triangle for the weights that have changed in this direction."""
        cdef int count = 0, first = 0, width, order = self.top, stride = self.slots
        cdef Py_ssize_t i, j
        cdef double one = 1, change
        cdef double* roots = data(self.scratch)
        for j in range(self.width):
            change = sign * (weights[j] - self.weights[j])
            if change > SAME_WEIGHT * weights[j]:
                self.changed[count], roots[count] = j, sqrt(change)
                count += 1
        while first < count:
            width = min(PANEL_WIDTH, count - first)
            for i in range(order):
                if self.role[i] == VACANT:
                    clear(width, &self.panel[i, 0])
                    continue
                for j in range(width):
                    self.panel[i, j] = roots[first + j] * self.packed[i, self.changed[first + j]]
                self.mass[i] += dot(width, &self.panel[i, 0], &self.panel[i, 0])
            self.announce(<double>order * order * width)
            dsyrk(
                "L", "T", &order, &width, &sign, &self.panel[0, 0], &PANEL_WIDTH, &one,
                &self.gram[0, 0], &stride,
            )
            first += width
            self.let_stop()
        return 0

    cdef int let_stop(self) except -1 nogil:
        """Where a pass over the Gram matrix takes long, a time limit or Ctrl-C may raise here."""
        if self.top > PANEL_WIDTH:
            with gil:
                self.check_time()
        return 0

    cdef int announce(self, double flops) except -1 nogil:
        """Hold BLAS to one thread only before a call that it might share out, since that is dear."""
        if flops > SERIAL_FLOPS and not self.holds_threads:
            with gil:
                self.hold_threads()
            self.holds_threads = True
        return 0

    cdef void fill_gram_row(self, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.width):
            self.scratch[j] = self.weights[j] * self.packed[slot, j]
        clear(self.top, &self.gram[slot, 0])
        self.multiply(data(self.scratch), &self.gram[slot, 0])
        for j in range(self.top):
            self.gram[j, slot] = self.gram[slot, j]
        self.mass[slot], self.is_new[slot] = self.gram[slot, slot], False
