"""A stack's share of a sparse Schur complement, which pairs constraints that meet in a block."""

import numpy as np
import scipy.sparse as sp

from conicbundle.barrier.cones.matrix import MatrixCone, cut_into_pieces
from conicbundle.runtime.arrays import Floats, Sparse


class PackedSchur:
    """The kernel writes the upper triangles of all blocks' shares into one vector, row by row."""

    def __init__(self, cone: MatrixCone) -> None:
        self._pieces = pieces = cut_into_pieces(cone, cone.constraints, by_piece=True)
        size, numbers = cone.constraints.shape[0], np.arange(len(pieces.constraints))
        blocks = pieces.supports.indices[pieces.supports.indptr[:-1]] // cone.order
        lengths = np.searchsorted(blocks, blocks, side="right") - numbers
        # Piece p meets the pieces q ≥ p of its block, and their product goes to targets[p] + q.
        self._targets = np.cumsum(lengths) - lengths - numbers
        partners = np.arange(lengths.sum()) - np.repeat(self._targets, lengths)
        keys = np.repeat(pieces.constraints, lengths) * size + pieces.constraints[partners]
        places, self._slots = np.unique(keys, return_inverse=True)
        upper = sp.coo_array((np.arange(len(places)) + 1, np.divmod(places, size)), (size, size))
        self._pattern = sp.csr_array(upper + sp.triu(upper, 1).T)

    def matrix(self, W: Floats) -> Sparse:
        """Both triangles of Mᵢⱼ = ⟨Aᵢ, WAⱼW⟩."""
        rows, pattern = W.reshape(-1, W.shape[-1]), self._pattern
        packed, everything = np.zeros((len(self._slots), 1)), np.arange(len(self._targets))
        self._pieces.add_rows(
            rows, np.arange(len(rows)), everything, self._targets, packed, "upper"
        )
        values = np.bincount(self._slots, packed[:, 0]).astype(np.float64)[pattern.data - 1]
        return sp.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)
