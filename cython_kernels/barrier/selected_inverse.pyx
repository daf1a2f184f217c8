"""The entries of S⁻¹ and of S⁻¹ΔS S⁻¹ on the pattern of S, for the cost of a few factorisations.

Takahashi's recurrences give S⁻¹ on the pattern of the factor from that factor alone. The second
matrix is the derivative of −S⁻¹ along ΔS, so every number is carried with its derivative, through
the elimination and back through the recurrences. Both work on one supernode's block at a time.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt

from conicbundle._kernels.linalg.blas cimport check_interrupt, clear, copy
from conicbundle._kernels.factors.supernodes cimport Panel, Supernodes
from conicbundle._kernels.linalg.vectorised cimport short_axpby, short_axpy, short_dot, vectorised


cdef struct Pair:  # of equal layout: numbers, and their derivatives
    double* value
    double* slope


cdef inline Pair pair_of(double[:, ::1] both):
    return Pair(&both[0, 0], &both[1, 0])


cdef inline Pair at(Pair start, Py_ssize_t offset) noexcept nogil:
    return Pair(start.value + offset, start.slope + offset)


@cython.final
cdef class SelectedInverse:
    """For the entries (rows[k], columns[k]) of one triangle of the analysed pattern."""

    cdef Supernodes pattern
    cdef Py_ssize_t[::1] slots  # of those entries among the panels' values
    cdef int[::1] places

    def __init__(self, Supernodes pattern, const int[::1] rows, const int[::1] columns):
        cdef Py_ssize_t k
        cdef int first, second, place
        cdef const Panel* panel
        self.pattern, self.places = pattern, np.empty(pattern.tallest, dtype=np.int32)
        self.slots = np.empty(rows.shape[0], dtype=np.intp)
        for k in range(rows.shape[0]):
            first = min(pattern.position[rows[k]], pattern.position[columns[k]])
            second = max(pattern.position[rows[k]], pattern.position[columns[k]])
            panel = &pattern.panels[pattern.panel_of[first]]
            place = find(panel, second, 0)
            if panel.rows[place] != second:
                raise ValueError("an entry lies outside the analysed pattern")
            self.slots[k] = start_of(panel, first) + place

    def compute(self, slack, change):
        """The entries of S⁻¹ and of S⁻¹ΔS S⁻¹, from those of a positive definite S and of ΔS."""
        cdef Py_ssize_t tallest = self.pattern.tallest
        numbers, slots = np.zeros((2, self.pattern.storage)), np.asarray(self.slots)
        numbers[0, slots], numbers[1, slots] = slack, change
        work = np.empty((2, tallest * tallest))
        cdef Pair panels = pair_of(numbers), front = pair_of(work)
        cdef int index
        with nogil:
            for index in range(self.pattern.count):
                self.eliminate(&self.pattern.panels[index], panels, front)
            for index in reversed(range(self.pattern.count)):
                self.invert(&self.pattern.panels[index], panels, front)
                if self.pattern.panels[index].height > 1024:
                    check_interrupt()
        return numbers[0, slots], -numbers[1, slots]

    def factor(self, slack):
        """Values, rows and column starts of the Cholesky factor that `compute` works with."""
        cdef Py_ssize_t tallest = self.pattern.tallest, count = 0
        numbers, work = np.zeros((2, self.pattern.storage)), np.empty((2, tallest * tallest))
        numbers[0, np.asarray(self.slots)] = slack
        cdef Pair panels = pair_of(numbers), front = pair_of(work)
        cdef double[::1] values = np.empty(self.pattern.storage)
        cdef int[::1] rows = np.empty(self.pattern.storage, dtype=np.int32)
        cdef Py_ssize_t[::1] starts = np.zeros(self.pattern.size + 1, dtype=np.intp)
        cdef const Panel* panel
        cdef const double* column
        cdef int index, i, j
        with nogil:
            for index in range(self.pattern.count):
                panel = &self.pattern.panels[index]
                self.eliminate(panel, panels, front)
                for j in range(panel.width):
                    column = panels.value + start_of(panel, panel.first + j)
                    for i in range(j, panel.height):
                        values[count], rows[count] = column[i] / sqrt(column[j]), panel.rows[i]
                        count += 1
                    starts[panel.first + j + 1] = count
        return np.asarray(values)[:count], np.asarray(rows)[:count], np.asarray(starts)

    cdef Py_ssize_t locate(self, const Panel* panel, int j) noexcept nogil:
        """Where column rows[j] starts. `places` then has the places of rows[j:] in it."""
        cdef const int* owners = &self.pattern.panel_of[0]
        cdef const Panel* target = &self.pattern.panels[owners[panel.rows[j]]]
        cdef int i, place = 0
        if j == panel.width or owners[panel.rows[j]] != owners[panel.rows[j - 1]]:
            for i in range(j, panel.height):
                place = self.places[i] = find(target, panel.rows[i], place)
        return start_of(target, panel.rows[j])

    cdef void eliminate(self, const Panel* panel, Pair panels, Pair work) noexcept nogil:
        """Leave the columns of LD in the panel, and update the later panels."""
        cdef Py_ssize_t height = panel.height
        cdef Pair own = at(panels, panel.offset), target
        cdef int i, j
        for j in range(1, panel.width):
            subtract_columns(own, height, j, j, at(own, j * height))
        for j in range(panel.width, height):
            clear(height - j, work.value + j)
            clear(height - j, work.slope + j)
            subtract_columns(own, height, panel.width, j, work)
            target = at(panels, self.locate(panel, j))
            for i in range(j, height):
                target.value[self.places[i]] += work.value[i]
                target.slope[self.places[i]] += work.slope[i]

    cdef void invert(self, const Panel* panel, Pair panels, Pair front) noexcept nogil:
        """Replace the panel by its part of S⁻¹, which the later panels already hold."""
        cdef Py_ssize_t height = panel.height, upper, lower
        cdef Pair own = at(panels, panel.offset), source
        cdef int i, j
        for j in range(panel.width, height):
            source = at(panels, self.locate(panel, j))
            for i in range(j, height):
                upper, lower = j * height + i, i * height + j
                front.value[upper] = front.value[lower] = source.value[self.places[i]]
                front.slope[upper] = front.slope[lower] = source.slope[self.places[i]]
        for j in reversed(range(panel.width)):
            extend_inverse(at(own, j * height), height, j, front)
            copy(height - j, front.value + j * height + j, own.value + j * height + j)
            copy(height - j, front.slope + j * height + j, own.slope + j * height + j)


cdef inline Py_ssize_t start_of(const Panel* panel, int column) noexcept nogil:
    return panel.offset + <Py_ssize_t>(column - panel.first) * panel.height


cdef inline int find(const Panel* panel, int row, int low) noexcept nogil:
    """The place of a row in the panel, which is not before `low`."""
    cdef int middle, high = panel.height - 1
    if low < high and panel.rows[low + 1] == row:
        return low + 1
    while low < high:
        middle = (low + high) // 2
        if panel.rows[middle] < row:
            low = middle + 1
        else:
            high = middle
    return low


cdef vectorised subtract_columns(
    Pair own, Py_ssize_t height, int count, int j, Pair out
) noexcept nogil:
    """out[j:] −= Σ c[j:] c[j] / pivot, over the panel's first `count` columns c."""
    cdef Pair c
    cdef double ratio, ratio_slope
    cdef int k
    for k in range(count):
        c = at(own, k * height)
        ratio = c.value[j] / c.value[k]
        ratio_slope = (c.slope[j] - ratio * c.slope[k]) / c.value[k]
        short_axpy(height - j, -ratio, c.value + j, out.value + j)
        short_axpby(height - j, -ratio, c.slope + j, -ratio_slope, c.value + j, out.slope + j)


cdef vectorised extend_inverse(Pair c, Py_ssize_t height, int j, Pair front) noexcept nogil:
    """For L's column l and the inverse Z of what follows j: z = −Zl and zⱼ = 1/pivot − lᵀz."""
    cdef double reciprocal = 1 / c.value[j], pivot_slope = c.slope[j]
    cdef Py_ssize_t i, first = j + 1, below = height - first
    cdef Pair l = at(c, first), z = at(front, j * height), row
    for i in range(below):
        l.value[i] *= reciprocal
        l.slope[i] = (l.slope[i] - l.value[i] * pivot_slope) * reciprocal
    for i in range(first, height):
        row = at(front, i * height)
        z.value[i] = row.value[j] = -short_dot(below, row.value + first, l.value)
        z.slope[i] = row.slope[j] = -(
            short_dot(below, row.slope + first, l.value)
            + short_dot(below, row.value + first, l.slope)
        )
    z.value[j] = reciprocal - short_dot(below, l.value, z.value + first)
    z.slope[j] = -(
        pivot_slope * reciprocal * reciprocal
        + short_dot(below, l.slope, z.value + first)
        + short_dot(below, l.value, z.slope + first)
    )
