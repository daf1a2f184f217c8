"""Whole-number arithmetic on cuts: contracting a graph, and Pardalos and Rodgers' enumeration.

The magnitudes of a graph's weights, and of its sizes, add up to less than 2⁵⁹, so nothing overflows.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy

from conicbundle._kernels.exact.dense cimport draw

cdef enum:
    FREE = -1


def contract(const int[::1] tails, const int[::1] heads, const int64_t[::1] weights,
             const int[::1] images, int order):
    """The symmetric weights among the images (2i for xᵢ, 2i + 1 for −xᵢ), and a constant.

    A cut weighs the constant more than its image does.
    """
    cdef int64_t[:, ::1] matrix = np.zeros((order, order), np.int64)
    cdef int64_t weight, constant = 0
    cdef Py_ssize_t edge
    cdef int i, j
    with nogil:
        for edge in range(weights.shape[0]):
            i, j, weight = images[tails[edge]], images[heads[edge]], weights[edge]
            if (i ^ j) & 1:
                constant, weight = constant + weight, -weight
            matrix[i >> 1, j >> 1] += weight
            matrix[j >> 1, i >> 1] += weight
        for i in range(order):
            matrix[i, i] = 0
    return matrix.base, constant


def weight_of_cut(const int[::1] tails, const int[::1] heads, const int64_t[::1] weights,
                  const signed char[::1] side):
    cdef int64_t total = 0
    cdef Py_ssize_t edge
    for edge in range(weights.shape[0]):
        total += weights[edge] * (side[tails[edge]] != side[heads[edge]])
    return total


@cython.final
cdef class Enumeration:
    """Depth-first search for a cut that is heavier than `best`, with |sizesᵀx| ≤ difference.

    The `reference` vertex stays, and z says which others move to the other side. The cut then weighs
    Σ dᵢzᵢ − 2 Σ wᵢⱼzᵢzⱼ for the degrees d. A free vertex has a `gain` if it moves alone, and the
    other free ones can make that `rise` or `fall`. Half of each rise gives the bound. Without a
    balance, a gain that keeps its sign decides the vertex. This is persistency, which solves the
    models in which a few ones force all other variables to zero.
    """

    cdef const int64_t[:, ::1] weights
    cdef const int64_t[::1] sizes
    cdef int64_t difference
    cdef bint has_balance
    cdef int order
    # Each depth has its copy of these.
    cdef int64_t[:, ::1] gain, rise, fall
    cdef signed char[:, ::1] moved
    cdef int64_t[::1] value, surplus
    cdef signed char[::1] best_moves
    cdef readonly int64_t best
    cdef double work

    def __init__(self, weights, sizes, int64_t difference, int64_t best, int reference):
        n = self.order = len(weights)
        self.weights, self.has_balance, self.best = weights, sizes is not None, best
        self.sizes = sizes if self.has_balance else np.zeros(n, np.int64)
        self.difference = difference
        gain, rise, fall = np.empty((3, n + 1, n), np.int64)
        gain[0], rise[0] = weights.sum(axis=1), -2 * np.minimum(weights, 0).sum(axis=1)
        fall[0] = 2 * gain[0] + rise[0]
        self.gain, self.rise, self.fall = gain, rise, fall
        self.moved, self.best_moves = np.full((n + 1, n), FREE, np.int8), np.zeros(n, np.int8)
        self.value, self.surplus = np.zeros((2, n + 1), np.int64)
        self.fix(0, reference, False)

    @property
    def side(self):
        """The cut of weight `best`, if the search has raised that."""
        return 1 - 2 * np.asarray(self.best_moves)

    def predicted_work(self, int dives, double most, uint64_t seed):
        """Knuth's estimate of the work of `search`, from random paths. It stops above the `most`."""
        cdef int _, depth, vertex
        cdef double total = 0, width
        with nogil:
            for _ in range(dives):
                depth, width = 0, 1
                while total <= most * dives:
                    self.work = 0
                    vertex = self.undecided(depth)
                    if vertex == FREE:
                        total += width * self.work
                        break
                    self.descend(depth, vertex, draw(&seed) & 1)
                    depth, width = depth + 1, 2 * width
                    total += width * self.work
        return total / dives

    def search(self, double most):
        """Whether all cuts were covered within the `most` work, counted in visits of a vertex."""
        cdef bint is_complete
        self.work = 0
        with nogil:
            is_complete = self.visit(0, most)
        return is_complete

    cdef bint visit(self, int depth, double most) noexcept nogil:
        cdef int first, vertex = self.undecided(depth)
        if vertex == FREE or self.work > most:
            return vertex == FREE
        first = self.gain[depth, vertex] > 0
        self.descend(depth, vertex, first)
        if not self.visit(depth + 1, most):
            return False
        self.descend(depth, vertex, not first)
        return self.visit(depth + 1, most)

    cdef int undecided(self, int depth) noexcept nogil:
        """Fix what persistency allows. Returns the vertex to branch on, or FREE if none is needed."""
        cdef int i, chosen = FREE
        cdef int64_t bound = 0, reach = 0, most = 0
        cdef int64_t* gain = &self.gain[depth, 0]
        cdef int64_t* rise = &self.rise[depth, 0]
        cdef bint is_settled = False
        while not is_settled:
            is_settled, chosen, bound, reach = True, FREE, self.value[depth], self.difference
            self.work += self.order
            for i in range(self.order):
                if self.moved[depth, i] != FREE:
                    continue
                if not self.has_balance and not -rise[i] < gain[i] < self.fall[depth, i]:
                    self.fix(depth, i, gain[i] > -rise[i])
                    is_settled = False
                    continue
                bound += max(0, gain[i] + rise[i] // 2)
                reach += llabs(self.sizes[i])
                if chosen == FREE or gain[i] + rise[i] > most:
                    chosen, most = i, gain[i] + rise[i]
        if bound <= self.best or llabs(self.surplus[depth]) > reach:
            return FREE
        if chosen == FREE:
            self.best = bound
            memcpy(&self.best_moves[0], &self.moved[depth, 0], self.order)
        return chosen

    cdef void descend(self, int depth, int vertex, bint moves) noexcept nogil:
        cdef size_t size = self.order * sizeof(int64_t)
        memcpy(&self.gain[depth + 1, 0], &self.gain[depth, 0], size)
        memcpy(&self.rise[depth + 1, 0], &self.rise[depth, 0], size)
        memcpy(&self.fall[depth + 1, 0], &self.fall[depth, 0], size)
        memcpy(&self.moved[depth + 1, 0], &self.moved[depth, 0], self.order)
        self.value[depth + 1], self.surplus[depth + 1] = self.value[depth], self.surplus[depth]
        self.fix(depth + 1, vertex, moves)

    cdef void fix(self, int depth, int vertex, bint moves) noexcept nogil:
        cdef Py_ssize_t j
        cdef const int64_t* row = &self.weights[vertex, 0]
        cdef int64_t* gain = &self.gain[depth, 0]
        cdef int64_t* rise = &self.rise[depth, 0]
        cdef int64_t* fall = &self.fall[depth, 0]
        self.work += self.order
        self.moved[depth, vertex] = moves
        self.surplus[depth] += -self.sizes[vertex] if moves else self.sizes[vertex]
        self.value[depth] += moves * gain[vertex]
        for j in range(self.order):
            rise[j] += 2 * min(row[j], 0)
            fall[j] -= 2 * max(row[j], 0)
            gain[j] -= 2 * moves * row[j]
