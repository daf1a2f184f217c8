"""Newton's method on the dual of a polyhedral subproblem, started from the last one's solution.

For weights x of the rows G, the best step is d = clip(−(g + Gᵀx) / diagonal). The dual function is
piecewise quadratic: its gradient holds the rows' heights c + Gd, and its curvature is their Gram
matrix on the variables that are not clipped. Each iteration maximises that model by pivoting, and
searches the line. The heights come from d itself, so a further iteration also mends rounding.
"""

import numpy as np

from libc.math cimport INFINITY, fabs

from conicbundle._kernels.linalg.blas cimport axpy, clear, copy, data
from conicbundle._kernels.subproblem.pivoting cimport Pivoting
from conicbundle._kernels.subproblem.vectors cimport doubles, integers
from conicbundle._kernels.subproblem.working_rows cimport (
    EQUATION, FACTOR, INEQUALITY, VACANT, WorkingRows,
)

ROLES = INEQUALITY, EQUATION, FACTOR

cdef int MOST_SEARCHES = 60
# The line search ends when it has reduced the slope to this share.
cdef double FLAT = 0.05


cdef class DualNewton:
    """`gap` bounds how far `objective` is above the subproblem's minimum."""

    cdef readonly double gap, objective
    cdef readonly bint feasible
    cdef WorkingRows rows
    cdef Pivoting pivoting
    cdef dict slot_of
    cdef double unit
    cdef Py_ssize_t count
    cdef Py_ssize_t[::1] slots
    cdef unsigned char[::1] stays
    cdef double[::1] constants, allowed, heights, slack, start, traces, levels
    # These run over the working columns.
    cdef double[::1] gradient, stiffness, compliance, lower, upper, force, force_change, step, weights

    def __init__(self, Py_ssize_t size, check_time, hold_threads):
        """A long iteration calls `check_time`, whose exception leaves this object unusable.

        `hold_threads` is called at most once a subproblem, before its first large call of BLAS.
        """
        self.rows, self.slot_of = WorkingRows(size, check_time, hold_threads), {}
        self.pivoting = Pivoting(self.rows)
        self.gradient, self.stiffness, self.compliance, self.lower, self.upper = np.zeros((5, size))
        self.force, self.force_change, self.step, self.weights = np.zeros((4, size))
        self.heights = self.traces = np.zeros(0)

    def set_rows(self, list vectors, roles, constants, allowed, traces):
        """Rows that were here before keep their weights. A constraint may be `allowed` too high."""
        cdef Py_ssize_t i, slot = 0, count = len(vectors)
        cdef const Py_ssize_t* role = integers(roles, count)
        cdef const double* constant = doubles(constants, count)
        cdef const double* excess = NULL if allowed is None else doubles(allowed, count)
        self.rows.holds_threads = False
        self.rows.announce(10.0 * self.rows.size)  # A pass over a vector is bound by memory.
        self.reserve(count, len(traces))
        copy(len(traces), doubles(traces, -1), data(self.traces))
        self.find_staying(vectors, role)
        for i in range(count):
            if self.slots[i] < 0:
                if vectors[i] in self.slot_of:
                    raise ValueError("a row appears twice")
                while self.rows.role[slot] != VACANT:
                    slot += 1
                self.rows.put(slot, vectors[i], role[i])
                self.slots[i] = self.slot_of[vectors[i]] = slot
            self.constants[self.slots[i]] = constant[i]
            self.allowed[self.slots[i]] = excess[i] if excess else 0
        self.restore_traces()

    def set_variables(self, gradient, diagonal, lower, upper):
        """The bounds have to admit a step of zero."""
        cdef WorkingRows rows = self.rows
        cdef Py_ssize_t k, j
        cdef double trace = 0
        cdef const double* linear = doubles(gradient, rows.size)
        cdef const double* stiffness = doubles(diagonal, rows.size)
        cdef const double* least = doubles(lower, rows.size)
        cdef const double* most = doubles(upper, rows.size)
        # Most often the whole diagonal changes by one factor, which this takes out.
        self.unit = stiffness[0]
        self.pivoting.is_stale |= rows.forget_old_columns()
        for k in range(self.traces.shape[0]):
            trace += self.traces[k]
        rows.admit_columns(linear, least, most, trace)
        for k in range(rows.width):
            j = rows.columns[k]
            self.gradient[k], self.stiffness[k], self.compliance[k] = linear[j], stiffness[j], 1 / stiffness[j]
            self.lower[k], self.upper[k] = least[j], most[j]
        copy(rows.width, data(self.gradient), data(self.force))
        with nogil:
            rows.add_combination(data(self.pivoting.x), data(self.force))
            self.measure()

    def iterate(self, double relative, double absolute):
        """Towards a gap of `absolute`, or `relative` times the decrease, by at most one iteration.

        Returns True if it is reached, False if no iteration gains anything, and else None.
        """
        cdef bint moved = True
        with nogil:
            if not self.is_within(relative, absolute):
                moved = self.newton_step(max(absolute, -relative * self.objective))
                if moved:
                    self.measure()
                # If that was not enough, the bounds were in the way or the factor has worn out.
                self.pivoting.is_stale |= not self.is_within(relative, absolute)
        return True if self.is_within(relative, absolute) else None if moved else False

    def solution(self):
        """The step d, the rows' weights and heights, and the aggregate's decrease and error.

        Last comes dᵀ Diag(diagonal) d.
        """
        cdef Py_ssize_t k, slot
        cdef double d, decrease = 0, error = 0, square = 0
        arrays = np.zeros(self.rows.size), np.empty(self.count), np.empty(self.count)
        cdef double* step = doubles(arrays[0], -1)
        cdef double* x = doubles(arrays[1], -1)
        cdef double* heights = doubles(arrays[2], -1)
        for k in range(self.rows.width):
            d = step[self.rows.columns[k]] = self.step[k]
            if d != 0:
                decrease -= self.gradient[k] * d
                square += d * d * self.stiffness[k]
                if self.weights[k] == 0:  # A bound holds it, whose multiplier is worth this much.
                    error -= d * (self.force[k] + d * self.stiffness[k])
        for k in range(self.count):
            slot = self.slots[k]
            x[k], heights[k] = self.pivoting.x[slot], self.heights[slot]
            error -= x[k] * self.constants[slot]
            decrease -= x[k] * heights[k] if self.rows.role[slot] >= 0 else 0
        return arrays + (decrease, error, square)

    cdef int reserve(self, Py_ssize_t count, Py_ssize_t groups) except -1:
        self.count = count
        self.rows.reserve(count, 1)
        self.pivoting.reserve(groups)
        cdef Py_ssize_t slots = self.rows.slots
        if self.heights.shape[0] < slots:
            self.constants, self.allowed, self.heights, self.slack, self.start = np.zeros((5, slots))
            self.slots, self.stays = np.empty(slots, np.intp), np.empty(slots, np.uint8)
        if self.traces.shape[0] != groups:
            self.traces, self.levels = np.zeros((2, groups))
        return 0

    cdef int find_staying(self, list vectors, const Py_ssize_t* role) except -1:
        """Give each row its old slot or −1, and vacate the other slots."""
        cdef Py_ssize_t i, slot, leaving = len(self.slot_of)
        self.stays[:] = False
        for i in range(self.count):
            slot = self.slot_of.get(vectors[i], -1)
            if slot >= 0 and self.rows.role[slot] == role[i] and not self.stays[slot]:
                self.slots[i], self.stays[slot] = slot, True
                leaving -= 1
            else:
                self.slots[i] = -1
        self.pivoting.is_stale |= leaving > 4 + self.count // 16
        for slot in range(self.rows.top if leaving else 0):
            if not self.stays[slot] and self.rows.role[slot] != VACANT:
                del self.slot_of[self.rows.vectors[slot]]
                self.pivoting.forget(slot)
                self.rows.vacate(slot)
        return 0

    cdef bint is_within(self, double relative, double absolute) noexcept nogil:
        return self.feasible and self.gap <= max(absolute, -relative * self.objective)

    cdef void restore_traces(self) noexcept:
        """What a simplex lacks goes to its first new row, which is the merger of those that left."""
        cdef Py_ssize_t i, slot
        cdef int role
        cdef double* x = data(self.pivoting.x)
        cdef double* held = data(self.levels)
        clear(self.levels.shape[0], held)
        for slot in range(self.rows.top):
            if self.rows.role[slot] >= 0:
                held[self.rows.role[slot]] += x[slot]
        for i in range(self.count):
            slot = self.slots[i]
            role = self.rows.role[slot]
            if role >= 0 and (self.rows.is_new[slot] or held[role] == 0):
                if held[role] < (1 - 1e-12) * self.traces[role]:
                    x[slot] += self.traces[role] - held[role]
                    held[role] = self.traces[role]
        for slot in range(self.rows.top):
            role = self.rows.role[slot]
            if role >= 0:
                x[slot] *= self.traces[role] / held[role]

    cdef double clip_step(self) noexcept nogil:
        """Set the best step for the present force, and return its cost without the rows."""
        cdef Py_ssize_t k
        cdef double free, d, cost = 0, unit = self.unit
        cdef const double* compliance = data(self.compliance)
        cdef const double* lower = data(self.lower)
        cdef const double* upper = data(self.upper)
        for k in range(self.rows.width):
            free = -self.force[k] * compliance[k]
            d = self.step[k] = min(max(free, lower[k]), upper[k])
            self.weights[k] = unit * compliance[k] if lower[k] < free < upper[k] else 0
            cost += d * (self.gradient[k] + d * self.stiffness[k] / 2)
        return cost

    cdef void measure(self) noexcept nogil:
        cdef Py_ssize_t k, slot
        cdef int role
        cdef double x, height, objective = self.clip_step()
        self.rows.multiply(data(self.step), data(self.heights))
        self.levels[:] = -INFINITY
        for slot in range(self.rows.top):
            role = self.rows.role[slot]
            self.heights[slot] += self.constants[slot]
            if role >= 0:
                self.levels[role] = max(self.levels[role], self.heights[slot])
        for k in range(self.traces.shape[0]):
            objective += self.traces[k] * self.levels[k]
        self.gap, self.feasible = 0, True
        for slot in range(self.rows.top):
            role, x, height = self.rows.role[slot], self.pivoting.x[slot], self.heights[slot]
            if role >= 0:
                self.gap += x * (self.levels[role] - height)
            elif role == FACTOR:
                objective += height * height / 2
                self.heights[slot] = height - x
                self.gap += (height - x) * (height - x) / 2
            elif role != VACANT:
                self.gap += fabs(x * height)
                self.feasible &= (fabs(height) if role == EQUATION else height) <= self.allowed[slot]
        self.objective = objective

    cdef bint newton_step(self, double wanted) except -1 nogil:
        cdef Py_ssize_t slot, top = self.rows.top
        cdef int role
        cdef double slope = 0, bend = 0, length
        cdef double* x = data(self.pivoting.x)
        cdef const double* change = data(self.pivoting.change)
        for slot in range(top):
            role = self.rows.role[slot]
            if role >= 0:
                self.slack[slot] = wanted / (4 * self.traces.shape[0] * self.traces[role])
            else:
                self.slack[slot] = self.allowed[slot] / 4
        self.pivoting.is_stale |= self.rows.reweigh(data(self.weights))
        copy(top, x, data(self.start))
        if not self.pivoting.maximise(data(self.heights), data(self.slack), self.unit):
            return False
        for slot in range(top):
            role = self.rows.role[slot]
            if change[slot] != 0:
                slope += change[slot] * (self.heights[slot] - (self.levels[role] if role >= 0 else 0))
                bend += change[slot] * change[slot] if role == FACTOR else 0
        clear(self.rows.width, data(self.force_change))
        self.rows.add_combination(change, data(self.force_change))
        length = self.best_length(slope, bend) if 0 < slope < INFINITY else 0
        if length < 1:
            for slot in range(top):
                x[slot] = self.start[slot] + (length * (x[slot] - self.start[slot]) if length else 0)
        if length == 0:
            self.pivoting.is_stale = True
            return False
        axpy(self.rows.width, length, data(self.force_change), data(self.force))
        return True

    cdef double best_length(self, double first_slope, double bend) noexcept nogil:
        """Newton's method on the piecewise linear slope, within a bracket."""
        cdef double low = 0, high = 1, length = 1, slope, curvature, free, push
        cdef Py_ssize_t k
        for _ in range(MOST_SEARCHES):
            slope, curvature = first_slope - length * bend, bend
            for k in range(self.rows.width):
                push = self.force_change[k]
                free = -(self.force[k] + length * push) * self.compliance[k]
                slope += push * (min(max(free, self.lower[k]), self.upper[k]) - self.step[k])
                curvature += push * push * self.compliance[k] * (self.lower[k] < free < self.upper[k])
            if slope >= -FLAT * first_slope and (length == 1 or slope <= FLAT * first_slope):
                return length
            if slope > 0:
                low = length
            else:
                high = length
            length += slope / curvature if curvature > 0 else INFINITY
            if not low < length < high:
                length = (low + high) / 2 if low else high / 16
        return low
