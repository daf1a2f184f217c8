"""Splitting a problem's matrices into the smallest blocks, and choosing a cone for each."""

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.barrier.components import component_labels
from conicbundle.barrier.cones.base import Cone
from conicbundle.barrier.cones.dense import DenseBlocks
from conicbundle.barrier.cones.sparse import SparseBlock
from conicbundle.barrier.cones.vector import Nonnegative
from conicbundle.barrier.problem import BlockProblem
from conicbundle.linalg.cholesky import Cholesky
from conicbundle.runtime.arrays import Indices, Sparse

_MAX_STACKED_ORDER = 48
_MIN_SPARSE_ORDER = 200
# A factor with more than this share of n² entries is faster as a dense one.
_MAX_SPARSE_FILL = 0.05


def split_into_cones(problem: BlockProblem) -> list[Cone]:
    """The blocks are the connected components of the pattern, whatever the file declared."""
    order = problem.order
    data, rows, columns = vectorise(problem)
    labels = component_labels(order, rows, columns)
    sizes = np.bincount(labels)[labels]
    # Small blocks of one order share a cone. Sorting by block keeps each block's rows together.
    groups = np.where(sizes <= _MAX_STACKED_ORDER, sizes, order + 1 + labels)
    vertices = np.lexsort((labels, groups))
    position = np.argsort(vertices)
    places = np.argsort(position[rows], kind="stable")
    data, rows, columns = data.tocsc()[:, places], position[rows[places]], position[columns[places]]
    starts = np.unique(groups[vertices], return_index=True)[1]
    cones = []
    for first, end in zip(starts, [*starts[1:], order], strict=True):
        span = slice(*np.searchsorted(rows, [first, end]))
        stack = vertices[first:end].reshape(-1, sizes[vertices[first]])
        cones.append(_cone(data[:, span].tocsr(), stack, rows[span] - first, columns[span] - first))
    return cones


def vectorise(problem: BlockProblem) -> tuple[Sparse, Indices, Indices]:
    """C and the Aᵢ as rows of entries at the places in use, which include the whole diagonal."""
    order, entries = problem.order, problem.entries
    keys = np.concatenate([entries.rows * order + entries.columns, np.arange(order) * (order + 1)])
    places, numbers = np.unique(keys, return_inverse=True)
    where = entries.matrices, numbers[:-order]
    data = sp.csr_array((entries.values, where), (1 + len(problem.b), len(places)))
    return data, places // order, places % order


def _cone(data: Sparse, vertices: Indices, rows: Indices, columns: Indices) -> Cone:
    order = vertices.shape[1]
    if order == 1:
        return Nonnegative(data, vertices[:, 0])
    blocks, rows, columns = (
        part.astype(np.int32) for part in (rows // order, rows % order, columns % order)
    )
    dense = DenseBlocks(data, vertices, blocks, rows, columns)
    most_entries = _MAX_SPARSE_FILL * order**2
    if order < _MIN_SPARSE_ORDER or len(rows) > most_entries:
        return dense
    analysis = Cholesky(dense.sparse_matrix(np.ones(len(rows))))
    if analysis.entries > most_entries:
        return dense
    return SparseBlock(data, vertices, blocks, rows, columns, analysis)
