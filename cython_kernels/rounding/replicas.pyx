"""Simulated annealing of several cuts at once, and an order of the vertices that suits it."""

import numpy as np

cimport cython
from libc.stdint cimport uint16_t, uint64_t

REPLICAS = LANES
cdef object PLACES = np.arange(LANES, dtype=np.uint16)[:, None]

# Drawing from a table of the exponential distribution saves a logarithm per move.
cdef const float[::1] EXPONENTIALS = np.resize(
    -np.log((np.random.default_rng(0).permutation(1 << QUANTILE_BITS) + 0.5) / (1 << QUANTILE_BITS)),
    (1 << QUANTILE_BITS) + LANES,
).astype(np.float32)
cdef const float[:, ::1] SIGNS = (2 * (np.arange(256)[:, None] >> np.arange(8) & 1) - 1).astype("f")


cdef float exponential(uint64_t* state) noexcept nogil:
    return EXPONENTIALS[random_bits(state) >> (32 - QUANTILE_BITS)]


@cython.final
cdef class Replicas:
    """Cuts of a CSR graph in single precision, without loops: the `REPLICAS` rows of `sides`.

    What they lower is the weight + penalty · max(0, |sizesᵀside| − difference)².
    """

    cdef Lanes lanes
    cdef const int[::1] starts, indices
    cdef const float[::1] weights, sizes
    cdef uint16_t[::1] bits
    cdef float[::1] surpluses

    def __init__(self, adjacency, sides, sizes, float difference, float penalty, uint64_t seed):
        if len(sides) != LANES or not adjacency.nnz:
            raise ValueError(f"there must be an edge, and {LANES} cuts")
        self.starts, self.indices, self.weights = adjacency.indptr, adjacency.indices, adjacency.data
        self.bits = ((sides > 0) << PLACES).sum(axis=0, dtype=np.uint16)
        self.sizes, self.surpluses = sizes, np.einsum("ri,i->r", sides, sizes)
        self.lanes = Lanes(
            len(sizes), &self.starts[0], &self.indices[0], &self.weights[0], &self.sizes[0],
            &self.bits[0], &self.surpluses[0], difference, penalty, &EXPONENTIALS[0], &SIGNS[0, 0],
            seed,
        )

    @property
    def sides(self):
        return 2 * (np.asarray(self.bits) >> PLACES & 1).astype(np.int8) - 1

    def objectives(self):
        """For each cut, summed in double precision."""
        cdef double[::1] totals = np.zeros(LANES)
        cdef double[LANES] signed_sums
        cdef double whole = 0, weight
        cdef const float* low
        cdef const float* high
        cdef int vertex, entry, r, apart
        with nogil:
            for r in range(LANES):
                signed_sums[r] = 0
            for vertex in range(self.lanes.order):
                for entry in range(self.starts[vertex], self.starts[vertex + 1]):
                    apart = self.bits[vertex] ^ self.bits[self.indices[entry]]
                    low, high, weight = &SIGNS[apart & 255, 0], &SIGNS[apart >> 8, 0], self.weights[entry]
                    whole += weight
                    for r in range(8):
                        signed_sums[r] += weight * low[r]
                        signed_sums[8 + r] += weight * high[r]
            for r in range(LANES):
                totals[r] = (whole + signed_sums[r]) / 4
        excess = np.maximum(0, np.abs(self.surpluses) - self.lanes.difference)
        return totals + self.lanes.penalty * excess**2

    def sweep(self, const double[::1] temperatures, int register_bytes=64):
        """A Metropolis sweep for each temperature."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(temperatures.shape[0]):
                sweep_lanes(&self.lanes, temperatures[k], register_bytes)


def usable_threads():
    """As many as the kernels may take at present."""
    return most_threads()


def colours(adjacency):
    """A greedy colouring, in which the colour 63 takes all that the others cannot."""
    cdef const int[::1] starts = adjacency.indptr, indices = adjacency.indices
    cdef unsigned char[::1] found = np.full(starts.shape[0] - 1, 63, np.uint8)
    cdef int vertex, entry, colour
    cdef uint64_t taken
    with nogil:
        for vertex in range(found.shape[0]):
            taken = colour = 0
            for entry in range(starts[vertex], starts[vertex + 1]):
                taken |= 1ULL << found[indices[entry]]
            while colour < 63 and taken >> colour & 1:
                colour += 1
            found[vertex] = colour
    return np.asarray(found)
