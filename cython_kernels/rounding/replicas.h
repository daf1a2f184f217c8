/* A Metropolis sweep over 16 cuts of one graph, each in a lane of the vector registers.
 *
 * A vertex has one bit for each cut, and sums its neighbours anew at every visit. So the cuts stay
 * in the cache, and no branch depends on a random number.
 */
#pragma once
#include <stdint.h>
#include "linalg/vectorised.h"

#ifdef _OPENMP
#include <omp.h>
#define most_threads omp_get_max_threads
#else
#define most_threads() 1
#endif

#define LANES 16
#define QUANTILE_BITS 12

typedef struct {
    int order;
    const int *starts, *indices;
    const float *weights, *sizes;
    uint16_t *sides; /* bit r is set if cut r has the vertex on side 1 */
    float *surpluses;
    float difference, penalty;
    const float *exponentials; /* shuffled, with LANES more at the end */
    const float *signs;        /* for each byte, its eight bits as -1 and 1 */
    uint64_t state;
} Lanes;

/* The high bits of Knuth's linear congruential generator. */
INLINE uint32_t random_bits(uint64_t *state) {
    *state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
    return *state >> 32;
}

#define BYTES 16
#define SWEEP sweep_portably
#define TARGET
#define SIGNS(bits) *(const Floats *)(own.signs + 8 * ((bits) & 15))
#define BELOW(a, b) (((a)[0] < (b)[0]) | ((a)[1] < (b)[1]) << 1 | ((a)[2] < (b)[2]) << 2 | ((a)[3] < (b)[3]) << 3)
#include "replicas_sweep.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define BYTES 32
#define SWEEP sweep_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define SIGNS(bits) *(const Floats *)(own.signs + 8 * ((bits) & 255))
#define BELOW(a, b) _mm256_movemask_ps((__m256)((a) < (b)))
#include "replicas_sweep.h"

#define BYTES 64
#define SWEEP sweep_avx512
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#define SIGNS(bits) (Floats) _mm512_mask_blend_ps(bits, _mm512_set1_ps(-1), _mm512_set1_ps(1))
#define BELOW(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ)
#include "replicas_sweep.h"
#endif

/* With the widest registers that the processor has, up to `bytes`. */
static void sweep_lanes(Lanes *lanes, float temperature, int bytes) {
    void (*sweep)(Lanes *, float) = sweep_portably;
#if defined(__x86_64__) && defined(__GNUC__)
    if (bytes >= 32 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        sweep = bytes >= 64 && __builtin_cpu_supports("avx512f") ? sweep_avx512 : sweep_avx2;
#endif
    sweep(lanes, temperature);
}
