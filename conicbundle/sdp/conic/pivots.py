"""Choosing equations that can each define a variable, all at once and with little fill."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import Floats, Indices, Mask, Sparse

# A pivot is at least this share of its equation's largest coefficient.
_LEAST_LONE_PIVOT, _LEAST_PIVOT = 1e-6, 0.5
# An equation that cancellation has shrunk further is too inexact to be subtracted from others.
_LEAST_REMAINDER = 1e-2
_MOST_FILL = 4  # new entries for each that a pivot removes


class Pivots(NamedTuple):
    """E[rows][:, columns] is diagonal, with these values."""

    rows: Indices
    columns: Indices
    values: Floats


def row_maxima(matrix: Sparse) -> Floats:
    listed, largest = matrix.tocoo(), np.zeros(matrix.shape[0])
    np.maximum.at(largest, listed.row, abs(listed.data))
    return largest


def lone_variables(E: Sparse, preferred: Mask) -> Pivots:
    """Variables that occur in one equation only: a preferred one with a large coefficient."""
    listed = E.tocoo()
    shares = abs(listed.data) / row_maxima(E)[listed.row]
    is_usable = (np.bincount(listed.col)[listed.col] == 1) & (shares >= _LEAST_LONE_PIVOT)
    chosen = _best_of_each(listed.row, shares + preferred[listed.col], np.flatnonzero(is_usable))
    return Pivots(listed.row[chosen], listed.col[chosen], listed.data[chosen])


def independent_pivots(E: Sparse, sizes: Floats, preferred: Mask) -> Pivots:
    """Large pivots of small Markowitz count, none of which occurs in another one's equation.

    Of two that clash, the one of less fill stays. Ties are broken at random, as in Luby's
    algorithm, so that a chain x₁ = x₂, x₂ = x₃, … loses a third of its links in a round.
    """
    listed, largest = E.tocoo(), row_maxima(E)
    in_row, in_column = np.diff(E.indptr)[listed.row], np.bincount(listed.col)[listed.col]
    fill = (in_row - 1.0) * (in_column - 1)
    is_usable = (
        (abs(listed.data) >= _LEAST_PIVOT * largest[listed.row])
        & (largest >= _LEAST_REMAINDER * sizes)[listed.row]
        & (fill <= _MOST_FILL * (in_row + in_column))
    )
    merit = np.random.default_rng(0).random(len(fill)) - fill
    bonus = preferred[listed.col] * (1 + fill.max(initial=0))
    chosen = _best_of_each(listed.row, merit + bonus, np.flatnonzero(is_usable))
    chosen = _best_of_each(listed.col, merit, chosen)
    chosen = chosen[np.argsort(-merit[chosen])]
    first, second = sp.coo_array(E[listed.row[chosen]][:, listed.col[chosen]]).coords
    chosen = np.delete(chosen, np.maximum(first, second)[first != second])
    return Pivots(listed.row[chosen], listed.col[chosen], listed.data[chosen])


def _best_of_each(groups: Indices, merit: Floats, candidates: Indices) -> Indices:
    """The first candidate of greatest merit in each group."""
    ranked = candidates[np.argsort(-merit[candidates], kind="stable")]
    return ranked[np.unique(groups[ranked], return_index=True)[1]]
