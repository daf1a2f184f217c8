"""The derivative of V ↦ 𝒜(VVᵀ), for stored matrices. Its row i is AᵢV, on the support of Aᵢ."""

from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices


class Supports(NamedTuple):
    """The rows that are not empty, of one Aᵢ after the other. Those of Aᵢ begin at `starts[i]`.

    A low-rank vector counts as one more row and column, as in `stored_matrices.py`.
    """

    matrix: Sparse
    numbers: Indices
    """Which row of its Aᵢ each one is."""
    starts: Indices
    lifts: Floats

    @classmethod
    def of(cls, tails: Indices, heads: Indices, on_pattern: Sparse, lifts: Floats) -> Self:
        """Row i of `on_pattern` has Aᵢ + Aᵢᵀ − Diag(Aᵢ) at the tails and heads."""
        terms, length = on_pattern.tocoo(), sum(lifts.shape)
        ends = tails[terms.col], heads[terms.col]
        keys = np.tile(terms.row.astype(np.int64), 2) * length + np.append(*ends)
        keys, places = np.unique(keys, return_inverse=True)
        halves = np.tile(terms.data / 2, 2), (places, np.append(*ends[::-1]))
        matrix = with_narrow_indices(sp.csr_array(halves, (len(keys), length)))
        starts = np.searchsorted(keys, length * np.arange(terms.shape[0] + 1))
        return cls(matrix, keys % length, starts, lifts)

    def lifted(self, block: Floats) -> Floats:
        return np.vstack([block, self.lifts.T @ block]) if self.lifts.size else block


class Jacobian:
    """J, with 𝒜((V + D)(V + D)ᵀ) = 𝒜(VVᵀ) + 2JD + 𝒜(DDᵀ). `parts` has the rows of all AᵢV."""

    def __init__(self, supports: Supports, factor: Floats) -> None:
        self._supports, self.parts = supports, supports.matrix @ supports.lifted(factor)
        length, width = supports.matrix.shape[1], factor.shape[1]
        columns = width * supports.numbers[:, None] + np.arange(width)
        arrays = self.parts.ravel(), columns.ravel(), width * supports.starts
        self._matrix = sp.csr_array(arrays, (len(supports.starts) - 1, length * width))
        self._transposed = self._matrix.T

    def times(self, block: Floats) -> Floats:
        """All ⟨AᵢV, block⟩."""
        product: Floats = self._matrix @ self._supports.lifted(block).ravel()
        return product

    def transposed(self, y: Floats) -> Floats:
        """Σ yᵢAᵢV"""
        lifts = self._supports.lifts
        longer: Floats = (self._transposed @ y).reshape(sum(lifts.shape), -1)
        return longer[: len(lifts)] + lifts @ longer[len(lifts) :] if lifts.size else longer
