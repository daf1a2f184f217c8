"""Preconditioned conjugate gradients for the factor V of X = VVᵀ.

The blocks are in single precision, and their rows are whole, aligned cache lines. They hold changes
from a start that was worked out in double precision, so rounding errors shrink with the gradient.
"""

import numpy as np

from libc.math cimport fabs, sqrt

from conicbundle._kernels.linalg.block_operators cimport FLOATS_PER_LINE, aligned_zeros

cdef extern from "lowrank/ascent.h" nogil:
    ctypedef struct Jacobi:
        Py_ssize_t rows, width
        const float* stiffness
        const float* coupling
        const float* shares

    ctypedef struct Plane:
        Py_ssize_t size
        const float* lower
        const float* upper
        float* unbounded
        float* gradient
        float* turn
        float* p
        float* q

    void precondition(Jacobi p, const float* g, const float* d, float* z, double* sums)
    void conjugate(Jacobi p, float share, const float* z, const float* v, float* d, double* sums)
    void inner_product(Jacobi p, const float* x, const float* y, double* sums)
    void move_blocks(
        Py_ssize_t n, float length, const float* d, float* v, float* change, float image_length,
        const float* image_of_d, float* image,
    )
    void span_plane(Plane r, float of_p, float of_q, double* sums)
    void probe_plane(Plane r, float a, float b, double* sums)
    double move_in_plane(Plane r, float a, float b)

cdef enum:
    MOST_PROBES = 6


cdef struct Profile:
    # Along V + tD, the matrix X = VVᵀ/‖V‖² changes by a·P + b·Q with (a, b) = (2t, t²)/‖V + tD‖².
    # The objective gains slope·a + bend·b − (pp·a² + 2pq·ab + qq·b²)/2.
    double vv, vd, dd, slope, bend, pp, pq, qq


cdef class FactorWalk:
    """Raises ⟨T, X⟩ + (the value of the response to 𝒜(X)) for X = VVᵀ/‖V‖², from ‖V‖ = 1.

    The Aᵢ are scaled so that the response to a change c of 𝒜(X) is to turn the step by −c, within
    limits. With the present `turn`, the gradient is G = (T + Σ turnᵢAᵢ + shift · I)V.
    The caller does the products: between `aim` and `move` it makes `image_of_direction` TD and
    `plane` the adjoints of V and D, and after `move` it makes `gradient` G from `image` = TV.
    G and TV are divided by `unit`, the norm of the first G.
    """

    cdef readonly object factor, change, direction, image_of_direction, image, gradient, plane, turn
    cdef readonly double unit, shift, scaled_square
    cdef float[:, :, ::1] blocks
    cdef float[::1] stiffness, coupling, shares
    cdef float[:, ::1] vectors
    cdef Jacobi jacobi
    cdef Plane response
    cdef Profile profile
    cdef double slope

    def __init__(self, factor, gradient, adjoint, limits, preconditioner):
        """`limits` is None, or the turn's lower and upper ones, and its value if it had none."""
        rows, width = factor.shape
        self.stiffness, self.coupling, self.shares = preconditioner
        sizes = self.stiffness.shape[0], self.coupling.shape[0], self.shares.shape[0]
        if width % FLOATS_PER_LINE or sizes != (rows, rows, width):
            raise ValueError("the factor is not whole cache lines, or the preconditioner differs")
        self.jacobi = Jacobi(rows, width, &self.stiffness[0], &self.coupling[0], &self.shares[0])

        self.blocks = blocks = aligned_zeros((7, rows, width), np.float32)
        self.factor, self.change, self.direction = blocks[:3]
        self.image_of_direction, self.image, self.gradient = blocks[3:6]
        self.unit = sqrt(np.vdot(gradient, gradient)) or 1.0
        # The offset keeps dying rows from turning denormal, which is slow.
        blocks[0], blocks[4:6], self.profile.vv = factor + 1e-15, gradient / self.unit + 1e-15, 1

        self.vectors = vectors = np.zeros((4 if limits is None else 7, len(adjoint)), np.float32)
        vectors[0], self.turn, self.plane = adjoint, vectors[1], vectors[2:4]
        cdef float[:, ::1] v = self.vectors
        self.response = Plane(v.shape[1], NULL, NULL, &v[1, 0], &v[0, 0], &v[1, 0], &v[2, 0], &v[3, 0])
        if limits is not None:
            vectors[4:] = np.clip(limits, -1e30, 1e30)
            self.response.lower, self.response.upper = &v[4, 0], &v[5, 0]
            self.response.unbounded = &v[6, 0]

    cdef inline float* block(self, int number) noexcept nogil:
        return &self.blocks[number, 0, 0]

    def aim(self):
        """Choose D by the rule of Polak and Ribière. False once single precision is exhausted."""
        cdef double sums[3]
        cdef double share = 0
        with nogil:
            precondition(self.jacobi, self.block(5), self.block(2), self.block(6), sums)
            if self.scaled_square:
                share = max(0, (sums[0] - sums[1]) / self.scaled_square)
            if share * sums[2] < -sums[0] / 2:
                share = 0
            self.scaled_square, self.slope = sums[0], self.unit * (sums[0] + share * sums[2])
            conjugate(self.jacobi, share, self.block(6), self.block(0), self.block(2), sums)
        self.profile.vd, self.profile.dd = sums[0], sums[1]
        return 1e-12 < self.scaled_square < 1e16 and sums[1] > 0 and 1e-4 < self.profile.vv < 1e4

    def move(self):
        """Go along D to the first maximum."""
        cdef Profile line = self.profile
        cdef double sums[4]
        cdef double t, length, bend, work
        with nogil:
            inner_product(self.jacobi, self.block(2), self.block(3), &bend)
            span_plane(self.response, line.vd, line.dd, sums)
            bend += sums[0] + self.shift * line.dd
            line.slope, line.bend = self.slope, bend
            line.pp, line.pq, line.qq = sums[1], sums[2], sums[3]
            t = self.search(line)
            length = squared_length(line, t)
            work = move_in_plane(self.response, 2 * t / length, t * t / length)
            # This keeps G orthogonal to V.
            self.shift -= work + t * (2 * self.slope + t * bend) / length
            self.profile.vv = length
            move_blocks(
                self.jacobi.rows * self.jacobi.width, t, self.block(2), self.block(0),
                self.block(1), t / self.unit, self.block(3), self.block(4),
            )

    cdef double search(self, Profile line) noexcept nogil:
        """Limits make the profile piecewise, and each probe fits it to the piece at its maximum."""
        cdef Profile piece = line
        cdef double t = first_maximum(line), earlier, a, b, low = 0, high = 1e300
        cdef double sums[5]
        cdef int probe
        for probe in range(MOST_PROBES if self.response.lower else 0):
            a, b = 2 * t / squared_length(line, t), t * t / squared_length(line, t)
            probe_plane(self.response, a, b, sums)
            piece.pp, piece.pq, piece.qq = sums[2], sums[3], sums[4]
            piece.slope = line.slope + sums[0] + piece.pp * a + piece.pq * b
            piece.bend = line.bend + sums[1] + piece.pq * a + piece.qq * b
            low, high = (t, high) if rise(piece, t) > 0 else (low, t)
            earlier, t = t, first_maximum(piece)
            if fabs(t - earlier) < 0.05 * earlier:
                break
            if not low < t < high:
                t = min((low + high) / 2, 2 * earlier)
        return t


cdef inline double squared_length(Profile line, double t) noexcept nogil:
    return line.vv + t * (2 * line.vd + t * line.dd)


cdef double first_maximum(Profile line) noexcept nogil:
    cdef double longest = 10 * sqrt(line.vv / line.dd), low = 0, high = 1e-15 * longest, t
    cdef int halving
    while low < longest and rise(line, high) > 0:
        low, high = high, min(4 * high, longest)
    for halving in range(16):
        t = (low + high) / 2
        low, high = (t, high) if rise(line, t) > 0 else (low, t)
    return low


cdef inline double rise(Profile line, double t) noexcept nogil:
    """Has the sign of the gain's derivative."""
    cdef double length = squared_length(line, t), a = 2 * t / length, b = t * t / length
    return (
        (line.slope - line.pp * a - line.pq * b) * (line.vv - t * t * line.dd)
        + (line.bend - line.pq * a - line.qq * b) * t * (line.vv + t * line.vd)
    )
