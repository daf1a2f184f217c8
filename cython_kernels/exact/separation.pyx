"""Clique inequalities bᵀXb ≥ 1 that a matrix X violates.

Triangles are enumerated. Larger cliques grow from those of the pool, by a local search that
exchanges one member at a time and keeps g = Xb up to date.
"""

import numpy as np

cimport cython
from libc.math cimport fabsf, sqrtf
from libc.stdint cimport uint64_t
from libc.string cimport memset

from conicbundle._kernels.exact.cliques cimport Cliques, clique_of
from conicbundle._kernels.exact.dense cimport (
    LARGEST_CLIQUE, VALUE_MASK, Clique, add_multiple, draw, draw_below, draw_uniform, farthest,
    padded, sign_of, vertex_of, worst_triangle,
)
from conicbundle._kernels.linalg.block_operators cimport aligned_zeros

cdef enum:
    SCORE_CLASSES = 256


@cython.final
cdef class Separator:
    """Renews a pool, for the matrix in `gram`, whose rows are padded with zeros to whole lines."""

    cdef Cliques pool
    cdef const float[:, ::1] gram
    cdef int order, length
    cdef uint64_t state
    cdef float[::1] pull, scores
    cdef int[::1] masks  # 0 for the members of the clique at hand, and for the padding
    cdef int[LARGEST_CLIQUE] members
    cdef int size
    cdef float value

    def __init__(self, Cliques pool, gram, int order, uint64_t seed):
        self.pool, self.gram, self.order, self.state = pool, gram, order, seed
        self.length = padded(order)
        self.pull = aligned_zeros((self.length,), np.float32)
        self.masks = np.zeros(self.length, np.intc)
        self.masks[:order] = VALUE_MASK
        self.scores = np.empty(0, np.float32)

    def renew(self, int triangles, int searches, int larger, float violation):
        """Drop the idle inequalities, and add at most so many of the most violated ones.

        Returns how many were added.
        """
        cdef int first, kept, pairs = self.order * (self.order - 1) // 2
        cdef Cliques pool = self.pool
        if self.scores.shape[0] < max(pairs, searches):
            self.scores = np.empty(max(pairs, searches), np.float32)
        with nogil:
            pool.keep(0, pool.weights, 0)
            kept = pool.count
            pool.reserve(pairs + searches)
            self.add_triangles(violation / 2)
            self.select(kept, triangles)
            first = pool.count
            if first and searches:
                self.add_larger(searches, violation)
                self.select(first, larger)
            pool.sort()
        return pool.count - kept

    cdef void add_triangles(self, float least) noexcept nogil:
        """For each pair, the most violated triangle with a later vertex."""
        cdef int i, j, k, first = self.pool.count
        cdef float alike, unlike
        cdef const float* p
        cdef const float* q
        cdef Clique clique
        memset(&clique, 0, sizeof(Clique))
        clique.size = 3
        for i in range(self.order):
            for j in range(i + 1, self.order - 1):
                p, q = &self.gram[i, 0], &self.gram[j, 0]
                k = worst_triangle(self.order, p, q, j, least)
                if not j < k < self.order:
                    continue
                alike, unlike = fabsf(p[k] + q[k]) - p[j], fabsf(p[k] - q[k]) + p[j]
                clique.members[0], clique.members[1] = 2 * i, 2 * j + (alike <= unlike)
                clique.members[2] = 2 * k + (p[k] + sign_of(clique.members[1]) * q[k] > 0)
                self.scores[self.pool.count - first] = max(alike, unlike) - 1
                self.pool.add(&clique, 0)

    cdef void add_larger(self, int searches, float violation) noexcept nogil:
        cdef int _, a, first = self.pool.count
        cdef Clique start, found
        cdef uint64_t choices
        for _ in range(searches):
            start, choices = self.pool.rows[draw_below(&self.state, first)], draw(&self.state)
            if start.size + 3 > self.order:
                continue
            self.size, self.value = 0, 0
            memset(&self.pull[0], 0, self.length * sizeof(float))
            for a in range(start.size):
                self.join(start.members[a])
            if start.size == 3 or (start.size < LARGEST_CLIQUE and choices & 1):
                self.join(self.opposing(draw_below(&self.state, self.order) if choices & 2 else -1))
                self.join(self.opposing(-1))
                self.descend(0, forced=False)
            else:
                self.descend(draw_below(&self.state, self.size), forced=True)
            for a in range(self.size):
                self.masks[vertex_of(self.members[a])] = VALUE_MASK
            if self.value < 1 - violation:
                self.scores[self.pool.count - first] = (1 - self.value) / sqrtf(self.size)
                found = clique_of(self.size, self.members)
                self.pool.add(&found, 0)

    cdef inline void join(self, int member) noexcept nogil:
        cdef int vertex = vertex_of(member)
        cdef float sign = sign_of(member)
        self.value += 1 + 2 * sign * self.pull[vertex]
        add_multiple(self.length, &self.pull[0], sign, &self.gram[vertex, 0], &self.pull[0])
        self.masks[vertex], self.members[self.size] = 0, member
        self.size += 1

    cdef inline int opposing(self, int vertex) noexcept nogil:
        """The member that lowers bᵀXb at this vertex if it is free, or else at the best one."""
        if vertex < 0 or not self.masks[vertex]:
            vertex = farthest(self.order, &self.pull[0], 0, &self.pull[0], &self.masks[0])
            vertex = min(vertex, self.order - 1)
        return 2 * vertex + (self.pull[vertex] > 0)

    cdef inline void descend(self, int place, bint forced) noexcept nogil:
        """Exchange members in turn while that lowers bᵀXb. The first exchange may be `forced`."""
        cdef int _, old, new, idle = 0
        cdef float sign, rest, change
        cdef float* pull = &self.pull[0]
        for _ in range(4 * self.size):
            old, sign = vertex_of(self.members[place]), sign_of(self.members[place])
            new = farthest(self.order, pull, sign, &self.gram[old, 0], &self.masks[0])
            rest = pull[new] - sign * self.gram[old, new]
            change = 2 * (1 - sign * pull[old] - fabsf(rest))
            if new < self.order and (forced or change < -1e-4):
                self.members[place] = 2 * new + (rest > 0)
                add_multiple(self.length, pull, -sign, &self.gram[old, 0], pull)
                add_multiple(self.length, pull, sign_of(rest > 0), &self.gram[new, 0], pull)
                self.masks[old], self.masks[new] = VALUE_MASK, 0
                self.value, idle, forced = self.value + change, 0, False
            idle += 1
            if idle >= self.size:
                break
            place = place + 1 if place + 1 < self.size else 0

    cdef void select(self, int first, int wanted) noexcept nogil:
        """Of the inequalities from `first` on, keep about so many of the highest scores."""
        cdef int[SCORE_CLASSES] counts
        cdef int k, level = SCORE_CLASSES, total = 0, count = self.pool.count - first
        cdef float top = 1e-9
        if count <= wanted:
            return
        memset(counts, 0, sizeof(counts))
        for k in range(count):
            top = max(top, self.scores[k])
        for k in range(count):
            self.scores[k] = max(0, self.scores[k]) * (SCORE_CLASSES - 1) / top
            counts[<int>self.scores[k]] += 1
        while total < wanted:
            level -= 1
            total += counts[level]
        # A symmetric graph has many equal scores, so chance decides within the last class.
        for k in range(count):
            if <int>self.scores[k] == level:
                self.scores[k] = level + draw_uniform(&self.state)
        self.pool.keep(first, &self.scores[0], level + (total - wanted) / <float>counts[level])
