from libc.stdint cimport uint64_t

cdef extern from "exact/dense.h" nogil:
    enum:
        LINE
        TILE_ROWS
        INDEX_MASK
        VALUE_MASK
        LARGEST_CLIQUE

    ctypedef struct Shape:
        int order, rank, stride

    ctypedef struct Clique:
        unsigned short size
        unsigned short members[9]

    int vertex_of "VERTEX"(int member)
    float sign_of "SIGN"(int member)

    int choose_vector_bytes(int most)
    float inner(int length, const float* x, const float* y)
    void add_multiple(int length, const float* y, float a, const float* x, float* out)
    void symmetric_product(Shape shape, const float* L, const float* V, float* out)
    void gram_product(Shape shape, const float* V, float* transposed, bint whole, float* X)
    void transpose(
        int rows, int columns, const float* A, Py_ssize_t stride, float* out, Py_ssize_t out_stride
    )
    void rotate(int length, float c, float s, float* x, float* y)
    void retract(Shape shape, const float* V, float step, const float* D, float* out)
    void project(Shape shape, const float* V, float* G)
    void sweep(Shape shape, const float* L, float excess, float* V, float* y, float* work)
    void clique_values(
        int count, const Clique* cliques, const float* X, size_t stride, float* values
    )
    void add_cliques(
        int count, const int* chosen, const Clique* cliques, const float* weights, float* L,
        size_t stride,
    )
    int worst_triangle(int order, const float* p, const float* q, int j, float least)
    int farthest(int order, const float* g, float s, const float* x, const int* masks)


cdef inline int padded(int length) noexcept nogil:
    return (length + LINE - 1) // LINE * LINE


cdef inline Shape shape_of(int order, int rank) noexcept nogil:
    """Rows whose distance is a large power of two would compete for the same sets of the cache."""
    cdef int stride = padded(order)
    return Shape(order, rank, stride if stride % (4 * LINE) else stride + LINE)


cdef inline uint64_t scrambled(uint64_t number) noexcept nogil:
    """The output function of Steele, Lea and Flood's SplitMix64."""
    number = (number ^ (number >> 30)) * 0xBF58476D1CE4E5B9ULL
    number = (number ^ (number >> 27)) * 0x94D049BB133111EBULL
    return number ^ (number >> 31)


cdef inline uint64_t draw(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return scrambled(state[0])


cdef inline int draw_below(uint64_t* state, int count) noexcept nogil:
    return ((draw(state) >> 32) * count) >> 32


cdef inline float draw_uniform(uint64_t* state) noexcept nogil:
    return <int>(draw(state) >> 40) * <float>(1.0 / (1 << 24))
