"""Coefficients that are full matrices, whose rows for a subspace take two products of BLAS."""

import numpy as np

from conicbundle.linalg.rows import MatrixRows
from conicbundle.linalg.svec import svec
from conicbundle.runtime.arrays import Floats, Indices, Sparse


class DenseStack:
    """Row i of `on_pattern` is Aᵢ at the tails and heads, with each off-diagonal entry doubled."""

    def __init__(self, order: int, tails: Indices, heads: Indices, on_pattern: Sparse) -> None:
        self._triangles = np.zeros((on_pattern.shape[0], order * order))
        places, starts = order * tails.astype(np.intp) + heads, on_pattern.indptr
        for triangle, start, end in zip(self._triangles, starts, starts[1:], strict=False):
            triangle[places[on_pattern.indices[start:end]]] = on_pattern.data[start:end]

    def rows(self, basis: Floats) -> MatrixRows:
        order, width = basis.shape
        images = (self._triangles.reshape(-1, order) @ basis).reshape(-1, order, width)
        projected = basis.T @ images
        return MatrixRows(np.ascontiguousarray(svec(projected + projected.mT).T / 2))
