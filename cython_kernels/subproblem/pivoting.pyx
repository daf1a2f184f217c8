"""An active-set method for  max heightsᵀΔ − ½ ΔᵀQΔ  that keeps x + Δ in its simplices and orthant.

Q is the rows' Gram matrix plus a ridge as small as its rounding. That makes it definite, so dependent
rows need no care: their step is so long that a weight reaches zero.

One active row of each simplex is its `reference`, which takes up the changes of the others. Those
are listed in `order`, and `factor` is the upper Cholesky factor of Q on their differences from
their references. A row enters or leaves it in O(count²).
"""

import numpy as np

from libc.math cimport INFINITY, hypot, sqrt
from libc.string cimport memmove
from scipy.linalg.cython_blas cimport drot, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from conicbundle._kernels.linalg.blas cimport clear, copy, data, dot
from conicbundle._kernels.subproblem.working_rows cimport FACTOR, INEQUALITY, VACANT

# The places of the rows that are not in `order`.
cdef enum:
    INACTIVE = -1
    REFERENCE = -2

cdef double LEAST_BLUR = 1e-14, MOST_BLUR = 1e-5, LEAST_RIDGE = 1e-150
# Beside the most promising inequality, so many may enter that promise this share of it.
cdef int MOST_ENTERING = 32
cdef double NEARLY_BEST = 0.5


cdef class Pivoting:
    def __init__(self, WorkingRows rows):
        self.rows, self.is_stale = rows, True
        self.x = np.zeros(0)

    cdef int reserve(self, int groups) except -1:
        cdef int slots = self.rows.slots
        if slots > self.x.shape[0] or groups != self.groups:
            self.x = np.append(self.x, np.zeros(slots - self.x.shape[0]))
            self.order, self.place = np.empty((2, slots), np.intc)
            self.change, self.ridge, self.rhs, self.step, self.excess = np.zeros((5, slots))
            self.factor = np.empty((slots, slots))
            # The last entry serves the inequalities.
            self.reference, self.best = np.empty((2, groups + 1), np.intc)
            self.levels, self.shifts, self.scores = np.zeros((3, groups + 1))
            self.groups, self.is_stale = groups, True
        return 0

    cdef void forget(self, int slot) noexcept nogil:
        """Call this before a row gives up its slot."""
        self.x[slot] = 0
        if not self.is_stale and self.place[slot] != INACTIVE:
            self.leave(slot)

    cdef bint maximise(self, const double* heights, const double* slack, double unit) except -1 nogil:
        """Add the best Δ to x, and keep it as `change`. A row may stay `slack` too high.

        The Gram matrix is `unit` times the true one, so that it lasts when the weight changes.
        """
        cdef int p, role, blocking
        for p in range(self.rows.top if unit != self.unit else 0):
            self.is_stale |= self.rows.role[p] == FACTOR
        self.unit = unit
        if self.is_stale:
            self.rows.announce(<double>self.rows.top * self.rows.top * self.rows.top / 3)
        if not self.prepare():
            return False
        clear(self.rows.top, data(self.change))
        for p in range(self.count):
            role = self.rows.role[self.order[p]]
            self.rhs[p] = heights[self.order[p]]
            if role >= 0:
                self.rhs[p] -= heights[self.reference[role]]
            self.rhs[p] *= unit
        for _ in range(100 + 10 * self.rows.top):
            self.rows.let_stop()
            blocking = self.advance()
            if blocking >= 0:
                self.leave(blocking)
            if self.is_stale or (blocking < 0 and not self.price(heights, slack)):
                break
        return True

    cdef bint prepare(self) noexcept nogil:
        """Make the factor cover each row that has a weight, or needs no sign."""
        cdef int slot, role
        cdef double mass, least = INFINITY
        cdef const double* row
        if self.is_stale:
            self.blur = LEAST_BLUR
        for slot in range(self.rows.top):
            if self.rows.role[slot] != VACANT and self.rows.mass[slot] > 0:
                least = min(least, self.rows.mass[slot])
        while self.blur <= MOST_BLUR:
            for slot in range(self.rows.top):
                role, mass = self.rows.role[slot], self.rows.mass[slot]
                if mass == 0 and role < 0 and role != VACANT:
                    # Its variables are all at bounds, and nothing else limits its multiplier.
                    row = &self.rows.packed[slot, 0]
                    mass = dot(self.rows.width, row, row)
                elif mass == 0 and least < INFINITY:
                    mass = least
                self.ridge[slot] = self.unit * (role == FACTOR) + self.blur * mass + LEAST_RIDGE
            if not self.is_stale or self.factorise():
                for slot in range(self.rows.top):
                    if self.place[slot] == INACTIVE and is_active(self, slot):
                        self.enter(slot)
                return True
            self.blur *= 30
        return False

    cdef bint factorise(self) noexcept nogil:
        cdef int slot, role, p, q, info = 0, stride = self.factor.shape[1]
        self.place[:] = INACTIVE
        self.reference[:] = -1
        for slot in range(self.rows.top):
            role = self.rows.role[slot]
            if role >= 0 and (self.reference[role] < 0 or self.x[slot] > self.x[self.reference[role]]):
                self.reference[role] = slot
        for role in range(self.groups):
            self.place[self.reference[role]] = REFERENCE
        self.count = 0
        for slot in range(self.rows.top):
            if self.place[slot] == INACTIVE and is_active(self, slot):
                self.order[self.count], self.place[slot] = slot, self.count
                self.count += 1
        for p in range(self.count):
            fill_curvatures(self, self.order[p], p, &self.factor[p, 0])
        dpotrf("L", &self.count, &self.factor[0, 0], &stride, &info)
        self.is_stale = info != 0
        return not self.is_stale

    cdef int advance(self) noexcept nogil:
        """Go towards the best point of the active rows. Returns the row that blocks, or −1."""
        cdef int p, slot, role, blocking = -1, one = 1, stride = self.factor.shape[1]
        cdef double length = 1
        cdef double* step = data(self.step)
        copy(self.count, data(self.rhs), step)
        dtrsv("L", "N", "N", &self.count, &self.factor[0, 0], &stride, step, &one)
        dtrsv("L", "T", "N", &self.count, &self.factor[0, 0], &stride, step, &one)
        clear(self.groups, data(self.shifts))
        for p in range(self.count):
            slot = self.order[p]
            role = self.rows.role[slot]
            if role >= 0:
                self.shifts[role] -= step[p]
            if role >= INEQUALITY and self.x[slot] + length * step[p] < 0:
                length, blocking = self.x[slot] / -step[p], slot
        for role in range(self.groups):
            slot = self.reference[role]
            if self.x[slot] + length * self.shifts[role] < 0:
                length, blocking = self.x[slot] / -self.shifts[role], slot
        for p in range(self.count):
            move(self, self.order[p], length * step[p])
            self.rhs[p] *= 1 - length
        for role in range(self.groups):
            move(self, self.reference[role], length * self.shifts[role])
        if blocking >= 0:
            self.x[blocking] = 0
        return blocking

    cdef bint price(self, const double* heights, const double* slack) noexcept nogil:
        """Let the row of each simplex enter that promises most, and some inequalities."""
        cdef int slot, role, group, last, before = self.count
        cdef double score
        for group in range(self.groups):
            self.levels[group] = height_now(self, heights, self.reference[group])
        self.best[:] = -1
        for slot in range(self.rows.top):
            role = self.rows.role[slot]
            if self.place[slot] != INACTIVE or role == VACANT:
                continue
            group = role if role >= 0 else self.groups
            self.excess[slot] = height_now(self, heights, slot) - self.levels[group]
            if self.excess[slot] > self.unit * slack[slot]:
                score = self.score(slot)
                if self.best[group] < 0 or score > self.scores[group]:
                    self.best[group], self.scores[group] = slot, score
        for group in range(self.groups + 1):
            if self.best[group] >= 0:
                self.rhs[self.count] = self.excess[self.best[group]]
                self.enter(self.best[group])
        last = self.count + min(self.count // 8, MOST_ENTERING)
        for slot in range(self.rows.top if self.best[self.groups] >= 0 else 0):
            if self.place[slot] == INACTIVE and self.rows.role[slot] == INEQUALITY:
                if self.count < last and self.score(slot) > NEARLY_BEST * self.scores[self.groups]:
                    self.rhs[self.count] = self.excess[slot]
                    self.enter(slot)
        return self.count > before

    cdef double score(self, int slot) noexcept nogil:
        return self.excess[slot] / sqrt(max(self.curvature(slot, slot), self.ridge[slot]))

    cdef double curvature(self, int i, int j) noexcept nogil:
        """The entry of Q between the differences of two rows from their references."""
        cdef int role = self.rows.role[i]
        if role < 0:
            return along(self, i, j)
        return along(self, i, j) - along(self, self.reference[role], j)

    cdef void enter(self, int slot) noexcept nogil:
        cdef int p, one = 1, stride = self.factor.shape[1], last = self.count
        cdef double* column = data(self.step)
        self.order[last], self.place[slot], self.count = slot, last, last + 1
        fill_curvatures(self, slot, 0, column)
        dtrsv("L", "N", "N", &last, &self.factor[0, 0], &stride, column, &one)
        column[last] = sqrt(max(column[last] - dot(last, column, column), self.ridge[slot]))
        for p in range(self.count):
            self.factor[p, last] = column[p]

    cdef void leave(self, int slot) noexcept nogil:
        cdef int p, q, length, one = 1, gone = self.place[slot], role = self.rows.role[slot]
        cdef double radius, cosine, sine
        self.place[slot] = INACTIVE
        if gone == REFERENCE:
            # Its heir is the simplex's first row, since subtracting that one keeps the triangle.
            gone = 0
            while gone < self.count and self.rows.role[self.order[gone]] != role:
                gone += 1
            if gone == self.count:
                self.is_stale = True
                return
            for q in range(gone + 1, self.count):
                if self.rows.role[self.order[q]] == role:
                    self.rhs[q] -= self.rhs[gone]
                    for p in range(gone + 1):
                        self.factor[p, q] -= self.factor[p, gone]
            self.reference[role], self.place[self.order[gone]] = self.order[gone], REFERENCE
        self.count -= 1
        for p in range(gone, self.count):
            self.order[p], self.rhs[p] = self.order[p + 1], self.rhs[p + 1]
            self.place[self.order[p]] = p
        for p in range(self.count + 1 if gone < self.count else 0):
            q = max(gone, p - 1)
            memmove(&self.factor[p, q], &self.factor[p, q + 1], (self.count - q) * sizeof(double))
        for p in range(gone, self.count):
            radius = hypot(self.factor[p, p], self.factor[p + 1, p])
            cosine, sine = self.factor[p, p] / radius, self.factor[p + 1, p] / radius
            length = self.count - p
            drot(&length, &self.factor[p, p], &one, &self.factor[p + 1, p], &one, &cosine, &sine)


cdef inline bint is_active(Pivoting self, int slot) noexcept nogil:
    return self.x[slot] > 0 or VACANT < self.rows.role[slot] < INEQUALITY


cdef inline void move(Pivoting self, int slot, double amount) noexcept nogil:
    self.change[slot] += amount
    self.x[slot] += amount
    if self.rows.role[slot] >= INEQUALITY and self.x[slot] < 0:
        self.x[slot] = 0


cdef inline double height_now(Pivoting self, const double* heights, int slot) noexcept nogil:
    cdef double fall = dot(self.rows.top, &self.rows.gram[slot, 0], data(self.change))
    return self.unit * heights[slot] - fall - self.ridge[slot] * self.change[slot]


cdef inline double along(Pivoting self, int i, int j) noexcept nogil:
    """The entry of Q between row i and the difference of row j from its reference."""
    cdef int role = self.rows.role[j], reference
    cdef double entry = self.rows.gram[i, j] + (self.ridge[i] if i == j else 0)
    if role < 0:
        return entry
    reference = self.reference[role]
    return entry - self.rows.gram[i, reference] - (self.ridge[i] if i == reference else 0)


cdef void fill_curvatures(Pivoting self, int slot, int first, double* out) noexcept nogil:
    """The row's entries of Q with those of `order`, from the place `first` on."""
    cdef int p
    for p in range(first, self.count):
        out[p] = self.curvature(slot, self.order[p])
