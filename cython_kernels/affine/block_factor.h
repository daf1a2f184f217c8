/* A sparse Z = KΣKᵀ with Σ = Diag(±1), whose entries are square blocks, stored by rows.

   Each loop is compiled once for every small width, so that a block stays in registers. */
#pragma once
#include <math.h>
#include <string.h>

#include "linalg/vectorised.h"

enum { WIDEST_BLOCK = 32 };

typedef struct {
    int size;
    const int *starts, *rows; /* by columns, each from its diagonal down */
    const int *row_starts, *row_columns, *row_slots; /* the blocks left of the diagonal, by rows */
} Lower;

#define FOR_WIDTH(width, loop, ...)               \
    switch (width) {                              \
        case 1: loop(1, __VA_ARGS__); break;      \
        case 2: loop(2, __VA_ARGS__); break;      \
        case 4: loop(4, __VA_ARGS__); break;      \
        case 6: loop(6, __VA_ARGS__); break;      \
        case 8: loop(8, __VA_ARGS__); break;      \
        case 12: loop(12, __VA_ARGS__); break;    \
        case 16: loop(16, __VA_ARGS__); break;    \
        default: loop(width, __VA_ARGS__);        \
    }

/* out += left · right, for one row of `left` */
INLINE void add_row_product(int b, const double *left, const double *right, double *out) {
    double sums[WIDEST_BLOCK];
#pragma omp simd
    for (int j = 0; j < b; j++) sums[j] = out[j];
#pragma GCC unroll 16
    for (int k = 0; k < b; k++) short_axpy(b, left[k], right + k * b, sums);
#pragma omp simd
    for (int j = 0; j < b; j++) out[j] = sums[j];
}

/* Replace a diagonal block by the K⁻ᵀ of its own factor. Returns its negative pivots, or −1. */
INLINE int invert_pivot(int b, double *block, double *signs) {
    double inverse[WIDEST_BLOCK * WIDEST_BLOCK];
    int negatives = 0;
    for (int i = 0; i < b * b; i++) inverse[i] = i % (b + 1) == 0;
    for (int k = 0; k < b; k++) {
        double pivot = block[k * b + k];
        if (!(fabs(pivot) > 0 && fabs(pivot) < INFINITY)) return -1;
        negatives += pivot < 0;
        signs[k] = pivot < 0 ? -1 : 1;
        for (int i = k + 1; i < b; i++) {
            double share = -block[i * b + k] / pivot;
            short_axpy(b, share, block + k * b, block + i * b);
            short_axpy(b, share, inverse + k * b, inverse + i * b);
        }
        double scale = 1 / sqrt(fabs(pivot));
        for (int j = 0; j < b; j++) inverse[k * b + j] *= scale;
    }
    for (int i = 0; i < b; i++)
        for (int j = 0; j < b; j++) block[i * b + j] = inverse[j * b + i];
    return negatives;
}

INLINE void eliminate_loop(int b, Lower p, int column, int *places, double *values, double *signs,
                           int *negatives) {
    const ptrdiff_t area = b * b;
    double right[WIDEST_BLOCK * WIDEST_BLOCK], row[WIDEST_BLOCK];
    for (int slot = p.starts[column]; slot < p.starts[column + 1]; slot++)
        places[p.rows[slot]] = slot;
    for (int entry = p.row_starts[column]; entry < p.row_starts[column + 1]; entry++) {
        int source = p.row_columns[entry], first = p.row_slots[entry];
        for (int k = 0; k < b; k++)
            for (int j = 0; j < b; j++)
                right[k * b + j] = -signs[source * b + k] * values[first * area + j * b + k];
        for (int slot = first; slot < p.starts[source + 1]; slot++) {
            double *target = values + places[p.rows[slot]] * area;
            for (int i = 0; i < b; i++)
                add_row_product(b, values + slot * area + i * b, right, target + i * b);
        }
    }
    double *pivot = values + p.starts[column] * area;
    if ((*negatives = invert_pivot(b, pivot, signs + column * b)) < 0) return;
    for (int k = 0; k < b; k++)
        for (int j = 0; j < b; j++) right[k * b + j] = pivot[k * b + j] * signs[column * b + j];
    for (double *own = pivot + area; own < values + p.starts[column + 1] * area; own += b) {
        for (int j = 0; j < b; j++) row[j] = own[j], own[j] = 0;
        add_row_product(b, row, right, own);
    }
}

/* Turn a column of Z into that of K, from those to its left. Returns its negative pivots, or −1. */
static VECTORISED int eliminate_column(int width, Lower p, int column, int *places, double *values,
                                       double *signs) {
    int negatives;
    FOR_WIDTH(width, eliminate_loop, p, column, places, values, signs, &negatives)
    return negatives;
}

INLINE void solve_loop(int b, Lower p, const double *values, const double *signs, double *x) {
    const ptrdiff_t area = b * b;
    double own[WIDEST_BLOCK];
    for (int column = 0; column < p.size; column++) {
        for (int j = 0; j < b; j++) own[j] = 0;
        add_row_product(b, x + column * b, values + p.starts[column] * area, own);
        for (int slot = p.starts[column] + 1; slot < p.starts[column + 1]; slot++)
            for (int i = 0; i < b; i++)
                x[p.rows[slot] * b + i] -= short_dot(b, values + slot * area + i * b, own);
        for (int j = 0; j < b; j++) x[column * b + j] = -signs[column * b + j] * own[j];
    }
    for (int column = p.size - 1; column >= 0; column--) {
        for (int j = 0; j < b; j++) own[j] = x[column * b + j];
        for (int slot = p.starts[column] + 1; slot < p.starts[column + 1]; slot++)
            add_row_product(b, x + p.rows[slot] * b, values + slot * area, own);
        for (int i = 0; i < b; i++)
            x[column * b + i] = -short_dot(b, values + p.starts[column] * area + i * b, own);
    }
}

/* x ← Z⁻¹x */
static VECTORISED void solve_blocks(int width, Lower p, const double *values, const double *signs,
                                    double *x) {
    FOR_WIDTH(width, solve_loop, p, values, signs, x)
}

INLINE void outer_loop(int b, int first, int last, double weight, const int *slots,
                       const double *parts, double *values) {
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t j = first; j <= i; j++) {
            double *block = values + (ptrdiff_t)*slots++ * b * b;
            for (int k = 0; k < b; k++)
                short_axpy(b, weight * parts[i * b + k], parts + j * b, block + k * b);
        }
}

/* Z += weight · uuᵀ, for the u that has these parts. `slots` has the lower triangle of its clique. */
static VECTORISED void add_outer_product(int width, int first, int last, double weight,
                                         const int *slots, const double *parts, double *values) {
    FOR_WIDTH(width, outer_loop, first, last, weight, slots, parts, values)
}
