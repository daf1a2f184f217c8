"""The augmented Lagrangian of a node's relaxation, on a factor V with unit rows (Burer, Monteiro).

For X = VVᵀ, the slacks c = bᵀXb − 1 of the cliques and c = D² − sᵀXs of the balance, it is

    ⟨C, X⟩ + Σ (λ² − μ²) / 2ρ,   where μ = max(0, λ − ρc).

Its gradient is 2MV with M = C + Σ μ bbᵀ − μ ssᵀ. Both X and M are formed, so an inequality costs
its pairs of members whatever the rank. Nothing here is rigorous: it only proposes multipliers.
"""

import numpy as np

cimport cython
from libc.math cimport copysignf, fabs, fabsf, sqrt, sqrtf
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from conicbundle._kernels.exact.cliques cimport Cliques
from conicbundle._kernels.exact.dense cimport (
    INDEX_MASK, LINE, Shape, add_cliques, add_multiple, choose_vector_bytes, clique_values,
    draw_uniform, gram_product, inner, padded, project, retract, rotate, shape_of,
    symmetric_product, transpose, vertex_of,
)
from conicbundle._kernels.linalg.block_operators cimport aligned_zeros
from conicbundle._kernels.linalg.vectorised cimport vectorised

cdef enum:
    MEMORY = 3  # pairs that L-BFGS keeps
    MOST_BACKTRACKS = 6

cdef float FIRST_STEP = 0.3  # of the preconditioned gradient, before any curvature is known

RANK_UNIT = LINE
choose_vector_bytes(64)


def limit_vector_bytes(int most):
    """Use narrower registers than the processor has, to test those loops. Returns their width."""
    return choose_vector_bytes(most)


cdef vectorised scale_rows(
    Shape shape, float scale, const float* scales, const float* x, float* out
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef float factor
    for i in range(shape.order):
        factor = scale * scales[i]
        for k in range(i * shape.rank, (i + 1) * shape.rank):
            out[k] = factor * x[k]


cdef vectorised shift_multipliers(
    int count, const float* multipliers, const float* penalties, float* values, float* terms
) noexcept nogil:
    """Turn the values bᵀXb into μ, and give the terms (λ² − μ²) / ρ."""
    cdef int k
    cdef float shifted
    for k in range(count):
        shifted = multipliers[k] - penalties[k] * (values[k] - 1)
        values[k] = shifted if shifted > 0 else 0
        terms[k] = (multipliers[k] - values[k]) / penalties[k]


cdef void orthogonalise(Shape shape, float* columns, float* squares) noexcept nogil:
    """One sweep of Hestenes' one-sided Jacobi method, which also gives the columns' squared norms.

    It passes over pairs whose cosine is under 0.1.
    """
    cdef int p, q, gap, length = padded(shape.order), stride = shape.stride
    cdef float product, ratio, tangent, cosine
    for p in range(shape.rank):
        squares[p] = inner(length, columns + p * stride, columns + p * stride)
    for gap in range(1, shape.rank):
        for p in range(shape.rank - gap):
            q = p + gap
            product = inner(length, columns + p * stride, columns + q * stride)
            if 100 * product * product <= fabsf(squares[p] * squares[q]) + <float>1e-10:
                continue
            ratio = (squares[q] - squares[p]) / (2 * product)
            tangent = copysignf(1, ratio) / (fabsf(ratio) + sqrtf(1 + ratio * ratio))
            cosine = 1 / sqrtf(1 + tangent * tangent)
            rotate(length, cosine, cosine * tangent, columns + p * stride, columns + q * stride)
            squares[p] -= tangent * product
            squares[q] += tangent * product


@cython.final
cdef class Lagrangian:
    """`cost` is C, whose rows should have norms near 1. `sizes` is s, or None without a balance.

    `gram` shows X after `update_gram`, and `balance_multiplier` is the λ of the balance.
    """

    cdef Cliques pool
    cdef Shape shape
    cdef int length  # of a factor
    cdef uint64_t state
    cdef readonly object gram
    cdef float[:, ::1] cost, X, M, transposed
    cdef float[:, :, ::1] factors
    cdef float* V
    cdef float* G
    cdef float* next_V
    cdef float* next_G
    cdef float* direction
    cdef float* steps[MEMORY]
    cdef float* changes[MEMORY]
    cdef float[MEMORY] curvatures
    cdef float step_size, damping
    cdef float[::1] norms, preconditioner, sizes, scaled_sizes, surplus
    cdef float[::1] shifted, penalties, terms
    cdef int[::1] active
    cdef bint has_balance
    cdef double squared_difference, balance_penalty, shifted_balance
    cdef readonly double balance_multiplier
    cdef double value

    def __init__(self, cost, sizes, double difference, factor, Cliques pool,
                 double balance_multiplier, uint64_t seed):
        order = len(cost)
        if order > INDEX_MASK:
            raise ValueError("the order is too large for the kernels")
        self.pool, self.shape, self.state = pool, shape_of(order, 0), seed
        matrices = aligned_zeros((3, padded(order), self.shape.stride), np.float32)
        self.cost, self.X, self.M = matrices
        self.gram = matrices[1]
        vectors = aligned_zeros((4, padded(order)), np.float32)
        self.has_balance = sizes is not None
        if self.has_balance:
            vectors[2, :order] = sizes
        self.norms, self.preconditioner, self.sizes, self.scaled_sizes = vectors
        self.squared_difference, self.balance_multiplier = difference**2, balance_multiplier
        self.active = np.empty(0, np.intc)
        self.take_cost(cost)
        self.restart(factor)

    cdef void take_cost(self, const double[:, ::1] cost) noexcept:
        cdef int i, j
        for i in range(self.shape.order):
            for j in range(self.shape.order):
                self.cost[i, j] = cost[i, j]
            self.norms[i] = sqrt(inner(self.shape.stride, &self.cost[i, 0], &self.cost[i, 0]))
            for j in range(i, self.shape.order):
                self.cost[i, j] = 0

    def restart(self, factor):
        """Go on from this factor, whose rank is padded to a multiple of RANK_UNIT."""
        cdef int k, order = self.shape.order, rank = padded(factor.shape[1])
        self.shape.rank, self.length, self.step_size = rank, order * rank, FIRST_STEP
        self.transposed = aligned_zeros((rank, self.shape.stride), np.float32)
        self.surplus = aligned_zeros((rank,), np.float32)
        factors = aligned_zeros((5 + 2 * MEMORY, padded(order), rank), np.float32)
        factors[0, :order, : factor.shape[1]] = factor
        self.factors = factors
        self.V, self.next_V = &self.factors[0, 0, 0], &self.factors[1, 0, 0]
        self.G, self.next_G = &self.factors[2, 0, 0], &self.factors[3, 0, 0]
        self.direction = &self.factors[4, 0, 0]
        for k in range(MEMORY):
            self.steps[k] = &self.factors[5 + 2 * k, 0, 0]
            self.changes[k] = &self.factors[6 + 2 * k, 0, 0]
        retract(self.shape, self.V, 0, self.V, self.V)

    @property
    def factor(self):
        """A copy of V."""
        cdef float[:, ::1] copy = np.empty((self.shape.order, self.shape.rank), np.float32)
        memcpy(&copy[0, 0], self.V, self.length * sizeof(float))
        return copy.base

    def update_gram(self):
        with nogil:
            gram_product(self.shape, self.V, &self.transposed[0, 0], True, &self.X[0, 0])

    def revive(self, float least):
        """Turn V towards its principal axes, and give each a mean square of at least the `least`.

        A direction that has died has no gradient, and would stay dead even where M asks for it.
        Returns the columns' mean squares from before the noise.
        """
        cdef int column, i, order = self.shape.order, rank = self.shape.rank
        cdef float[::1] squares = np.empty(rank, np.float32)
        cdef float[:, ::1] columns = self.transposed
        cdef float noise
        with nogil:
            transpose(order, rank, self.V, rank, &columns[0, 0], self.shape.stride)
            orthogonalise(self.shape, &columns[0, 0], &squares[0])
            for column in range(rank):
                squares[column] /= order
                if squares[column] < least:
                    noise = sqrtf(12 * (least - squares[column]))
                    for i in range(order):
                        columns[column, i] += noise * (draw_uniform(&self.state) - <float>0.5)
            transpose(rank, order, &columns[0, 0], self.shape.stride, self.V, rank)
            retract(self.shape, self.V, 0, self.V, self.V)
        return squares.base

    def add_to_column(self, int column, const double[::1] direction):
        """With the sign that lengthens the column. `revive` normalises the rows again."""
        cdef int i, rank = self.shape.rank
        cdef double product = 0
        for i in range(self.shape.order):
            product += self.V[i * rank + column] * direction[i]
        for i in range(self.shape.order):
            self.V[i * rank + column] += copysignf(1, product) * direction[i]

    def heights(self):
        """The rows' heights above a random hyperplane."""
        cdef int i, rank = self.shape.rank
        cdef double[::1] heights = np.empty(self.shape.order)
        cdef float* normal = &self.surplus[0]
        for i in range(rank):
            normal[i] = draw_uniform(&self.state) - draw_uniform(&self.state)
        for i in range(self.shape.order):
            heights[i] = inner(rank, self.V + i * rank, normal)
        return heights.base

    def step(self, int steps, float penalty, double balance_penalty):
        """A step of the method of multipliers: so many of L-BFGS on V, and then λ ← μ.

        The cliques' ρ is `penalty` for a triangle, and falls with the size. Returns the value
        reached, which estimates the relaxation's.
        """
        cdef int count = self.pool.count
        if self.active.shape[0] <= count:
            self.active = np.empty(2 * count + 1, np.intc)
            self.shifted, self.penalties, self.terms = np.empty((3, 2 * count + 1), np.float32)
        self.balance_penalty = balance_penalty
        with nogil:
            self.set_penalties(penalty)
            self.ascend(steps)
            memcpy(self.pool.weights, &self.shifted[0], count * sizeof(float))
            self.balance_multiplier = self.shifted_balance
        return self.value

    cdef void set_penalties(self, float penalty) noexcept nogil:
        """Also the preconditioner, (P⁻¹ + γλssᵀ)⁻¹ = P − damping · PssᵀP for a typical step γ.

        The diagonal P⁻¹ is each row's curvature from its cost and its cliques.
        """
        cdef int i, k, a
        cdef float stiffness = FIRST_STEP * self.balance_multiplier
        for i in range(self.shape.order):
            self.preconditioner[i] = self.norms[i] + 0.02
        for k in range(self.pool.count):
            self.penalties[k] = penalty * 3 / self.pool.rows[k].size
            for a in range(self.pool.rows[k].size):
                i = vertex_of(self.pool.rows[k].members[a])
                self.preconditioner[i] += <float>0.02 * self.penalties[k]
        for i in range(self.shape.order):
            self.preconditioner[i] = 1 / self.preconditioner[i]
            self.scaled_sizes[i] = self.preconditioner[i] * self.sizes[i]
        self.damping = stiffness / (
            1 + stiffness * inner(padded(self.shape.order), &self.sizes[0], &self.scaled_sizes[0])
        )

    cdef void ascend(self, int steps) noexcept nogil:
        cdef int _, backtrack, known = 0
        cdef double value, slope, length
        self.value = self.evaluate(self.V, self.G)
        for _ in range(steps):
            self.find_direction(known)
            slope, length = 2 * inner(self.length, self.direction, self.G), 1
            for backtrack in range(MOST_BACKTRACKS):
                retract(self.shape, self.V, length, self.direction, self.next_V)
                value = self.evaluate(self.next_V, self.next_G)
                # Armijo's test, with room for the rounding of single precision.
                if value >= self.value + 1e-4 * length * slope - 3e-7 * fabs(self.value):
                    break
                # The maximum of the parabola through the two values, within bounds.
                length *= min(0.6, max(0.1, 0.5 / (1 - (value - self.value) / (length * slope))))
            known = min(known + 1, MEMORY) if self.remember() else 0
            self.V, self.next_V, self.G, self.next_G = self.next_V, self.V, self.next_G, self.G
            self.value = value

    cdef void find_direction(self, int known) noexcept nogil:
        """Nocedal's two loops over the `known` pairs, of which the latest is first."""
        cdef float[MEMORY] parts
        cdef float part
        cdef int k, n = self.length, rank = self.shape.rank
        cdef float* row
        cdef float* rest = self.G
        cdef float* direction = self.direction
        for k in range(known):
            parts[k] = inner(n, self.steps[k], rest) / self.curvatures[k]
            add_multiple(n, rest, -parts[k], self.changes[k], direction)
            rest = direction
        scale_rows(self.shape, self.step_size, &self.preconditioner[0], rest, direction)
        if self.has_balance:
            self.sum_rows(&self.sizes[0], direction)
            for k in range(self.shape.order):
                row, part = direction + k * rank, self.damping * self.scaled_sizes[k]
                add_multiple(rank, row, -part, &self.surplus[0], row)
        for k in reversed(range(known)):
            part = inner(n, self.changes[k], direction) / self.curvatures[k]
            add_multiple(n, direction, parts[k] - part, self.steps[k], direction)

    cdef bint remember(self) noexcept nogil:
        """Store the latest step and the gradient's change, and say if they show a curvature."""
        cdef float* step = self.steps[MEMORY - 1]
        cdef float* change = self.changes[MEMORY - 1]
        cdef int k, rank = self.shape.rank
        cdef float squares = 0
        for k in reversed(range(1, MEMORY)):
            self.steps[k], self.changes[k] = self.steps[k - 1], self.changes[k - 1]
            self.curvatures[k] = self.curvatures[k - 1]
        self.steps[0], self.changes[0] = step, change
        add_multiple(self.length, self.next_V, -1, self.V, step)
        add_multiple(self.length, self.G, -1, self.next_G, change)
        self.curvatures[0] = inner(self.length, step, change)
        for k in range(self.shape.order):
            squares += self.preconditioner[k] * inner(rank, change + k * rank, change + k * rank)
        if self.has_balance:
            self.sum_rows(&self.scaled_sizes[0], change)
            squares -= self.damping * inner(rank, &self.surplus[0], &self.surplus[0])
        cdef bint is_curved = self.curvatures[0] > 1e-12 and squares > 0
        self.step_size = self.curvatures[0] / squares if is_curved else FIRST_STEP
        return is_curved

    cdef double evaluate(self, const float* V, float* G) noexcept nogil:
        """The value at V. G becomes half of its gradient along the spheres."""
        cdef int i, k, active = 0, count = self.pool.count, stride = self.shape.stride
        cdef double value = 0, terms = 0
        cdef float* shifted = &self.shifted[0]
        gram_product(self.shape, V, &self.transposed[0, 0], False, &self.X[0, 0])
        clique_values(count, self.pool.rows, &self.X[0, 0], stride, shifted)
        shift_multipliers(count, self.pool.weights, &self.penalties[0], shifted, &self.terms[0])
        for k in range(count):
            terms += self.terms[k] * (self.pool.weights[k] + shifted[k])
            self.active[active] = k
            active += shifted[k] > 0
        for i in range(self.shape.order):
            value += 2 * inner(padded(i), &self.cost[i, 0], &self.X[i, 0])
            memcpy(&self.M[i, 0], &self.cost[i, 0], padded(i) * sizeof(float))
        add_cliques(active, &self.active[0], self.pool.rows, shifted, &self.M[0, 0], stride)
        for i in range(self.shape.order):
            self.M[i, i] = 0
        symmetric_product(self.shape, &self.M[0, 0], V, G)
        if self.has_balance:
            value += self.add_balance(V, G)
        project(self.shape, V, G)
        return value + terms / 2

    cdef void sum_rows(self, const float* weights, const float* rows) noexcept nogil:
        """Into `surplus`."""
        cdef int i, rank = self.shape.rank
        memset(&self.surplus[0], 0, rank * sizeof(float))
        for i in range(self.shape.order):
            add_multiple(rank, &self.surplus[0], weights[i], rows + i * rank, &self.surplus[0])

    cdef double add_balance(self, const float* V, float* G) noexcept nogil:
        """Add −μssᵀV to G, and return the balance's term of the value."""
        cdef int i, rank = self.shape.rank
        cdef float* surplus = &self.surplus[0]
        cdef double before = self.balance_multiplier, after
        self.sum_rows(&self.sizes[0], V)
        after = before + self.balance_penalty * (
            inner(rank, surplus, surplus) - self.squared_difference
        )
        after = self.shifted_balance = max(after, 0)
        for i in range(self.shape.order):
            add_multiple(rank, G + i * rank, -after * self.sizes[i], surplus, G + i * rank)
        return (before - after) * (before + after) / (2 * self.balance_penalty)
