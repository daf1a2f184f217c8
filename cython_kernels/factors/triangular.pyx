"""Substitution with a sparse triangular matrix that is stored by columns."""

from conicbundle._kernels.linalg.vectorised cimport short_axpy, vectorised


cdef struct Columns:
    Py_ssize_t count
    const int* starts
    const int* rows
    const double* values
    const double* diagonal


def substitute(
    const int[::1] starts,
    const int[::1] rows,
    const double[::1] values,
    const double[::1] diagonal,
    double[:, ::1] x,
    bint is_lower,
    bint transposed,
):
    """Overwrite x with T⁻¹x or T⁻ᵀx. The columns of T include its nonzero `diagonal`."""
    if not x.shape[0] == diagonal.shape[0] == starts.shape[0] - 1:
        raise ValueError("the right side does not have the order of the matrix")
    if not x.shape[0] or not x.shape[1]:
        return
    cdef Columns T = Columns(x.shape[0], &starts[0], &rows[0], &values[0], &diagonal[0])
    with nogil:
        if x.shape[1] == 1:
            substitute_vector(T, &x[0, 0], is_lower != transposed, transposed)
        else:
            substitute_block(T, &x[0, 0], x.shape[1], is_lower != transposed, transposed)


cdef void substitute_vector(Columns T, double* x, bint forward, bint transposed) noexcept nogil:
    """x[j] is set to 0 or set last, so that the loops need not skip the diagonal."""
    cdef Py_ssize_t step, j, k
    cdef double own
    for step in range(T.count):
        j = step if forward else T.count - 1 - step
        own, x[j] = x[j], 0
        if transposed:
            for k in range(T.starts[j], T.starts[j + 1]):
                own -= T.values[k] * x[T.rows[k]]
        own /= T.diagonal[j]
        if not transposed:
            for k in range(T.starts[j], T.starts[j + 1]):
                x[T.rows[k]] -= T.values[k] * own
        x[j] = own


cdef vectorised substitute_block(
    Columns T, double* x, Py_ssize_t width, bint forward, bint transposed
) noexcept nogil:
    cdef Py_ssize_t step, j, k, i
    cdef double* own
    cdef double reciprocal
    for step in range(T.count):
        j = step if forward else T.count - 1 - step
        own, reciprocal = x + j * width, 1 / T.diagonal[j]
        if transposed:
            for k in range(T.starts[j], T.starts[j + 1]):
                if T.rows[k] != j:
                    short_axpy(width, -T.values[k], x + T.rows[k] * width, own)
        for i in range(width):
            own[i] *= reciprocal
        if not transposed:
            for k in range(T.starts[j], T.starts[j + 1]):
                if T.rows[k] != j:
                    short_axpy(width, -T.values[k], own, x + T.rows[k] * width)
