"""A set of odd-cycle inequalities on a graph's edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices


@dataclass(frozen=True, eq=False)
class Cuts:
    """Cut k reads Σₑ signs[k, e] · X[tails[e], heads[e]] ≤ limits[k], its length less two."""

    tails: Indices
    heads: Indices
    signs: Sparse

    def __len__(self) -> int:
        return int(self.signs.shape[0])

    @cached_property
    def limits(self) -> Floats:
        limits: Floats = np.diff(self.signs.indptr) - 2.0
        return limits

    def chosen(self, rows: Indices) -> "Cuts":
        return Cuts(self.tails, self.heads, self.signs[rows])

    def joined(self, signs: Sparse) -> "Cuts":
        """With those of the rows that are new. A row that agrees with another everywhere is not."""
        if len(self) and signs.shape[0]:
            overlaps, is_new = (signs @ self.signs.T).tocoo(), np.ones(signs.shape[0], dtype=bool)
            is_new[overlaps.row[overlaps.data == np.diff(signs.indptr)[overlaps.row]]] = False
            signs = signs if is_new.all() else signs[is_new]
        return Cuts(self.tails, self.heads, sp.vstack([self.signs, signs], format="csr"))

    def matrix(self, multipliers: Floats, order: int, *, absolute: bool = False) -> Sparse:
        """Σ multipliers[k] · Sₖ, where ⟨Sₖ, X⟩ is the left side of cut k."""
        on_edges = multipliers @ (abs(self.signs) if absolute else self.signs)
        upper = sp.csr_array((on_edges / 2, (self.tails, self.heads)), shape=(order, order))
        return with_narrow_indices(sp.csr_array(upper + upper.T))
