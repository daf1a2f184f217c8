"""A factor of a dense semidefinite matrix."""

import numpy as np
from scipy.linalg.lapack import dpocon

from conicbundle.linalg.interruptible.dense import cholesky_in_place
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.blocking import interruptible

EPSILON = np.finfo(float).eps


def semidefinite_root(matrix: Floats) -> Floats:
    """Rows whose Gram matrix is the given one, less any negative eigenvalue."""
    scaled, units = _with_unit_diagonal(matrix)
    root = _cholesky(scaled)
    return (_by_eigenvalues(scaled) if root is None else root) * units


def diagonal_and_root(matrix: Floats) -> tuple[Floats, Floats]:
    """d and R with Diag(d) + RᵀR = matrix, less any negative eigenvalue.

    d is a share of the matrix's diagonal, not far below the largest that is possible. For a matrix
    that is singular up to rounding it is zero, and R has as many rows as the rank.
    """
    scaled, units = _with_unit_diagonal(matrix)
    if len(scaled) and (root := _cholesky(scaled)) is not None:
        # LAPACK estimates 1 / ‖inverse‖₁, which is at most the least eigenvalue.
        share = dpocon(root, 1.0)[0] / 2
        if share > 2 * EPSILON and (root := _cholesky(scaled, share)) is not None:
            return share * units**2, root * units
    return np.zeros(len(scaled)), _by_eigenvalues(scaled) * units


def _with_unit_diagonal(matrix: Floats) -> tuple[Floats, Floats]:
    """So that a variable's small unit does not pass for rounding."""
    units = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    return matrix / units / units[:, None], units


def _cholesky(matrix: Floats, shift: float = 0.0) -> Floats | None:
    """The upper factor of matrix − shift · I, if that is positive definite."""
    lower = np.array(matrix, order="F")
    np.einsum("ii->i", lower)[:] -= shift
    return np.triu(lower.T) if cholesky_in_place(lower) else None


def _by_eigenvalues(matrix: Floats) -> Floats:
    values, vectors = interruptible(lambda: np.linalg.eigh(matrix))
    kept = values > EPSILON * max(len(values), 4 * values.max(initial=0))
    root: Floats = (vectors[:, kept] * np.sqrt(values[kept])).T
    return root
