from libc.stdint cimport uint16_t, uint32_t, uint64_t


cdef extern from "rounding/replicas.h" nogil:
    enum:
        LANES
        QUANTILE_BITS

    ctypedef struct Lanes:
        int order
        const int* starts
        const int* indices
        const float* weights
        const float* sizes
        uint16_t* sides
        float* surpluses
        float difference, penalty
        const float* exponentials
        const float* signs
        uint64_t state

    int most_threads()
    uint32_t random_bits(uint64_t* state)
    void sweep_lanes(Lanes* lanes, float temperature, int bytes)


cdef float exponential(uint64_t* state) noexcept nogil
