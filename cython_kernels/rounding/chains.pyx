"""The large-step Markov chain of Martin, Otto and Felten (1991), on cuts.

A step forces one vertex, or two neighbours, across, and goes on by steepest descent, in which no
vertex moves twice. Metropolis' rule then accepts or rejects the whole. So a step can break a
constraint and mend it in another way, at a temperature far below the penalty.
"""

import numpy as np

cimport cython
from libc.math cimport exp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from conicbundle._kernels.rounding.replicas cimport exponential, random_bits

cdef enum:
    FREE, LISTED, MOVED

cdef double FEEDBACK = 0.03  # the share by which an accepted step uphill lowers the temperature


@cython.final
cdef class Chain:
    """A walk from the cut `best` of a CSR graph without loops, which follows the lightest one met.

    Changes of weight up to `noise` count as none.
    """

    cdef const int[::1] starts, indices
    cdef const double[::1] weights
    cdef signed char[::1] side, best
    cdef double[::1] pull
    cdef unsigned char[::1] marks
    cdef int[::1] gainers, moves
    cdef int order, listed, moved
    cdef double noise, above_best, temperature
    cdef bint is_best_stale
    cdef int64_t work
    cdef uint64_t state

    def __init__(self, adjacency, best, double noise, uint64_t seed):
        self.starts, self.indices, self.weights = adjacency.indptr, adjacency.indices, adjacency.data
        self.best, self.side, self.pull = best, best.copy(), adjacency @ best
        self.order, self.noise, self.state = len(best), noise, seed
        self.marks = np.full(self.order, FREE, np.uint8)
        self.gainers, self.moves = np.empty((2, self.order + 1), np.intc)

    def walk(self, double rate, int64_t work):
        """Take steps until they have visited so many edges and vertices.

        The temperature adjusts itself so that about this `rate` of the steps uphill is accepted.
        """
        cdef double total, cooling = exp(-FEEDBACK), warming = exp(FEEDBACK * rate)
        with nogil:
            self.work += work
            while self.work > 0:
                total = self.step()
                if total > self.noise:
                    self.temperature = (self.temperature or total) * warming
                    if not rate or total > self.temperature * exponential(&self.state):
                        self.undo()
                        continue
                    self.temperature *= cooling
                    self.keep_best(self.moved)
                self.above_best += total
                if self.above_best <= self.noise:
                    self.above_best, self.is_best_stale = 0, True
            self.keep_best(0)

    cdef inline void keep_best(self, int later_moves) noexcept nogil:
        """The best cut is copied only when the walk leaves it."""
        cdef int k
        if self.is_best_stale:
            memcpy(&self.best[0], &self.side[0], self.order)
            for k in range(later_moves):
                self.best[self.moves[k]] *= -1
            self.is_best_stale = False
            self.work -= self.order // 64

    cdef inline int below(self, int count) noexcept nogil:
        return <uint64_t>random_bits(&self.state) * count >> 32

    cdef double step(self) noexcept nogil:
        """Returns the change of weight."""
        cdef int k, vertex = self.below(self.order)
        cdef int degree = self.starts[vertex + 1] - self.starts[vertex]
        self.listed = self.moved = 0
        cdef double total = self.advance(vertex)
        if degree and self.below(2):
            total += self.advance(self.indices[self.starts[vertex] + self.below(degree)])
        while True:
            vertex = self.steepest()
            if vertex < 0:
                break
            total += self.advance(vertex)
        for k in range(self.moved):
            self.marks[self.moves[k]] = FREE
        return total

    cdef inline double advance(self, int vertex) noexcept nogil:
        """Move the vertex, and list the neighbours that would now gain by a move."""
        cdef signed char* side = &self.side[0]
        cdef unsigned char* marks = &self.marks[0]
        cdef double* pull = &self.pull[0]
        cdef int* gainers = &self.gainers[0]
        cdef const int* indices = &self.indices[0]
        cdef const double* weights = &self.weights[0]
        cdef double cost = side[vertex] * pull[vertex], change = -2 * side[vertex], now
        cdef double least = -self.noise
        cdef int entry, other, listed = self.listed
        side[vertex], marks[vertex] = -side[vertex], MOVED
        self.moves[self.moved] = vertex
        self.moved += 1
        for entry in range(self.starts[vertex], self.starts[vertex + 1]):
            other = indices[entry]
            pull[other] = now = pull[other] + change * weights[entry]
            if side[other] * now < least and marks[other] == FREE:
                gainers[listed], marks[other] = other, LISTED
                listed += 1
        self.listed = listed
        self.work -= 16 + self.starts[vertex + 1] - self.starts[vertex]
        return cost

    cdef inline int steepest(self) noexcept nogil:
        """The listed vertex that gains most, or −1. Those that gain no more leave the list."""
        cdef int k, vertex, chosen = -1, kept = 0
        cdef double cost, least = 0
        for k in range(self.listed):
            vertex = self.gainers[k]
            if self.marks[vertex] == MOVED:
                continue
            cost = self.side[vertex] * self.pull[vertex]
            if not cost < -self.noise:
                self.marks[vertex] = FREE
                continue
            self.gainers[kept] = vertex
            kept += 1
            if cost < least:
                chosen, least = vertex, cost
        self.work -= self.listed
        self.listed = kept
        return chosen

    cdef void undo(self) noexcept nogil:
        cdef int k, vertex, entry
        cdef double change
        for k in range(self.moved):
            vertex = self.moves[k]
            self.side[vertex] *= -1
            change = 2 * self.side[vertex]
            for entry in range(self.starts[vertex], self.starts[vertex + 1]):
                self.pull[self.indices[entry]] += change * self.weights[entry]
