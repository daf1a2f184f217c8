/* The length of an edge under its load: the derivative of an exponential penalty. */
#pragma once
#include "../linalg/vectorised.h"

typedef struct {
    ptrdiff_t count;
    float stiffness;
    const float *inverse_capacities, *multipliers;
    float *loads;
} Edges;

typedef struct {
    float length, slope;
} Toll;

#define EACH_EDGE for (ptrdiff_t e = 0; e < edges.count; e++)

/* multiplier · (1 + z/64)⁶⁴ for z = stiffness · (load/capacity − 1), and its slope in the load.
   No cut is longer than 1, so a length far beyond that tells nothing more. */
INLINE Toll toll_at(Edges edges, ptrdiff_t e, float load) {
    float base = 1 + edges.stiffness / 64 * (load * edges.inverse_capacities[e] - 1);
    float power = base < 2 ? base : 2;
    for (int k = 0; k < 6; k++) power *= power;
    float length = edges.multipliers[e] * power;
    length = length < 4 ? length : 4;
    return (Toll){length, length * edges.stiffness * edges.inverse_capacities[e]};
}

/* Each edge's length, and as its slope how much longer it would be with the flow doubled. */
static VECTORISED void find_tolls(Edges edges, const float *flow, Toll *tolls) {
#pragma omp simd
    EACH_EDGE {
        Toll toll = toll_at(edges, e, edges.loads[e]);
        tolls[e].length = toll.length;
        tolls[e].slope = toll.slope * __builtin_fabsf(flow[e]);
    }
}

/* The penalty's first two derivatives in `step`, along the way from flow to share · target. */
static VECTORISED Toll derivatives(Edges edges, const float *flow, const float *target, float share,
                                   float step) {
    float first = 0, second = 0;
#pragma omp simd reduction(+ : first, second)
    EACH_EDGE {
        float change = share * __builtin_fabsf(target[e]) - __builtin_fabsf(flow[e]);
        Toll toll = toll_at(edges, e, edges.loads[e] + step * change);
        first += toll.length * change;
        second += toll.slope * change * change;
    }
    return (Toll){first, second};
}

/* Go so far along that way. The target may be the flow itself. */
static VECTORISED void move_flow(Edges edges, float *flow, const float *target, float share,
                                 float step) {
#pragma omp simd
    EACH_EDGE {
        float moved = (1 - step) * flow[e] + step * share * target[e];
        edges.loads[e] += __builtin_fabsf(moved) - __builtin_fabsf(flow[e]);
        flow[e] = moved;
    }
}
