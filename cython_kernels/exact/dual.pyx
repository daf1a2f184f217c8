"""The proof of a node's bound, in double precision and in spite of rounding.

Take any λ ≥ 0 and t ≥ 0. Every balanced cut x has xᵀCx ≤ xᵀMx − Σλ + tD², where M is
C + Σ λbbᵀ − tssᵀ. With M's diagonal moved into a `constant`, Diag(y) − M ⪰ 0 gives

    xᵀCx ≤ constant + Σy.

Two errors are covered. An entry of M, or the constant, is a sum of at most k rounded terms, which
changes the bound by at most kε times the sum of all terms' magnitudes. And a Cholesky factorisation
that runs to its end is that of A + E with |Eᵢⱼ| ≤ (n + 1)ε √(AᵢᵢAⱼⱼ) in any order of summation
(Higham, Accuracy and Stability of Numerical Algorithms, chapter 10), so |xᵀEx| ≤ (n + 1)ε n tr(A).
"""

import numpy as np

cimport cython
from libc.math cimport fabs, isfinite
from scipy.linalg.cython_lapack cimport dpotrf, dpotrs

from conicbundle._kernels.exact.cliques cimport Cliques
from conicbundle._kernels.exact.dense cimport (
    TILE_ROWS, Clique, Shape, padded, shape_of, sign_of, sweep, vertex_of,
)
from conicbundle._kernels.linalg.block_operators cimport aligned_zeros

# Four times the unit roundoff: for terms of higher order, and so that a checker's margin fits in.
cdef double ROUNDING = 2.0**-51
cdef int SCALINGS = 16  # roundings of a term besides its sum: conversions, products and roots
cdef double UNDERFLOW = 1e-140  # more than all underflows cost, as C's rows have norms near 1
cdef float OVER_RELAXATION = 0.6


@cython.final
cdef class Dual:
    """The matrix M of a pool's multipliers, and a guess at y that `prove` shifts and tests.

    Given a `cut` x, the guess solves Diag(y)x = Mx. If x is the relaxation's solution, and the pool
    holds only inequalities that are tight at x, that is right to double precision.
    """

    cdef int order, failed_at
    cdef double[:, ::1] M, factorised
    cdef double constant, error
    cdef double[::1] guess
    cdef Shape shape
    cdef float[:, ::1] rounded, V, work

    def __init__(self, const double[:, ::1] cost, const double[::1] sizes, double difference,
                 double t, Cliques pool, const signed char[::1] cut=None):
        self.order = n = len(cost)
        self.failed_at = -1
        self.M, self.factorised, self.guess = np.zeros((n, n)), np.empty((n, n)), np.zeros(n)
        with nogil:
            self.assemble(cost, sizes, difference, t, pool)
            if cut is not None:
                self.guess_from(&cut[0])

    cdef void assemble(self, const double[:, ::1] cost, const double[::1] sizes, double difference,
                       double t, Cliques pool) noexcept nogil:
        """M below its diagonal, the constant, and the error of both."""
        cdef int i, j, n = self.order
        cdef double magnitude = 0, total_size = 0, terms = 2 * n + SCALINGS
        for i in range(pool.count):
            if pool.weights[i] > 0:
                terms += self.add_clique(&pool.rows[i], pool.weights[i])
                magnitude += <double>pool.weights[i] * (pool.rows[i].size * pool.rows[i].size + 1)
        for i in range(n):
            self.constant += 2 * self.M[i, i]
            self.M[i, i] = 0
            for j in range(i):
                self.M[i, j] += cost[i, j]
                magnitude += 2 * fabs(cost[i, j])
        if t > 0:
            for i in range(n):
                for j in range(i):
                    self.M[i, j] -= t * sizes[i] * sizes[j]
                self.constant -= t * sizes[i] * sizes[i]
                total_size += fabs(sizes[i])
            self.constant += t * difference * difference
            magnitude += t * (total_size * total_size + difference * difference)
        self.error = ROUNDING * terms * magnitude + UNDERFLOW

    cdef void guess_from(self, const signed char* x) noexcept nogil:
        cdef int i, j
        for i in range(self.order):
            for j in range(i):
                self.guess[i] += self.M[i, j] * x[i] * x[j]
                self.guess[j] += self.M[i, j] * x[i] * x[j]

    cdef inline int add_clique(self, const Clique* clique, double weight) noexcept nogil:
        """Add λ(bbᵀ − 1). Returns a bound on the terms that one sum gets from that."""
        cdef int a, b, repeats = 0
        cdef double signed_weight
        cdef double* row
        self.constant += weight * (clique.size - 1)
        for a in range(1, clique.size):
            row = &self.M[vertex_of(clique.members[a]), 0]
            signed_weight = weight * sign_of(clique.members[a])
            for b in range(a):
                row[vertex_of(clique.members[b])] += signed_weight * sign_of(clique.members[b])
            repeats += vertex_of(clique.members[a]) == vertex_of(clique.members[a - 1])
        return (repeats + 1) * (repeats + 1)

    @property
    def least(self):
        """What y would prove without a shift."""
        cdef int i
        cdef double total = self.constant
        for i in range(self.order):
            total += self.guess[i]
        return total

    def start_at(self, factor):
        """Prepare `polish`."""
        cdef int i, j
        self.shape = shape_of(self.order, factor.shape[1])
        self.rounded = aligned_zeros((padded(self.order), self.shape.stride), np.float32)
        rows = aligned_zeros((padded(self.order) + TILE_ROWS + 2, self.shape.rank), np.float32)
        rows[: self.order] = factor
        self.V, self.work = rows[: padded(self.order)], rows[padded(self.order) :]
        with nogil:
            for i in range(self.order):
                for j in range(i):
                    self.rounded[i, j] = self.M[i, j]

    def polish(self, int sweeps, double goal):
        """Raise ⟨M, VVᵀ⟩ by coordinate ascent, and take the y that makes V stationary.

        Returns False as soon as that shows the goal to be out of M's reach.
        """
        cdef float[::1] lengths = np.empty(self.order, np.float32)
        cdef int i, k
        cdef double total = 0
        with nogil:
            for k in range(sweeps):
                sweep(
                    self.shape, &self.rounded[0, 0], OVER_RELAXATION if k < sweeps - 2 else 0,
                    &self.V[0, 0], &lengths[0], &self.work[0, 0],
                )
                total = self.constant
                for i in range(self.order):
                    self.guess[i] = lengths[i]
                    total += lengths[i]
                if total > goal:
                    break
        return total <= goal

    def prove(self, double goal):
        """A diagonal y + shift that proves xᵀCx ≤ goal for all balanced cuts, or None."""
        cdef int i, j, info = 0, n = self.order
        cdef double[::1] diagonal = np.empty(n)
        cdef double room = goal - self.constant, spread = 0, total = 0, margin, shift
        with nogil:
            for i in range(n):
                total += self.guess[i]
                spread += fabs(self.guess[i])
            # The last factor bounds the trace, and all numbers that this function adds.
            margin = self.error + ROUNDING * (n + SCALINGS) * n * (spread + fabs(room - total))
            margin += ROUNDING * SCALINGS * (fabs(goal) + fabs(self.constant))
            shift = (room - total - margin) / n
            for i in range(n):
                for j in range(i):
                    self.factorised[i, j] = -self.M[i, j]
                self.factorised[i, i] = diagonal[i] = self.guess[i] + shift
            dpotrf("U", &n, &self.factorised[0, 0], &n, &info)
            self.failed_at = info - 1
            for i in range(n):  # LAPACK need not notice a NaN
                info |= not isfinite(self.factorised[i, i])
        return None if info else diagonal.base

    def obstacle(self):
        """A direction of negative curvature at which the latest `prove` failed, or None.

        If the pivot k failed, it is (−A⁻¹a, 1, 0) for the block A before that pivot's column a.
        """
        cdef int one = 1, info, j, k = self.failed_at
        if k < 0:
            return None
        cdef double[::1] direction = np.zeros(self.order)
        for j in range(k):
            direction[j] = self.M[k, j]
        direction[k] = 1
        dpotrs(
            "U", &k, &one, &self.factorised[0, 0], &self.order, &direction[0], &self.order, &info
        )
        return direction.base
