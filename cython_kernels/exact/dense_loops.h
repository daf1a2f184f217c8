/* The loops of dense.h, for registers of BYTES bytes and the instruction set TARGET. */

#define Floats NAMED(Floats)
#define LANES (BYTES / 4)
#define STRIP (BYTES == 64 ? 4 : 2) /* the registers in a row of a tile */
#define FUNCTION TARGET static inline

TARGET INLINE float NAMED(lane_sum)(Floats x) {
    union { Floats whole; Four parts[BYTES / 16]; } lanes = {x};
    Four sum = lanes.parts[0];
    UNROLLED(part, BYTES / 16 - 1) sum += lanes.parts[part + 1];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* x'y, for whole lines. */
FUNCTION float NAMED(inner)(int length, const float *x, const float *y) {
    const Floats *a = (const Floats *)x, *b = (const Floats *)y;
    Floats sums[4] = {0};
    int v = 0, count = length / LANES;
    for (; v + 4 <= count; v += 4) UNROLLED(k, 4) sums[k] += a[v + k] * b[v + k];
    for (; v < count; v++) sums[0] += a[v] * b[v];
    return NAMED(lane_sum)((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

/* out = y + a x, for whole lines. */
FUNCTION void NAMED(add_multiple)(int length, const float *y, float a, const float *x, float *out) {
    for (int v = 0; v < length / LANES; v++)
        ((Floats *)out)[v] = ((const Floats *)y)[v] + a * ((const Floats *)x)[v];
}

/* tile[r] += sum of a[r * down + k * across] * (row k of b), for k from `first` to `last`. */
TARGET INLINE void NAMED(add_to_tile)(Floats tile[TILE_ROWS][STRIP], const int count,
                                      const float *a, ptrdiff_t down, ptrdiff_t across, int first,
                                      int last, const float *b, ptrdiff_t stride) {
    for (int k = first; k < last; k++)
        UNROLLED(r, TILE_ROWS) UNROLLED(v, count)
            tile[r][v] += a[r * down + k * across] * ((const Floats *)(b + k * stride))[v];
}

/* Fill TILE_ROWS rows of `out` in strips: BODY adds to `tile`, whose columns begin `at`. */
#define FILL_TILE(registers, out, stride, BODY)                                       \
    {                                                                                 \
        const int count = registers;                                                  \
        Floats tile[TILE_ROWS][STRIP];                                                \
        UNROLLED(r, TILE_ROWS) UNROLLED(v, count) tile[r][v] = (Floats){0};           \
        BODY;                                                                         \
        UNROLLED(r, TILE_ROWS) UNROLLED(v, count)                                     \
            ((Floats *)(out + r * stride + at))[v] = tile[r][v];                      \
    }
#define FILL_ROWS(columns, out, stride, BODY)                                         \
    for (int at = 0; at < columns; at += STRIP * LANES) {                             \
        int left = (columns - at + LANES - 1) / LANES;                                \
        if (left >= STRIP) FILL_TILE(STRIP, out, stride, BODY)                        \
        else if (left == 1) FILL_TILE(1, out, stride, BODY)                           \
        else if (left == 2) FILL_TILE(2, out, stride, BODY)                           \
        else FILL_TILE(STRIP - 1, out, stride, BODY)                                  \
    }

/* TILE_ROWS rows of (L + L')V from row i on, for a strictly lower triangular L. */
FUNCTION void NAMED(product_rows)(Shape shape, const float *L, const float *V, int i, float *out) {
    ptrdiff_t rank = shape.rank, stride = shape.stride;
    FILL_ROWS(rank, out, rank, ({
        NAMED(add_to_tile)(tile, count, L + i * stride, stride, 1, 0, i + TILE_ROWS, V + at, rank);
        NAMED(add_to_tile)(tile, count, L + i, 1, stride, i, shape.order, V + at, rank);
    }))
}

/* out = (L + L')V */
FUNCTION void NAMED(symmetric_product)(Shape shape, const float *L, const float *V, float *out) {
    for (int i = 0; i < shape.order; i += TILE_ROWS)
        NAMED(product_rows)(shape, L, V, i, out + i * shape.rank);
}

/* X = VV', in the lower triangle or `whole`. V' is left in `transposed`. */
FUNCTION void NAMED(gram_product)(Shape shape, const float *V, float *transposed, int whole,
                                  float *X) {
    ptrdiff_t rank = shape.rank, stride = shape.stride;
    transpose(shape.order, rank, V, rank, transposed, stride);
    for (int i = 0; i < shape.order; i += TILE_ROWS) {
        int columns = whole ? shape.order : i + TILE_ROWS;
        FILL_ROWS(columns, X + i * stride, stride,
                  NAMED(add_to_tile)(tile, count, V + i * rank, rank, 1, 0, rank, transposed + at,
                                     stride))
    }
}

/* (x, y) = (cx - sy, sx + cy), for whole lines. */
FUNCTION void NAMED(rotate)(int length, float c, float s, float *x, float *y) {
    for (Floats *a = (Floats *)x, *b = (Floats *)y; a < (Floats *)(x + length); a++, b++) {
        Floats before = *a;
        *a = c * before - s * *b;
        *b = s * before + c * *b;
    }
}

TARGET INLINE void NAMED(scale_row)(int rank, float a, const float *x, float *out) {
    for (int v = 0; v < rank / LANES; v++) ((Floats *)out)[v] = a * ((const Floats *)x)[v];
}

/* out = V + step D, with its rows normalised. */
FUNCTION void NAMED(retract)(Shape shape, const float *V, float step, const float *D, float *out) {
    int rank = shape.rank;
    NAMED(add_multiple)(shape.order * rank, V, step, D, out);
    for (float *row = out; row < out + shape.order * rank; row += rank)
        NAMED(scale_row)(rank, 1 / sqrtf(NAMED(inner)(rank, row, row) + 1e-30f), row, row);
}

/* Take from each row of G its part along that of V. */
FUNCTION void NAMED(project)(Shape shape, const float *V, float *G) {
    int rank = shape.rank;
    for (int at = 0; at < shape.order * rank; at += rank)
        NAMED(add_multiple)(rank, G + at, -NAMED(inner)(rank, G + at, V + at), V + at, G + at);
}

/* One sweep of coordinate ascent on <L + L', VV'>, over-relaxed by `excess`. Each row's pull has
 * the length y_i. The pulls of a tile's rows are formed at once, and corrected as its rows move. */
FUNCTION void NAMED(sweep)(Shape shape, const float *L, float excess, float *V, float *y,
                           float *work) {
    int rank = shape.rank;
    float *change = work + TILE_ROWS * rank;
    for (int i = 0; i < shape.order; i++) {
        int r = i % TILE_ROWS;
        float *row = V + i * rank, *pull = work + r * rank;
        if (r == 0) NAMED(product_rows)(shape, L, V, i, work);
        y[i] = sqrtf(NAMED(inner)(rank, pull, pull));
        if (!(y[i] > 1e-15f)) continue;
        NAMED(add_multiple)(rank, pull, -y[i] * excess / (1 + excess), row, pull);
        NAMED(scale_row)(rank, 1 / sqrtf(NAMED(inner)(rank, pull, pull)), pull, pull);
        NAMED(add_multiple)(rank, pull, -1, row, change);
        NAMED(scale_row)(rank, 1, pull, row);
        for (int later = 1; r + later < TILE_ROWS; later++)
            NAMED(add_multiple)(rank, pull + later * rank, L[(i + later) * shape.stride + i], change,
                                pull + later * rank);
    }
}

/* Run BODY for each clique, with its `size` known to the compiler and its members unpacked. */
#define WITH_SIZE(members_, BODY)                                                     \
    case members_: {                                                                  \
        const int size = members_;                                                    \
        size_t vertex[members_];                                                      \
        float sign[members_];                                                         \
        UNROLLED(a, size) vertex[a] = VERTEX(clique->members[a]);                     \
        UNROLLED(a, size) sign[a] = SIGN(clique->members[a]);                         \
        BODY;                                                                         \
    } break;
#define UNPACKED(BODY)                                                                \
    switch (clique->size) { WITH_SIZE(3, BODY) WITH_SIZE(5, BODY) WITH_SIZE(7, BODY) WITH_SIZE(9, BODY) }

/* values[k] = b'Xb for the cliques' vectors b, from the lower triangle of X with a unit diagonal. */
FUNCTION void NAMED(clique_values)(int count, const Clique *cliques, const float *X, size_t stride,
                                   float *values) {
    for (const Clique *clique = cliques; clique < cliques + count; clique++) UNPACKED(({
        float total = 0;
        UNROLLED(a, size - 1) {
            const float *row = X + vertex[a + 1] * stride;
            float sum = sign[0] * row[vertex[0]];
            UNROLLED(b, a) sum += sign[b + 1] * row[vertex[b + 1]];
            total += sign[a + 1] * sum;
        }
        *values++ = size + 2 * total;
    }))
}

/* Add the sum of weights[k] bb' over the `chosen` cliques to L, below the diagonal. The entries on
 * the diagonal are spoilt. */
FUNCTION void NAMED(add_cliques)(int count, const int *chosen, const Clique *cliques,
                                 const float *weights, float *L, size_t stride) {
    for (int k = 0; k < count; k++) {
        const Clique *clique = cliques + chosen[k];
        float weight = weights[chosen[k]];
        UNPACKED(({
            UNROLLED(a, size - 1) {
                float *row = L + vertex[a + 1] * stride, scale = weight * sign[a + 1];
                UNROLLED(b, a + 1) row[vertex[b]] += scale * sign[b];
            }
        }))
    }
}

/* Of the triangles (i, j, k) with k > j, the k of the most violated one, or 0 if none is violated by
 * more than `least`. p and q are the rows i and j of X, and Xij is p[j]. */
FUNCTION int NAMED(worst_triangle)(int order, const float *p, const float *q, int j, float least) {
    int worst = 0, first = (j + 1) & -LINE, length = (order - first + LINE - 1) & -LINE;
    float shared = p[j];
    p += first, q += first, j -= first;
    for (int k = 0; k < length; k++) {
        float alike = fabsf(p[k] + q[k]) - shared, unlike = fabsf(p[k] - q[k]) + shared;
        int rating = (bits_of(alike > unlike ? alike : unlike) & VALUE_MASK) | k;
        rating &= -(k > j);
        worst = rating > worst ? rating : worst;
    }
    return worst > bits_of(1 + least) ? first + (worst & INDEX_MASK) : 0;
}

/* The j with the largest |g_j - s x_j| among those whose mask is VALUE_MASK, and not 0. */
FUNCTION int NAMED(farthest)(int order, const float *g, float s, const float *x, const int *masks) {
    int best = 0, length = (order + LINE - 1) & -LINE;
    for (int j = 0; j < length; j++) {
        int rating = (bits_of(g[j] - s * x[j]) & masks[j]) | j;
        best = rating > best ? rating : best;
    }
    return best & INDEX_MASK;
}

#undef Floats
#undef BYTES
#undef TARGET
