"""Linear inequalities on the entries of X."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import Floats, Indices, Sparse, with_narrow_indices


@dataclass(frozen=True, eq=False)
class Cuts:
    """Cut k reads Σₑ rows[k, e] · X[tails[e], heads[e]] ≤ limits[k], for pairs e of vertices."""

    tails: Indices
    heads: Indices
    rows: Sparse
    limits: Floats

    @classmethod
    def none(cls, tails: Indices, heads: Indices) -> "Cuts":
        return cls(tails, heads, sp.csr_array((0, len(tails))), np.zeros(0))

    def __len__(self) -> int:
        return len(self.limits)

    @property
    def most_terms(self) -> int:
        """The most cuts that share a pair."""
        return int(np.bincount(self.rows.indices).max(initial=0))

    def chosen(self, which: Indices) -> "Cuts":
        return Cuts(self.tails, self.heads, self.rows[which], self.limits[which])

    def joined(self, other: "Cuts") -> "Cuts":
        """With those of the other's that are new. Both are on the same pairs."""
        if len(self) and len(other):
            # Two rows are equal if their inner product is the squared norm of both.
            products = (other.rows @ self.rows.T).tocoo()
            new, old = products.coords
            norms = [(each.rows**2).sum(axis=1) for each in (other, self)]
            is_known = (products.data == norms[0][new]) & (products.data == norms[1][old])
            is_known &= other.limits[new] >= self.limits[old]
            other = other.chosen(np.setdiff1d(np.arange(len(other)), new[is_known]))
        rows = sp.vstack([self.rows, other.rows], format="csr")
        return Cuts(self.tails, self.heads, rows, np.append(self.limits, other.limits))

    def matrix(self, multipliers: Floats, order: int, *, absolute: bool = False) -> Sparse:
        """Σ multipliers[k] · Sₖ, where ⟨Sₖ, X⟩ is the left side of cut k."""
        on_edges = multipliers @ (abs(self.rows) if absolute else self.rows)
        upper = sp.csr_array((on_edges / 2, (self.tails, self.heads)), shape=(order, order))
        return with_narrow_indices(sp.csr_array(upper + upper.T))
