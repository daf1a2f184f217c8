"""The refusal of a Q that is not positive semidefinite."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh_tridiagonal, lapack

from conicbundle.errors import InputError
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.qp.matrices import LinearMap, diagonal_of, is_operator, scaled

# How far below zero an eigenvalue may lie, for a unit diagonal: the rounding of a file's digits.
_TOLERANCE = 1e-7
_MOST_FLOPS = 1e12
_LANCZOS_STEPS = 200
_LARGEST_FORMED = 1000  # a matrix-free solve takes more products than that anyway


class NotConvexError(InputError):
    """The solver would find a stationary point at best."""


def check_convexity(Q: LinearMap, *, maximize: bool) -> None:
    """`Q` belongs to the objective that is minimised, and has no rows for fixed variables."""
    if not _is_semidefinite(Q):
        kind = "negative" if maximize else "positive"
        raise NotConvexError(f"the problem is not convex: Q is not {kind} semidefinite")


def _is_semidefinite(Q: LinearMap) -> bool:
    # An operator's products carry rounding errors, so its zeros cannot be taken at their word.
    exact = not is_operator(Q)
    if not exact and Q.shape[0] <= _LARGEST_FORMED:
        Q = Q @ np.eye(Q.shape[0])
    diagonal = diagonal_of(Q)
    flat = diagonal <= 0
    if exact:
        row_sums = abs(Q) @ np.ones(len(diagonal))
        if (row_sums <= 2 * diagonal).all():
            return True
        if row_sums[flat].any():
            return False
    scale = 1 / np.sqrt(np.where(flat, 1, diagonal))
    unit = scaled(Q, scale, scale)
    if isinstance(unit, np.ndarray):
        unit[np.diag_indices(len(unit))] += _TOLERANCE
        return not lapack.dpotrf(unit, overwrite_a=True, clean=False)[1]
    if sp.issparse(unit) and (analysis := Cholesky(unit, uses=1)).flops <= _MOST_FLOPS:
        return analysis.factorize(unit, np.full(len(scale), _TOLERANCE)) is not None
    return _least_ritz_value(unit) > -_TOLERANCE


def _least_ritz_value(matrix: LinearMap) -> float:
    """An upper bound on the least eigenvalue, which can refute convexity but not prove it."""
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    vector, previous = vector / np.linalg.norm(vector), np.zeros(len(vector))
    diagonal, beside = [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = matrix @ vector - beside[-1] * previous
        diagonal.append(float(vector @ image))
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] < _TOLERANCE:
            break
        vector, previous = image / beside[-1], vector
    return float(eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))[0])
