"""A pool of inequalities (bᵀx)² ≥ 1 with their multipliers.

b is a sum of an odd number of signed unit vectors, its members, so bᵀx is odd for every cut x. Three
members give a triangle inequality. A member may occur twice, which keeps the family closed under
the contraction of two vertices.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from conicbundle._kernels.exact.dense cimport (
    LARGEST_CLIQUE, Clique, scrambled, sign_of, vertex_of,
)


cdef Clique clique_of(int size, const int* members) noexcept nogil:
    """With rising members of which the first is positive, since b and −b are one inequality."""
    cdef Clique clique
    cdef int a, b, place, least = members[0]
    memset(&clique, 0, sizeof(Clique))
    clique.size = size
    for a in range(size):
        least = min(least, members[a])
    for a in range(size):
        place = 0
        for b in range(size):
            place += 16 * members[b] + b < 16 * members[a] + a
        clique.members[place] = members[a] ^ (least & 1)
    return clique


cdef void* resized(void* memory, size_t size) except NULL nogil:
    cdef void* moved = PyMem_RawRealloc(memory, size)
    if moved == NULL:
        with gil:
            raise MemoryError
    return moved


@cython.final
cdef class Cliques:
    """Each inequality is held once. A collision of hashes would lose one, which is safe."""

    def __init__(self, const unsigned short[:, ::1] rows, const float[::1] multipliers,
                 const int[::1] images):
        """The inequalities of `export`, in which xᵢ now stands for the member `images[i]`."""
        cdef int k, a, b, size, member
        cdef int[LARGEST_CLIQUE] members
        cdef Clique clique
        with nogil:
            self.reserve(rows.shape[0])
            for k in range(rows.shape[0]):
                size = 0
                for a in range(rows[k, 0]):
                    member = images[vertex_of(rows[k, a + 1])] ^ (rows[k, a + 1] & 1)
                    for b in range(size):
                        if members[b] == member ^ 1:  # the two cancel
                            size -= 1
                            members[b] = members[size]
                            break
                    else:
                        members[size] = member
                        size += 1
                if size >= 3:
                    clique = clique_of(size, members)
                    self.add(&clique, multipliers[k])
            self.sort()

    def __dealloc__(self):
        PyMem_RawFree(self.rows)
        PyMem_RawFree(self.weights)
        PyMem_RawFree(self.keys)
        PyMem_RawFree(self.places)

    def export(self):
        """The inequalities with positive multipliers. A row is a size, and then the members."""
        cdef int k, kept = 0
        cdef unsigned short[:, ::1] rows = np.empty((self.count, 1 + LARGEST_CLIQUE), np.uint16)
        cdef float[::1] multipliers = np.empty(self.count, np.float32)
        for k in range(self.count):
            if self.weights[k] > 0:
                memcpy(&rows[kept, 0], &self.rows[k], sizeof(Clique))
                multipliers[kept] = self.weights[k]
                kept += 1
        return rows.base[:kept], multipliers.base[:kept]

    def tight_at(self, const signed char[::1] cut):
        """A pool of the inequalities with (bᵀx)² = 1 at this cut."""
        cdef Cliques tight = Cliques.__new__(Cliques)
        cdef int k, a, member
        cdef float total
        with nogil:
            tight.reserve(self.count)
            for k in range(self.count):
                total = 0
                for a in range(self.rows[k].size):
                    member = self.rows[k].members[a]
                    total += sign_of(member) * cut[vertex_of(member)]
                tight.rows[tight.count], tight.weights[tight.count] = self.rows[k], self.weights[k]
                tight.count += total * total == 1
        return tight

    def load(self, int order):
        """For each vertex, the sum of the multipliers of its inequalities."""
        cdef int k, a
        cdef float[::1] sums = np.zeros(order, np.float32)
        for k in range(self.count):
            for a in range(self.rows[k].size):
                sums[vertex_of(self.rows[k].members[a])] += self.weights[k]
        return sums.base

    cdef int reserve(self, int more) except -1 nogil:
        """Make room for so many calls of `add`. The arrays' second halves serve `sort`."""
        cdef int k, count = self.count
        if self.count + more >= self.capacity:
            self.capacity = 2 * self.count + more + 1
            self.rows = <Clique*>resized(self.rows, 2 * self.capacity * sizeof(Clique))
            self.weights = <float*>resized(self.weights, 2 * self.capacity * sizeof(float))
        self.table_size = 64
        while self.table_size < 2 * (self.count + more):
            self.table_size *= 2
        self.keys = <uint64_t*>resized(self.keys, self.table_size * sizeof(uint64_t))
        self.places = <int*>resized(self.places, self.table_size * sizeof(int))
        memset(self.keys, 0, self.table_size * sizeof(uint64_t))
        self.count = 0
        for k in range(count):
            self.add(&self.rows[k], self.weights[k])
        return 0

    cdef bint add(self, const Clique* clique, float weight) noexcept nogil:
        """Whether the inequality is new. If not, its multiplier grows by the weight."""
        cdef uint64_t[2] words
        memcpy(words, clique, sizeof(words))  # all but the last two members
        cdef uint64_t last = <uint64_t>clique.members[7] << 16 | clique.members[8]
        cdef uint64_t key = scrambled(words[0] + scrambled(words[1] + scrambled(last))) | 1
        cdef int slot = (key >> 32) & (self.table_size - 1)
        while self.keys[slot]:
            if self.keys[slot] == key:
                self.weights[self.places[slot]] += weight
                return False
            slot = (slot + 1) & (self.table_size - 1)
        self.keys[slot], self.places[slot] = key, self.count
        self.rows[self.count], self.weights[self.count] = clique[0], weight
        self.count += 1
        return True

    cdef void keep(self, int first, const float* scores, float least) noexcept nogil:
        """From `first` on, keep those whose scores are above the least.

        Until the next `reserve`, the others still count as known.
        """
        cdef int k, kept = first
        cdef bint stays
        for k in range(first, self.count):
            stays = scores[k - first] > least
            self.rows[kept], self.weights[kept] = self.rows[k], self.weights[k]
            kept += stays
        self.count = kept

    cdef void sort(self) noexcept nogil:
        """By size, so that the processor foresees the loops over the members."""
        cdef int[LARGEST_CLIQUE + 2] starts
        cdef int k, place
        memset(starts, 0, sizeof(starts))
        for k in range(self.count):
            starts[self.rows[k].size + 1] += 1
        for k in range(LARGEST_CLIQUE):
            starts[k + 1] += starts[k]
        for k in range(self.count):
            place = self.count + starts[self.rows[k].size]
            starts[self.rows[k].size] += 1
            self.rows[place], self.weights[place] = self.rows[k], self.weights[k]
        memcpy(self.rows, self.rows + self.count, self.count * sizeof(Clique))
        memcpy(self.weights, self.weights + self.count, self.count * sizeof(float))
