"""Moves of single vertices that make a cut lighter. Negate the weights to make it heavier."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt

from conicbundle._kernels.graphs.heap cimport ABSENT, Entry, Heap, pop, put


@cython.final
cdef class Cut:
    """A cut of a CSR graph without loops, whose sides may differ by `difference` in `sizes`.

    `side` is changed in place. It may be out of balance, which refining mends.
    """

    cdef const int[::1] starts, indices
    cdef const double[::1] weights, sizes
    cdef signed char[::1] side
    cdef double[::1] pull  # the weighted sum of the neighbours' sides
    cdef Py_ssize_t size
    cdef double surplus, difference

    def __init__(self, adjacency, side, sizes, double difference):
        self.starts, self.indices, self.sizes = adjacency.indptr, adjacency.indices, sizes
        self.weights, self.side, self.pull = adjacency.data, side, adjacency @ side
        self.size, self.surplus, self.difference = len(side), sizes @ side, difference

    cdef inline double cost(self, Py_ssize_t i) noexcept nogil:
        return self.side[i] * self.pull[i]

    cdef inline void move(self, Py_ssize_t i) noexcept nogil:
        cdef int entry
        self.side[i] = -self.side[i]
        self.surplus += 2 * self.side[i] * self.sizes[i]
        cdef double change = 2 * self.side[i]
        for entry in range(self.starts[i], self.starts[i + 1]):
            self.pull[self.indices[entry]] += change * self.weights[entry]

    cdef inline double excess(self, double surplus) noexcept nogil:
        return max(0, fabs(surplus) - self.difference)

    def descend(self, double least_gain):
        """One sweep of all moves that gain, regardless of balance. Returns whether any did."""
        cdef Py_ssize_t i
        cdef bint moved = False
        with nogil:
            for i in range(self.size):
                if self.cost(i) < -least_gain:
                    self.move(i)
                    moved = True
        return moved

    def refine(self, const double[::1] dear, double least_gain, int patience, double slack):
        """One Fiduccia–Mattheyses pass. Returns whether it improved the balance or the weight.

        Vertices move once each, the cheapest first, until `patience` moves have found no better
        cut. On the way the balance may be off by `slack` more. A vertex that costs `dear[i]` is
        looked at only when a neighbour has moved, or the balance has no other way.
        """
        cdef unsigned char[:, ::1] memory = np.empty((2, self.size * sizeof(Entry)), dtype=np.uint8)
        cdef int[::1] places = np.full(self.size, ABSENT, dtype=np.int32)
        cdef int[::1] moves = np.empty(self.size, dtype=np.int32)
        cdef unsigned char[::1] has_moved = np.zeros(self.size, dtype=np.uint8)
        cdef Heap[2] heaps
        cdef int i, entry, neighbour, count = 0, kept = 0
        cdef double total = 0, best = 0, excess, least_excess = self.excess(self.surplus)
        cdef bint has_all = False
        cdef Heap* heap
        with nogil:
            for i in range(2):
                heaps[i] = Heap(<Entry*>&memory[i, 0], &places[0], 0, 0)
            for i in range(self.size):
                if self.cost(i) < dear[i]:
                    put(&heaps[self.side[i] > 0], i, self.cost(i))
            while count - kept < patience:
                heap = &heaps[self.side_to_leave(heaps, 0 if least_excess else slack)]
                if not heap.size:
                    if has_all or not least_excess:
                        break
                    for i in range(self.size):
                        if not has_moved[i]:
                            put(&heaps[self.side[i] > 0], i, self.cost(i))
                    has_all = True
                    continue
                i = moves[count] = pop(heap)
                count += 1
                total += self.cost(i)
                self.move(i)
                has_moved[i] = True
                for entry in range(self.starts[i], self.starts[i + 1]):
                    neighbour = self.indices[entry]
                    if not has_moved[neighbour]:
                        put(&heaps[self.side[neighbour] > 0], neighbour, self.cost(neighbour))
                excess = self.excess(self.surplus)
                if excess < least_excess or (excess == least_excess and total < best - least_gain):
                    least_excess, best, kept = excess, total, count
            for i in range(kept, count):
                self.move(moves[i])
        return kept > 0

    cdef inline bint side_to_leave(self, const Heap* heaps, double slack) noexcept nogil:
        if fabs(self.surplus) >= self.difference + slack:
            return self.surplus > 0
        if not heaps[0].size or not heaps[1].size:
            return heaps[1].size > 0
        if heaps[0].entries[0].key == heaps[1].entries[0].key:
            return self.surplus > 0
        return heaps[1].entries[0].key < heaps[0].entries[0].key


def row_norms(adjacency):
    """The 1-norms and the 2-norms of the rows, without a copy of the weights."""
    cdef const int[::1] starts = adjacency.indptr
    cdef const double[::1] weights = adjacency.data
    cdef double[:, ::1] norms = np.empty((2, starts.shape[0] - 1))
    cdef double magnitudes, squares
    cdef int vertex, entry
    with nogil:
        for vertex in range(norms.shape[1]):
            magnitudes = squares = 0
            for entry in range(starts[vertex], starts[vertex + 1]):
                magnitudes += fabs(weights[entry])
                squares += weights[entry] * weights[entry]
            norms[0, vertex], norms[1, vertex] = magnitudes, sqrt(squares)
    return np.asarray(norms)


def cluster(
    adjacency, const double[::1] sizes, const signed char[::1] kinds, const int[::1] order,
    double largest,
):
    """Join each vertex that is still alone to the neighbour's cluster with most weight per size.

    A cluster holds one kind of vertices, and grows up to the size `largest`. Vertices without
    edges join each other. Returns each vertex's cluster, numbered from 0 in the vertices' order.
    """
    cdef const int[::1] starts = adjacency.indptr, indices = adjacency.indices
    cdef const double[::1] weights = adjacency.data
    cdef int n = sizes.shape[0], k, vertex, entry, other, chosen, loner = ABSENT, count = 0
    cdef int[::1] leaders = np.arange(n, dtype=np.intc), numbers = np.empty(n, dtype=np.intc)
    cdef double[::1] totals = np.array(sizes)
    cdef unsigned char[::1] is_joined = np.zeros(n, dtype=np.uint8)
    cdef double best, rating
    with nogil:
        for k in range(n):
            vertex, chosen, best = order[k], ABSENT, 0
            if is_joined[vertex]:
                continue
            for entry in range(starts[vertex], starts[vertex + 1]):
                other = leaders[indices[entry]]
                if kinds[other] == kinds[vertex] and totals[other] + sizes[vertex] <= largest:
                    rating = weights[entry] / (totals[other] + 1e-9 * largest)
                    if rating > best:
                        chosen, best = other, rating
            if starts[vertex] == starts[vertex + 1]:
                if loner != ABSENT and kinds[loner] == kinds[vertex]:
                    chosen = loner if totals[loner] + sizes[vertex] <= largest else ABSENT
                loner = vertex if chosen == ABSENT else ABSENT
            if chosen != ABSENT:
                leaders[vertex], is_joined[vertex], is_joined[chosen] = chosen, True, True
                totals[chosen] += sizes[vertex]
        for vertex in range(n):
            numbers[vertex] = count
            count += leaders[vertex] == vertex
    return np.asarray(numbers)[leaders]
