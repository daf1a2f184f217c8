"""The loops of MINRES and conjugate gradients. conicbundle.linalg.krylov is their interface."""

import numpy as np

from libc.math cimport hypot, sqrt

from conicbundle._kernels.linalg.blas cimport axpy, check_interrupt, copy, data, dot
from conicbundle._kernels.linalg.operators cimport Operator

ctypedef double* vector

cdef enum:
    INTERRUPT_PERIOD = 16


def minres(
    Operator matrix, Operator preconditioner, double[::1] x, double[::1] residual,
    double tolerance, int max_products, check_time,
):
    """Improve x, whose residual is given, until that residual's Euclidean norm is small.

    Paige and Saunders' recurrences minimise the residual in the preconditioner's norm. The plain
    residual is carried along, so that a tolerance means the same under every preconditioner.
    Returns the number of products. `check_time` is called now and then, and may raise.
    """
    cdef int n = matrix.rows, products = 0, i
    cdef double[:, ::1] work = np.zeros((7, n))
    cdef vector v_old = &work[0, 0], v = &work[1, 0], v_new = &work[2, 0]
    cdef vector z = &work[3, 0], z_new = &work[4, 0], w_old = &work[5, 0], w = &work[6, 0]
    cdef vector r = data(residual), solution = data(x)
    cdef double alpha, beta, beta_old = 1, beta_new, remaining, step, shrink, spill
    cdef double cosine = 1, cosine_old = 1, sine = 0, sine_old = 0, unrotated, pivot, near, far

    with nogil:
        copy(n, r, v)
        preconditioner.apply(v, z)
        beta = remaining = sqrt(max(dot(n, v, z), 0))
        while products < max_products and beta > 0 and dot(n, r, r) > tolerance * tolerance:
            # One Lanczos step.
            for i in range(n):
                z[i] *= 1 / beta
            matrix.apply(z, v_new)
            products += 1
            axpy(n, -beta / beta_old, v_old, v_new)
            alpha = dot(n, z, v_new)
            axpy(n, -alpha / beta, v, v_new)
            preconditioner.apply(v_new, z_new)
            beta_new = sqrt(max(dot(n, v_new, z_new), 0))

            # Givens rotations extend the QR factorisation of the tridiagonal matrix.
            unrotated = cosine * alpha - cosine_old * sine * beta
            pivot = hypot(unrotated, beta_new)
            if not pivot > 0:
                break
            near, far = sine * alpha + cosine_old * cosine * beta, sine_old * beta
            cosine_old, sine_old = cosine, sine
            cosine, sine = unrotated / pivot, beta_new / pivot

            step, shrink, spill = cosine * remaining, sine * sine, cosine * remaining / pivot
            for i in range(n):
                w_old[i] = (z[i] - far * w_old[i] - near * w[i]) * (1 / pivot)
                solution[i] += step * w_old[i]
                r[i] = shrink * r[i] - spill * v_new[i]
            remaining *= -sine

            v_old, v, v_new = v, v_new, v_old
            z, z_new, w_old, w = z_new, z, w, w_old
            beta_old, beta = beta, beta_new
            if products % INTERRUPT_PERIOD == 0:
                check_interrupt()
                with gil:
                    check_time()
    return products


def conjugate_gradients(
    Operator matrix, Operator preconditioner, double[::1] x, double[::1] residual,
    double tolerance, int max_products, check_time,
):
    """Like `minres`, for a positive definite matrix. Ends early where it meets no curvature."""
    cdef int n = matrix.rows, products = 0, i
    cdef double[:, ::1] work = np.zeros((3, n))
    cdef vector direction = &work[0, 0], image = &work[1, 0], z = &work[2, 0]
    cdef vector r = data(residual)
    cdef double energy, energy_old = 1, curvature

    with nogil:
        while products < max_products and dot(n, r, r) > tolerance * tolerance:
            preconditioner.apply(r, z)
            energy = dot(n, r, z)
            for i in range(n):
                direction[i] = z[i] + (energy / energy_old) * direction[i]
            matrix.apply(direction, image)
            products += 1
            curvature = dot(n, direction, image)
            if not (curvature > 0 and energy > 0):
                break
            axpy(n, energy / curvature, direction, data(x))
            axpy(n, -energy / curvature, image, r)
            energy_old = energy
            if products % INTERRUPT_PERIOD == 0:
                check_interrupt()
                with gil:
                    check_time()
    return products
