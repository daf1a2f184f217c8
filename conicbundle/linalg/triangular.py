"""Sparse triangular factors as plain arrays, which any thread may free and `pickle` can store."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conicbundle._kernels.factors.triangular import substitute
from conicbundle.runtime.arrays import Floats, Indices, Sparse

_PANEL = 64  # right sides at once, so that the rows that a column touches stay in the cache


@dataclass(frozen=True, eq=False)
class TriangularFactors:
    """A with A[rows][:, columns] = LU. Both are in CSC form; without U, it is Lᵀ."""

    L: Sparse
    U: Sparse | None
    rows: Indices
    columns: Indices

    def solve(self, right: Floats, trans: str = "N") -> Floats:
        """A⁻¹ right, or A⁻ᵀ right for `trans="T"`, of a vector or a block of columns."""
        is_transposed = trans == "T"
        taken, given = (self.columns, self.rows) if is_transposed else (self.rows, self.columns)
        block = right.reshape(len(right), -1)
        solution = np.empty(block.shape)
        for first in range(0, block.shape[1], _PANEL):
            x = np.ascontiguousarray(block[taken, first : first + _PANEL], dtype=np.float64)
            for T, diagonal, is_lower, flipped in self._passes[:: -1 if is_transposed else 1]:
                substitute(
                    T.indptr, T.indices, T.data, diagonal, x, is_lower, flipped != is_transposed
                )
            solution[given, first : first + _PANEL] = x
        return solution.reshape(right.shape)

    @cached_property
    def _passes(self) -> list[tuple[Sparse, Floats, bool, bool]]:
        """Each factor, its diagonal, whether it is lower, and whether A has it transposed."""
        lower = self.L, self.L.diagonal(), True
        upper = (*lower, True) if self.U is None else (self.U, self.U.diagonal(), False, False)
        return [(*lower, False), upper]
