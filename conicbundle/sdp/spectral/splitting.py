"""A problem's upper triangles as the matrices of C − Aᵀy, each sparse plus low rank."""

import numpy as np
import scipy.sparse as sp

from conicbundle._kernels.affine.dense_cost import symmetric_dense
from conicbundle.barrier.problem import Entries as UpperEntries
from conicbundle.linalg.affine.coefficients import Entries, joined
from conicbundle.linalg.affine.low_rank_part import (
    SMALLEST_ORDER,
    is_worth_splitting,
    split_off_low_rank,
)
from conicbundle.runtime.arrays import Floats, Sparse, with_narrow_indices
from conicbundle.runtime.limits import check_time


def constant_of(cost: UpperEntries, order: int) -> tuple[Sparse, tuple[Floats, Floats]]:
    """The sparse part of C, and the vectors and weights of its low-rank part."""
    both = _split(cost, order) or _mirrored(cost, order)
    sparse = sp.csr_array((both.values, (both.rows, both.columns)), (order, order))
    return with_narrow_indices(sparse), (both.lifts, both.lift_weights)


def coefficients_of(constraints: UpperEntries, order: int) -> Entries:
    """The −Aᵢ, numbered from 0."""
    both = _split_all(constraints, order).owned_by(-1)
    return both._replace(values=-both.values, lift_weights=-both.lift_weights)


def _split_all(upper: UpperEntries, order: int) -> Entries:
    """Both triangles of the matrices, with dense ones as sparse plus low rank."""
    check_time()
    counts = np.bincount(upper.matrices)
    large = np.flatnonzero(counts > SMALLEST_ORDER**2 / 4)
    if len(large) and (upper.matrices[1:] < upper.matrices[:-1]).any():
        upper = upper.select(np.argsort(upper.matrices, kind="stable"))
    parts, is_split = [], np.zeros(len(counts), dtype=bool)
    for number, end in zip(large, np.cumsum(counts)[large], strict=True):
        if found := _split(upper.select(slice(end - counts[number], end)), order):
            parts.append(found.owned_by(int(number)))
            is_split[number] = True
    return joined([_mirrored(upper.select(~is_split[upper.matrices]), order), *parts])


def _split(upper: UpperEntries, order: int) -> Entries | None:
    """One matrix as sparse plus low rank, if it is dense on the rows that it uses."""
    check_time()
    support = np.arange(order)
    if len(upper.rows) <= order * (order - 1) / 2:
        is_used = np.zeros(order, dtype=bool)
        is_used[upper.rows] = is_used[upper.columns] = True
        support = support[is_used]
    if not is_worth_splitting(len(support), 2 * len(upper.rows)):
        return None
    if support[-1] >= len(support):
        numbers = np.searchsorted(support, np.arange(order))
        upper = upper._replace(rows=numbers[upper.rows], columns=numbers[upper.columns])
    if (found := split_off_low_rank(symmetric_dense(len(support), *upper[1:]))) is None:
        return None
    rest, lifts = found.sparse.tocoo(), np.zeros((order, len(found.weights)))
    lifts[support] = found.vectors
    sparse = 0 * rest.row, support[rest.row], support[rest.col], rest.data
    return Entries(order, *sparse, lifts, np.zeros(len(found.weights), int), found.weights)


def _mirrored(upper: UpperEntries, order: int) -> Entries:
    off = upper.select(upper.rows != upper.columns)
    both = upper.joined([upper, off._replace(rows=off.columns, columns=off.rows)])
    return Entries.plain(order, *both)
