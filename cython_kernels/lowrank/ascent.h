/* Each loop does all it can in one pass over its arrays, because it waits for memory. */
#pragma once
#include "../linalg/vectorised.h"

/* The preconditioner's entry (i, k) is 1 / (stiffness[i] + coupling[i] · shares[k]). */
typedef struct {
    ptrdiff_t rows, width;
    const float *stiffness, *coupling, *shares;
} Jacobi;

#define LANES 16
#define EACH_LANE _Pragma("omp simd") for (int lane = 0; lane < LANES; lane++)

/* Single precision serves for the terms of one row, and the rows are added up in double. */
#define ADD_UP(p, count, sums, TERMS)                                               \
    double totals[count][LANES] = {{0}};                                            \
    for (ptrdiff_t row = 0; row < p.rows; row++) {                                  \
        float terms[count][LANES] = {{0}};                                          \
        for (ptrdiff_t first = 0; first < p.width; first += LANES) EACH_LANE {      \
            ptrdiff_t i = row * p.width + first + lane;                             \
            TERMS                                                                   \
        }                                                                           \
        for (int k = 0; k < count; k++) EACH_LANE totals[k][lane] += terms[k][lane]; \
    }                                                                               \
    for (int k = 0; k < count; k++) {                                               \
        sums[k] = 0;                                                                \
        for (int lane = 0; lane < LANES; lane++) sums[k] += totals[k][lane];        \
    }

/* Z becomes the preconditioned G. The sums are ⟨G, Z⟩, ⟨G, the Z before⟩ and ⟨G, D⟩. */
static VECTORISED void precondition(Jacobi p, const float *g, const float *d, float *z,
                                    double *sums) {
    ADD_UP(p, 3, sums,
           float scaled = g[i] / (p.stiffness[row] + p.coupling[row] * p.shares[first + lane]);
           terms[0][lane] += g[i] * scaled; terms[1][lane] += g[i] * z[i];
           terms[2][lane] += g[i] * d[i]; z[i] = scaled;)
}

/* D = Z + share D. The sums are ⟨V, D⟩ and ⟨D, D⟩. */
static VECTORISED void conjugate(Jacobi p, float share, const float *z, const float *v, float *d,
                                 double *sums) {
    ADD_UP(p, 2, sums,
           d[i] = z[i] + share * d[i]; terms[0][lane] += v[i] * d[i]; terms[1][lane] += d[i] * d[i];)
}

static VECTORISED void inner_product(Jacobi p, const float *x, const float *y, double *sums) {
    ADD_UP(p, 1, sums, terms[0][lane] += x[i] * y[i];)
}

/* V and its change go along D, and the image of V along that of D. */
static VECTORISED void move_blocks(ptrdiff_t n, float length, const float *d, float *v,
                                   float *change, float image_length, const float *image_of_d,
                                   float *image) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        v[i] += length * d[i];
        change[i] += length * d[i];
        image[i] += image_length * image_of_d[i];
    }
}

/* In units in which the metric is the identity, the step has turned by `turn`, which is `unbounded`
 * cut off at its limits. A move changes the gradient by a p + b q. The limits may be NULL. */
typedef struct {
    ptrdiff_t size;
    const float *lower, *upper;
    float *unbounded, *gradient, *turn, *p, *q;
} Plane;

INLINE float within(float x, float lower, float upper) {
    x = x < lower ? lower : x;
    return x > upper ? upper : x;
}

/* p and q lose these multiples of the gradient. The sums are the turn's product with q before
 * that, and the curvatures pp, pq and qq of the entries that no limit holds. */
static VECTORISED void span_plane(Plane r, float of_p, float of_q, double *sums) {
    double bend = 0, pp = 0, pq = 0, qq = 0;
#pragma omp simd reduction(+ : bend, pp, pq, qq)
    for (ptrdiff_t i = 0; i < r.size; i++) {
        float p = r.p[i] - of_p * r.gradient[i], q = r.q[i] - of_q * r.gradient[i];
        bend += (double)r.turn[i] * r.q[i];
        r.p[i] = p, r.q[i] = q;
        double is_free = r.turn[i] == r.unbounded[i], free_p = is_free * p, free_q = is_free * q;
        pp += free_p * p, pq += free_p * q, qq += free_q * q;
    }
    sums[0] = bend, sums[1] = pp, sums[2] = pq, sums[3] = qq;
}

/* At a trial move: the products of the turn's change with p and q, and the curvatures there. */
static VECTORISED void probe_plane(Plane r, float a, float b, double *sums) {
    double on_p = 0, on_q = 0, pp = 0, pq = 0, qq = 0;
#pragma omp simd reduction(+ : on_p, on_q, pp, pq, qq)
    for (ptrdiff_t i = 0; i < r.size; i++) {
        float p = r.p[i], q = r.q[i], x = r.unbounded[i] - (a * p + b * q);
        float turn = within(x, r.lower[i], r.upper[i]);
        double change = turn - r.turn[i], is_free = turn == x;
        on_p += change * p, on_q += change * q;
        pp += is_free * p * p, pq += is_free * p * q, qq += is_free * q * q;
    }
    sums[0] = on_p, sums[1] = on_q, sums[2] = pp, sums[3] = pq, sums[4] = qq;
}

/* Make the move, and return the product of the turn's change with the new gradient. */
static VECTORISED double move_in_plane(Plane r, float a, float b) {
    double work = 0;
    if (r.lower) {
#pragma omp simd reduction(+ : work)
        for (ptrdiff_t i = 0; i < r.size; i++) {
            float change = a * r.p[i] + b * r.q[i], x = r.unbounded[i] - change;
            float turn = within(x, r.lower[i], r.upper[i]);
            r.gradient[i] += change;
            work += ((double)turn - r.turn[i]) * r.gradient[i];
            r.unbounded[i] = x, r.turn[i] = turn;
        }
        return work;
    }
#pragma omp simd reduction(+ : work)
    for (ptrdiff_t i = 0; i < r.size; i++) {
        float change = a * r.p[i] + b * r.q[i];
        r.gradient[i] += change, r.turn[i] -= change;
        work -= (double)change * r.gradient[i];
    }
    return work;
}
