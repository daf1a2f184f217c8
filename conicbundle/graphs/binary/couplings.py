"""The adjacency matrix of a model's graph, whose last vertex is the reference."""

import numpy as np
import scipy.sparse as sp

from conicbundle.graphs.binary.model import BinaryModel
from conicbundle.runtime.arrays import Floats, Sparse, slices, with_narrow_indices

_TILE = 128  # rows


def adjacency_of(model: BinaryModel) -> Sparse:
    """±(A + Aᵀ), where A holds the terms off the diagonal, and a row for the reference."""
    order, sign = model.variables + 1, -1 if model.maximize else 1
    terms = sp.coo_array((model.values, (model.rows, model.columns)), (order, order))
    linear = np.zeros(order)
    if 4 * terms.nnz >= order**2:
        half = terms.toarray()
        if not model.spins:
            linear -= half.sum(axis=0) + half.sum(axis=1)
        half[-1] = linear
        return _symmetrised_in_place(half, sign)
    entries = terms.tocsr()[:-1]
    entries.data[entries.indices == np.repeat(np.arange(order - 1), np.diff(entries.indptr))] = 0
    for ends in () if model.spins else (model.rows, model.columns):
        np.subtract.at(linear, ends, model.values)
    half = sp.vstack([entries, sp.csr_array(linear[None])], format="csr")
    half.data *= sign
    return with_narrow_indices(sp.csr_array(half + half.T))


def _symmetrised_in_place(half: Floats, sign: int) -> Sparse:
    """The result's weights take over the memory, which sparse sums would need four times."""
    order, tiles = len(half), slices(len(half), _TILE)
    np.fill_diagonal(half, 0)
    for k, rows in enumerate(tiles):
        for columns in tiles[k:]:
            tile = sign * (half[rows, columns] + half[columns, rows].T)
            half[rows, columns], half[columns, rows] = tile, tile.T
    starts = np.cumsum([0, *map(np.count_nonzero, half)])
    weights, indices = half.reshape(-1)[: starts[-1]], np.empty(starts[-1], np.int32)
    for row, first, last in zip(half, starts, starts[1:], strict=False):
        indices[first:last] = columns_used = np.flatnonzero(row != 0)
        weights[first:last] = row[columns_used]
    starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
    return with_narrow_indices(sp.csr_array((weights, indices, starts), (order, order)))
