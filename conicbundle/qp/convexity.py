"""Whether Q is positive semidefinite, or would be but for the rounding of its entries.

A singular covariance matrix that was stored with six digits has negative eigenvalues. Independent
errors of at most hᵢⱼ move an eigenvalue by about (2/√3) maxᵢ‖hᵢ‖₂, so the diagonal may be raised by
a little more than that.
"""

import warnings

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh_tridiagonal

from conicbundle.linalg.cholesky import Cholesky
from conicbundle.linalg.interruptible.dense import cholesky_in_place
from conicbundle.qp.matrices import LinearMap, RowSizes, diagonal_of, is_operator, scaled
from conicbundle.runtime.arrays import Floats, Mask
from conicbundle.runtime.errors import InputError, outside_the_package
from conicbundle.runtime.limits import check_time

# How far below zero an eigenvalue may lie without a word, for a unit diagonal.
_TOLERANCE = 1e-7
# A multiple of rounded data does not show its digits, so six are all that is ever assumed.
# Data with fewer than four are taken to be exact.
_DIGITS = (4, 5, 6)
_SPREAD = 1.4
_SHARES = (1 / 64, 1 / 16, 1 / 4, 1)  # of the allowance, so that no more is added than it takes
_MOST_FLOPS = 1e12
_LANCZOS_STEPS = 200
_LARGEST_FORMED = 1000  # a matrix-free solve takes more products than that anyway


class NotConvexError(InputError):
    """The solver would find a stationary point at best."""


def convexifying_shift(Q: LinearMap, sense: float, free: Mask) -> Floats | None:
    """What the diagonal of sense · Q lacks on the `free` variables. None if it lacks nothing."""
    # An operator's products carry rounding errors, so its zeros cannot be taken at their word.
    exact = not is_operator(Q)
    Q = scaled(Q, np.where(free, sense, 0.0), free.astype(np.float64))
    if not exact and Q.shape[0] <= _LARGEST_FORMED:
        Q = Q @ np.eye(Q.shape[0])
    diagonal, hopeless = diagonal_of(Q), False
    if exact:
        row_sums = abs(Q) @ np.ones(len(diagonal))
        if (row_sums <= 2 * diagonal).all():
            return None
        hopeless = row_sums[diagonal <= 0].any()
    sizes = np.where(diagonal > 0, diagonal, diagonal.max() if diagonal.max() > 0 else 1)
    unit = scaled(Q, sizes**-0.5, sizes**-0.5)
    if not hopeless:
        if _is_definite(unit, np.full(len(sizes), _TOLERANCE)):
            return None
        rounding = _rounding_allowance(Q, unit, sizes)
        if _is_definite(unit, allowance := _TOLERANCE + rounding):
            share = next(share for share in _SHARES if _is_definite(unit, share * allowance))
            shift: Floats = share * allowance * sizes * (rounding > 0)  # linear terms stay linear
            return shift
    kind, sign = ("positive", "-") if sense > 0 else ("negative", "+")
    least, relative = (max(-_least_ritz_value(matrix), 0) for matrix in (Q, unit))
    size = f"{sign}{least:.1e}" if least else f"{sign}{relative:.1e} times its diagonal"
    raise NotConvexError(
        f"the problem is not convex: Q is not {kind} semidefinite. It has an eigenvalue of about "
        f"{size}, more than the rounding of its entries explains"
    )


def warn_of_shift(Q: LinearMap, shift: Floats) -> None:
    changed = shift > 0
    share = np.max(shift[changed] / abs(diagonal_of(Q))[changed], initial=0)
    warnings.warn(
        "Q is convex only up to the rounding of its entries; "
        f"solving with its diagonal larger by at most {share:.0e} of itself",
        stacklevel=outside_the_package(),
    )


def _rounding_allowance(Q: LinearMap, unit: LinearMap, sizes: Floats) -> Floats:
    """For entries with so many digits or so many decimals, as a share of the diagonal `sizes`."""
    row_norms = RowSizes(unit)(np.ones(len(sizes)))
    if is_operator(Q):
        return _SPREAD * 5 * 10.0 ** -_DIGITS[-1] * row_norms
    entries = sp.csr_array(Q)
    values = abs(entries.data)
    leading = values / 10 ** np.floor(np.log10(values))
    shown = next((k for k in range(1, _DIGITS[-1]) if _are_whole(leading * 10 ** (k - 1))), 0)
    allowance = 5 * 10.0 ** -(shown if shown in _DIGITS else _DIGITS[-1]) * row_norms
    top = int(np.floor(np.log10(values.max())))
    for last_place in 10.0 ** np.arange(top, top - 8, -1):
        if _are_whole(values / last_place):
            errors = last_place / 2 / sizes
            is_rounded = (last_place < 1) & (errors <= 5 * 10.0 ** -_DIGITS[0])
            allowance = np.maximum(allowance, is_rounded * errors * np.diff(entries.indptr) ** 0.5)
            break
    return _SPREAD * allowance


def _are_whole(values: Floats) -> bool:
    return bool((abs(values - np.round(values)) <= 1e-13 * values).all())


def _is_definite(matrix: LinearMap, shift: Floats) -> bool:
    if isinstance(matrix, np.ndarray):
        shifted = np.array(matrix, order="F")
        shifted[np.diag_indices(len(shift))] += shift
        return cholesky_in_place(shifted)
    if sp.issparse(matrix) and (analysis := Cholesky(matrix, uses=1)).flops <= _MOST_FLOPS:
        return analysis.factorize(matrix, shift) is not None
    return _least_ritz_value(matrix, shift) > 0


def _least_ritz_value(matrix: LinearMap, shift: Floats | float = 0.0) -> float:
    """An upper bound on the least eigenvalue, which can refute convexity but not prove it."""
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    vector, previous = vector / np.linalg.norm(vector), np.zeros(len(vector))
    diagonal, beside = [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        check_time()
        image = matrix @ vector + shift * vector - beside[-1] * previous
        diagonal.append(float(vector @ image))
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] <= _TOLERANCE * abs(diagonal[0]):
            break
        vector, previous = image / beside[-1], vector
    return float(eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))[0])
