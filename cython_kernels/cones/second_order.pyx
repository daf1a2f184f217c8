"""The scaling of the second-order cone {x: x₀ ≥ ‖x̄‖}. J is Diag(1, −1, …, −1)."""

import numpy as np

from libc.math cimport sqrt

from conicbundle._kernels.linalg.blas cimport axpy, data, dot
from conicbundle._kernels.cones.scaling cimport Scaling


cdef class SecondOrderScaling(Scaling):
    """𝔛 = β²(2wwᵀ − J) with wᵀJw = 1. Its symmetric root F maps z, and F⁻¹ maps x, to λ.

    Its target is the `barrier_weight` times μ.
    """

    cdef readonly object direction
    cdef readonly double beta
    cdef double[::1] w, scaled, scaled_dx, scaled_dz
    cdef double scaled_determinant, barrier_weight

    def __init__(self, const double[::1] x, const double[::1] z, double barrier_weight):
        cdef Py_ssize_t n = x.shape[0], i
        cdef double size_x = hyperbolic_norm(n, data(x)), size_z = hyperbolic_norm(n, data(z))
        if not (size_x > 0 and size_z > 0):
            raise np.linalg.LinAlgError("an iterate has left the second-order cone")
        self.rows = self.columns = n
        self.barrier_weight = barrier_weight
        self.w = self.direction = np.empty(n)
        self.scaled, self.scaled_dx, self.scaled_dz = np.empty((3, n))
        cdef double length = sqrt(2 + 2 * dot(n, data(x), data(z)) / (size_x * size_z))
        self.w[0] = (x[0] / size_x + z[0] / size_z) / length
        for i in range(1, n):
            self.w[i] = (x[i] / size_x - z[i] / size_z) / length
        self.beta, self.scaled_determinant = sqrt(size_x / size_z), size_x * size_z
        self.root(1, data(z), data(self.scaled))

    cdef void root(self, int power, const double* v, double* out) noexcept nogil:
        """out = F v for power 1 and F⁻¹v for power −1; out may be v."""
        cdef Py_ssize_t n = self.rows, i
        cdef const double* w = data(self.w)
        cdef double scale = self.beta if power > 0 else 1 / self.beta
        cdef double along = dot(n - 1, w + 1, v + 1), shift = power * v[0] + along / (1 + w[0])
        out[0] = scale * (w[0] * v[0] + power * along)
        for i in range(1, n):
            out[i] = scale * (v[i] + shift * w[i])

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        self.root(1, v, out)
        self.root(1, out, out)
        return 0

    cdef int apply_inverse(self, const double* v, double* out) except -1 nogil:
        self.root(-1, v, out)
        self.root(-1, out, out)
        return 0

    cdef double reach(self, const double* dx, const double* dz) except -1 nogil:
        self.root(-1, dx, data(self.scaled_dx))
        self.root(1, dz, data(self.scaled_dz))
        return max(0, self.reach_along(self.scaled_dx), self.reach_along(self.scaled_dz))

    cdef double reach_along(self, double[::1] step) noexcept nogil:
        """Minus the smaller eigenvalue of the step, in the frame where λ is the identity."""
        cdef Py_ssize_t n = self.rows, i
        cdef double size = sqrt(self.scaled_determinant), tail = 0
        cdef double along = dot(n, data(self.scaled), data(step))
        cdef double head = (2 * self.scaled[0] * step[0] - along) / size
        cdef double shift = (head + step[0]) / (self.scaled[0] + size)
        for i in range(1, n):
            tail += (step[i] - shift * self.scaled[i]) ** 2
        return (sqrt(tail) - head) / size

    cdef int fill_target(
        self, double mu, const double* dx, const double* dz, double* out
    ) except -1 nogil:
        cdef Py_ssize_t n = self.rows, i
        cdef double* a = data(self.scaled_dx)
        cdef double* b = data(self.scaled_dz)
        cdef const double* scaled = data(self.scaled)
        self.root(-1, dx, a)
        self.root(1, dz, b)
        # Divide μe − a∘b by λ in the Jordan algebra.
        for i in range(1, n):
            out[i] = -(a[0] * b[i] + b[0] * a[i])
        out[0] = scaled[0] * (self.barrier_weight * mu - dot(n, a, b)) - dot(n - 1, scaled + 1, out + 1)
        out[0] /= self.scaled_determinant
        for i in range(1, n):
            out[i] = (out[i] - out[0] * scaled[i]) / scaled[0]
        axpy(n, -1, scaled, out)
        self.root(-1, out, out)
        return 0

    cdef int add_inverse(self, double* matrix, Py_ssize_t stride) except -1 nogil:
        # 𝔛⁻¹ = (2 Jw wᵀJ − J) / β²
        cdef Py_ssize_t n = self.rows, i
        cdef const double* w = data(self.w)
        cdef double scale = 1 / (self.beta * self.beta)
        matrix[0] += scale * (2 * w[0] * w[0] - 1)
        axpy(n - 1, -2 * scale * w[0], w + 1, matrix + 1)
        for i in range(1, n):
            axpy(n - i, 2 * scale * w[i], w + i, matrix + i * (stride + 1))
            matrix[i * (stride + 1)] += scale
        return 0


cdef double hyperbolic_norm(Py_ssize_t n, const double* v) noexcept nogil:
    """√(vᵀJv) inside the cone, and 0 outside."""
    cdef double tail = sqrt(dot(n - 1, v + 1, v + 1))
    return sqrt((v[0] - tail) * (v[0] + tail)) if v[0] > tail else 0
