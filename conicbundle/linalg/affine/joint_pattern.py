"""One sparse pattern for a constant matrix and the coefficients' entries off the diagonal."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices


class JointPattern(NamedTuple):
    """The entries of the sum are constant.data + spread @ y. C's own lie at the `places`."""

    constant: Sparse
    spread: Sparse
    places: Indices

    @classmethod
    def of(
        cls, matrix: Sparse, tails: Indices, heads: Indices, on_pattern: Sparse
    ) -> "JointPattern":
        """Row i of `on_pattern` has twice the entries of Aᵢ at the tails and heads."""
        n, own, off = matrix.shape[0], matrix.tocoo(), np.flatnonzero(tails != heads)
        rows = np.concatenate([own.row, tails[off], heads[off]]).astype(np.int64)
        columns = np.concatenate([own.col, heads[off], tails[off]])
        keys, places = np.unique(rows * n + columns, return_inverse=True)
        starts = np.searchsorted(keys, n * np.arange(n + 1))
        empty = with_narrow_indices(sp.csr_array((np.zeros(len(keys)), keys % n, starts), (n, n)))
        halves = np.full(2 * len(off), 0.5), (places[own.nnz :], np.tile(off, 2))
        spread = sp.csr_array(halves, shape=(len(keys), len(tails))) @ on_pattern.T
        joint = cls(empty, with_narrow_indices(sp.csr_array(spread)), places[: own.nnz].copy())
        return joint.with_values(own.data)

    def with_values(self, values: Floats) -> "JointPattern":
        """For a C with the same pattern."""
        old = self.constant
        data = np.bincount(self.places, values, old.nnz).astype(np.float64)
        return self._replace(constant=sp.csr_array((data, old.indices, old.indptr), old.shape))
