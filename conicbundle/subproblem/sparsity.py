"""The Schur complement on y as a sparse matrix, where each model touches few variables."""

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.cones.grouped_gram import add_grouped_gram
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.runtime.arrays import Floats, Indices, Matrix, Sparse, with_narrow_indices

MOST_ENTRIES = 2e7


def coupling_pattern(supports: Sparse) -> Sparse | None:
    """The pattern that joins all variables of each row, or None if it is dense."""
    lengths, size = np.diff(supports.indptr).astype(np.float64), supports.shape[1]
    if lengths @ lengths > MOST_ENTRIES or lengths.max(initial=0) > size / 3:
        return None
    ones = sp.csr_array((np.ones(supports.nnz), supports.indices, supports.indptr), supports.shape)
    return with_narrow_indices(sp.csr_array(ones.T @ ones))


class SparseCoupling:
    """The rows of A, each by itself, and those of B, which a trace constraint joins in groups.

    An `earlier` one whose groups touch the same variables spares it the analysis.
    """

    _supports: Sparse
    _pattern: Sparse | None
    analysis: Cholesky | None

    def __init__(
        self,
        constraints: Matrix,
        bundle: Matrix,
        groups: Indices,
        earlier: "SparseCoupling | None" = None,
    ) -> None:
        self._constraints, self._bundle = _as_kernel_rows(constraints), _as_kernel_rows(bundle)
        self._alone = _as_kernel_rows(sp.eye_array(constraints.shape[0]))
        self._members = _as_kernel_rows(
            sp.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
        )
        supports = sp.vstack([self._members @ abs(self._bundle), self._constraints], format="csr")
        supports.sort_indices()
        self._supports = supports
        if earlier is not None and _have_one_pattern(supports, earlier._supports):
            self._pattern, self.analysis = earlier._pattern, earlier.analysis
        else:
            self._pattern = coupling_pattern(supports)
            self.analysis = None if self._pattern is None else Cholesky(self._pattern)

    def gram(self, row_weights: Floats, bundle_weights: Floats, scale: Floats) -> Sparse:
        """Diag(scale) VVᵀ Diag(scale) for a polyhedral model with this diagonal scaling."""
        pattern = self._pattern
        assert pattern is not None
        values = np.zeros(pattern.nnz)
        add_grouped_gram(self._constraints, row_weights, self._alone, False, pattern, values)
        add_grouped_gram(self._bundle, bundle_weights, self._members, True, pattern, values)
        if (scale != 1).any():
            values *= np.repeat(scale, np.diff(pattern.indptr)) * scale[pattern.indices]
        return sp.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)


def _have_one_pattern(a: Sparse, b: Sparse) -> bool:
    same_rows = a.shape == b.shape and np.array_equal(a.indptr, b.indptr)
    return bool(same_rows and np.array_equal(a.indices, b.indices))


def _as_kernel_rows(matrix: Matrix) -> Sparse:
    return with_narrow_indices(sp.csr_array(matrix))
