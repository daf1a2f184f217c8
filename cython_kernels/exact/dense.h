/* The vector loops of a node's bound, in single precision.
 *
 * A factor is row-major, and its rows are whole, aligned cache lines. So are those of a square
 * matrix, and both are padded with rows of zeros to a multiple of LINE. The loops are compiled once
 * for each instruction set, as those of sparse_rows.h are.
 */
#pragma once
#include <string.h>
#include "exact/clique.h"
#include "linalg/sparse_rows.h"

#define LINE 16
#define TILE_ROWS 4
#define UNROLLED(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)
/* To find the place of a maximum, the last bits of each number are replaced by its index. */
#define INDEX_MASK 0xFFF
#define VALUE_MASK 0x7FFFF000

typedef struct {
    int order, rank, stride; /* the factor's rows and columns, and a square matrix's row length */
} Shape;

/* Numbers that are not negative compare as their bits do. */
INLINE int bits_of(float x) {
    int bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/* The first or the second halves of a and b, in turns. */
INLINE Four interleaved(Four a, Four b, int second) {
    return second ? (Four){a[2], b[2], a[3], b[3]} : (Four){a[0], b[0], a[1], b[1]};
}

/* In blocks of four by four, which reach into the padding. */
INLINE void transpose(int rows, int columns, const float *A, ptrdiff_t stride, float *out,
                      ptrdiff_t out_stride) {
    for (int i = 0; i < rows; i += 4)
        for (int k = 0; k < columns; k += 4) {
            Four block[4], mixed[4];
            UNROLLED(r, 4) block[r] = *(const Four *)(A + (i + r) * stride + k);
            UNROLLED(r, 4) mixed[r] = interleaved(block[r / 2], block[r / 2 + 2], r % 2);
            UNROLLED(r, 4) block[r] = interleaved(mixed[r / 2], mixed[r / 2 + 2], r % 2);
            UNROLLED(r, 4) *(Four *)(out + (k + r) * out_stride + i) = block[r];
        }
}

#define BYTES 16
#define TARGET
#include "dense_loops.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define BYTES 32
#define TARGET __attribute__((target("avx2,fma")))
#include "dense_loops.h"

#define BYTES 64
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#include "dense_loops.h"
#endif

#define inner DISPATCH(inner)
#define add_multiple DISPATCH(add_multiple)
#define symmetric_product DISPATCH(symmetric_product)
#define gram_product DISPATCH(gram_product)
#define rotate DISPATCH(rotate)
#define retract DISPATCH(retract)
#define project DISPATCH(project)
#define sweep DISPATCH(sweep)
#define clique_values DISPATCH(clique_values)
#define add_cliques DISPATCH(add_cliques)
#define worst_triangle DISPATCH(worst_triangle)
#define farthest DISPATCH(farthest)
