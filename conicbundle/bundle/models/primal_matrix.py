"""The primal matrix of a spectral model, kept in O(n · rank + support) memory."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.affine.spectral_rows import sample_product
from conicbundle.runtime.arrays import Floats, MatrixLike, Sparse, as_sparse, with_narrow_indices
from conicbundle.runtime.errors import InputError

NEGLIGIBLE_SHARE = 1e-10
FACTOR_ENTRIES = 60_000


@dataclass(frozen=True, eq=False)
class PrimalMatrix:
    """A positive semidefinite X, with the trace of its oracle.

    X − factor factorᵀ is positive semidefinite too: the factor lacks only the weakest directions of
    the aggregate, if any. `on_support` holds X's exact entries on the oracle's `support`, if any.
    """

    factor: Floats
    on_support: Sparse | None = None


@dataclass(frozen=True, eq=False)
class Remainder:
    """The part of the primal matrix that has left the subspace, with a trace of one."""

    factor: Floats
    upper: Sparse | None

    def mixed(self, weight: float, factor: Floats, *, total: float = 1.0) -> "Remainder":
        """(weight · this + factor factorᵀ) / total"""
        factor = factor / np.sqrt(total)
        upper = self.upper
        if upper is not None:
            sampled = sample_product(upper.indptr, upper.indices, np.ascontiguousarray(factor))
            entries = weight / total * upper.data + sampled
            upper = sp.csr_array((entries, upper.indices, upper.indptr), shape=upper.shape)
        return Remainder(np.hstack([factor, np.sqrt(weight / total) * self.factor]), upper)

    def compressed(self, width: int) -> "Remainder":
        """Cut the factor back to its strongest directions once it has twice as many.

        A factor that had this width before, and so came from looking ahead, may keep it.
        """
        order, columns = self.factor.shape
        most = min(order, FACTOR_ENTRIES // order)
        if columns <= 2 * most:
            return self
        most = max(most, width)
        return Remainder(strongest_columns(self.factor, most), self.upper)

    def as_primal(self) -> PrimalMatrix:
        factor = strongest_columns(self.factor, len(self.factor))
        if self.upper is None:
            return PrimalMatrix(factor)
        return PrimalMatrix(factor, sp.csr_array(self.upper + sp.triu(self.upper, 1).T))


def strongest_columns(factor: Floats, most: int) -> Floats:
    """A factor with orthogonal columns, longest first, of the best approximation of that rank."""
    if not most:
        return factor[:, :0].copy()
    squares, rotation = np.linalg.eigh(factor.T @ factor)
    chosen = np.flatnonzero(squares > NEGLIGIBLE_SHARE * squares.sum())[::-1][:most]
    strongest: Floats = factor @ rotation[:, chosen]
    return strongest


def upper_support(given: MatrixLike, order: int) -> Sparse:
    """The upper triangle of the symmetrised pattern."""
    if (support := as_sparse(given, "support")).shape != (order, order):
        raise InputError(f"support must have shape {order, order}, but has {support.shape}")
    pattern = sp.csr_array((np.ones(support.nnz), support.indices, support.indptr), support.shape)
    upper = sp.triu(pattern + pattern.T, format="csr")
    upper.sort_indices()
    upper.data[:] = 0
    return with_narrow_indices(upper)
