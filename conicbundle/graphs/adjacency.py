"""From a caller's matrix to the form of adjacency matrix that the solvers rely on."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from conicbundle.graphs.labelled import Axes
from conicbundle.graphs.weight_errors import as_given
from conicbundle.runtime.arrays import Indices, Sparse, have_same_pattern
from conicbundle.runtime.errors import InputError


def is_canonical(matrix: Any) -> bool:
    """Symmetric CSR of finite doubles, with sorted 32-bit indices and no loop, repeat or zero."""
    if not isinstance(matrix, sp.csr_array) or matrix.shape != (matrix.shape[0],) * 2:
        return False
    parts = matrix.data, matrix.indices, matrix.indptr
    if [part.dtype for part in parts] != [np.float64, np.int32, np.int32]:
        return False
    if not all(part.flags.c_contiguous and part.flags.writeable for part in parts):
        return False
    fresh = sp.csr_array(parts, matrix.shape)  # SciPy's cached flags may be out of date
    _check_indices(fresh)
    if len(matrix.data) != fresh.nnz or not fresh.has_canonical_format or fresh.diagonal().any():
        return False
    if not (fresh.data.all() and np.isfinite(fresh.data).all()):
        return False
    mirrored = fresh.tocsc()
    return have_same_pattern(fresh, mirrored) and np.array_equal(fresh.data, mirrored.data)


def _check_indices(matrix: Sparse) -> None:
    """SciPy trusts the indices that it is given."""
    indices, order = matrix.indices, matrix.shape[1]
    are_inside = not len(indices) or 0 <= indices.min() <= indices.max() < order
    if not are_inside or (np.diff(matrix.indptr) < 0).any():
        raise InputError("the indices of the sparse adjacency matrix are out of range")


def stored_pairs(matrix: Any) -> Sparse | None:
    """Where a sparse matrix stores an entry, even 0. In blocks and bands, zeros only fill up."""
    if not sp.issparse(matrix) or matrix.format in ("bsr", "dia"):
        return None
    listed = matrix.tocoo()
    return sp.csr_array((np.ones(listed.nnz), (listed.row, listed.col)), listed.shape)


def pairs_missing_from(adjacency: Sparse, listed: Sparse | None) -> Indices | None:
    """The pairs i < j that are `listed` from either end, and have no entry in `adjacency`."""
    if listed is None or have_same_pattern(listed, adjacency):
        return None
    absent = sp.triu((listed + listed.T).astype(bool) > adjacency.astype(bool), 1, format="coo")
    return np.column_stack([absent.row, absent.col]).astype(np.int32) if absent.nnz else None


def by_labels(frame: Any, axes: Axes) -> Any:
    """The square array of a DataFrame. A cell without a mirror image stands for that too."""
    cells, order = as_given(frame), len(axes.labels)
    if np.array_equal(axes.rows, axes.columns):
        return cells
    square = np.zeros((order, order), cells.dtype)
    square[np.ix_(axes.columns, axes.rows)] = cells.T
    square[np.ix_(axes.rows, axes.columns)] = cells
    return square
