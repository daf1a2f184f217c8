"""MINRES and conjugate gradients, judged by the residual that they really reach."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from conicbundle._kernels.linalg import krylov
from conicbundle._kernels.linalg.operators import DiagonalOperator, Operator
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.limits import check_time

_Loop = Callable[[Operator, Operator, Floats, Floats, float, int, Callable[[], None]], int]


class KrylovSolution(NamedTuple):
    x: Floats
    residual: float
    """‖rhs − Ax‖₂, computed anew from x."""
    products: int
    """All products with A, those that compute a residual included."""
    converged: bool


def _solve(
    loop: _Loop,
    matrix: Operator,
    rhs: Floats,
    *,
    tolerance: float,
    max_products: int,
    preconditioner: Operator | None = None,
    start: Floats | None = None,
) -> KrylovSolution:
    """To the absolute `tolerance`. `preconditioner` applies the inverse of a definite matrix."""
    if preconditioner is None:
        preconditioner = DiagonalOperator(np.ones(len(rhs)))
    if {matrix.rows, matrix.columns, preconditioner.rows, preconditioner.columns} != {len(rhs)}:
        raise ValueError("the matrix, the preconditioner and the right-hand side differ in size")
    x = np.zeros(len(rhs)) if start is None else np.array(start, dtype=np.float64)
    residual = np.array(rhs, dtype=np.float64) if start is None else rhs - matrix @ x
    products = int(start is not None)
    norm = float(np.linalg.norm(residual))
    # Rounding lets a recurred residual drift from the true one; restarting from that mends it.
    while norm > tolerance and products < max_products:
        most = max_products - products
        products += loop(matrix, preconditioner, x, residual, tolerance, most, check_time)
        residual = rhs - matrix @ x
        products += 1
        norm, earlier = float(np.linalg.norm(residual)), norm
        if not norm < earlier / 2:
            break
    return KrylovSolution(x, norm, products, norm <= tolerance)


minres = partial(_solve, krylov.minres)  # for any symmetric matrix
conjugate_gradients = partial(_solve, krylov.conjugate_gradients)  # for a positive definite one
