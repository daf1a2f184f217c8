"""Bounds on what rounding does to weights on their way from a source into an adjacency matrix.

A sum of k converted numbers errs by at most k·u·Σ|w| to first order, for the unit roundoff u. The
bounds take 2u, which leaves room for the higher orders and for their own arithmetic.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from conicbundle.graphs.labelled import is_frame
from conicbundle.runtime.arrays import Floats, Indices, Sparse, largest_magnitude

TWICE_ROUNDOFF = 2.0**-52
LARGEST_EXACT = 2.0**53 - 1
# What a conversion loses where it underflows, with the same room.
UNDERFLOW = 2.0**-1073


def conversion_errors(weights: Floats) -> Floats:
    """Each weight's own error. In a sum of k weights, k times that covers the additions too."""
    return abs(weights) * TWICE_ROUNDOFF + UNDERFLOW


def at_vertices(vertices: int, tails: Indices, heads: Indices, errors: Floats) -> Floats:
    """The sum of the errors of each vertex's edges, without its loops."""
    errors = np.where(tails == heads, 0.0, errors)
    at_ends = np.bincount(tails, errors, vertices) + np.bincount(heads, errors, vertices)
    return at_ends.astype(np.float64, copy=False)


def matrix_errors(matrix: Any, adjacency: Sparse) -> Floats | None:
    """The errors of `adjacency` as the symmetric part of a caller's matrix; None if it has none."""
    entries, given = listed_entries(matrix)
    unrounded = are_unrounded(given, entries.data)
    if unrounded and sums_are_exact(entries.data):
        return None
    canonical = entries.tocsr()
    repeats = np.bincount(entries.row, minlength=entries.shape[0]) - np.diff(canonical.indptr)
    if unrounded and not repeats.any():
        changed = (canonical != adjacency).tocoo()
        if (changed.row == changed.col).all():
            return None
    terms = repeats[entries.row] + 2  # the repeats, the entry, and the mean with its mirror image
    errors = terms * conversion_errors(entries.data / 2)
    return at_vertices(entries.shape[0], entries.row, entries.col, errors)


def listed_entries(matrix: Any) -> tuple[Sparse, Any]:
    """A checked matrix as COO in doubles with its repeats apart, and the values as given."""
    if sp.issparse(matrix):
        listed = matrix.tocoo()
        places, given = (listed.row, listed.col), listed.data
    else:
        listed = as_given(matrix)
        is_entry = listed.astype(bool)
        rows, columns = (np.arange(size, dtype=np.int32) for size in listed.shape)
        rows = np.repeat(rows, np.count_nonzero(is_entry, axis=1))
        places, given = (rows, np.broadcast_to(columns, listed.shape)[is_entry]), listed[is_entry]
    return sp.coo_array((given.astype(np.float64, copy=False), places), listed.shape), given


def as_given(numbers: Any) -> NDArray[Any]:
    """Like `np.asarray`, which would round the wide integers that stand beside a float."""
    array = np.asarray(numbers)
    if isinstance(numbers, np.ndarray) or array.dtype.kind != "f":
        return array
    if not largest_magnitude(array) > LARGEST_EXACT:
        return array
    objects = numbers.to_numpy(object) if is_frame(numbers) else np.array(numbers, object)
    return array if all(isinstance(each, float) for each in objects.flat) else objects


def are_unrounded(given: Any, converted: Floats) -> bool:
    """Whether doubles hold the given numbers, which may be wide integers or fractions."""
    given = as_given(given)
    if given.dtype.kind != "f" and largest_magnitude(converted) > LARGEST_EXACT:
        return False  # the comparison would round too
    return bool(np.all(given == converted))


def sums_are_exact(weights: Floats) -> bool:
    """Whether any sum of these weights, and its half, is a double."""
    small = abs(weights).max(initial=0) <= LARGEST_EXACT and abs(weights).sum() <= LARGEST_EXACT
    return bool(small and (weights == np.rint(weights)).all())
