/* The SWEEP of replicas.h, for registers of BYTES bytes and the instruction set TARGET.
 *
 * SIGNS turns the low bits of a number into a register of -1 and 1, and BELOW a comparison into bits.
 */

#define COUNT (4 * LANES / BYTES)
#define EACH(v) _Pragma("GCC unroll 4") for (int v = 0; v < COUNT; v++)
#define SIDES(i, v) SIGNS(own.sides[i] >> (v) * BYTES / 4)
#define WHERE(mask, x) ((Floats)((mask) & (Mask)(x)))

TARGET static void SWEEP(Lanes *lanes, float temperature) {
    typedef float Floats __attribute__((vector_size(BYTES), aligned(4)));
    typedef int Mask __attribute__((vector_size(BYTES)));
    const Lanes own = *lanes;
    Floats surplus[COUNT];
    uint64_t state = own.state;
    EACH(v) surplus[v] = ((Floats *)own.surpluses)[v];
    for (ptrdiff_t i = 0; i < own.order; i++) {
        /* Two partial sums keep the processor busy while one waits for its last addition. */
        Floats pull[COUNT], other[COUNT];
        EACH(v) pull[v] = other[v] = (Floats){0};
        ptrdiff_t entry = own.starts[i], end = own.starts[i + 1];
        for (; entry + 1 < end; entry += 2) {
            EACH(v) pull[v] += own.weights[entry] * SIDES(own.indices[entry], v);
            EACH(v) other[v] += own.weights[entry + 1] * SIDES(own.indices[entry + 1], v);
        }
        if (entry < end) EACH(v) pull[v] += own.weights[entry] * SIDES(own.indices[entry], v);

        const float *draws = own.exponentials + (random_bits(&state) >> (32 - QUANTILE_BITS));
        unsigned moves = 0;
        EACH(v) {
            Floats side = SIDES(i, v), cost = side * (pull[v] + other[v]);
            Floats allowed = temperature * ((const Floats *)draws)[v];
            if (own.penalty) {
                Floats change = -2 * own.sizes[i] * side;
                Floats before = WHERE(INT32_MAX, surplus[v]) - own.difference; /* drops the sign */
                Floats after = WHERE(INT32_MAX, surplus[v] + change) - own.difference;
                before = WHERE(before > 0, before), after = WHERE(after > 0, after);
                cost += own.penalty * (after * after - before * before);
                surplus[v] += WHERE(cost < allowed, change);
            }
            moves |= BELOW(cost, allowed) << v * BYTES / 4;
        }
        own.sides[i] ^= moves;
    }
    EACH(v) ((Floats *)own.surpluses)[v] = surplus[v];
    lanes->state = state;
}

#undef COUNT
#undef EACH
#undef SIDES
#undef WHERE
#undef BYTES
#undef SWEEP
#undef TARGET
#undef SIGNS
#undef BELOW
