"""Scaling the rows and columns of X, as X = Diag(d) X′ Diag(d), so that S gets an even diagonal.

The bundle route mends a y by adding a multiple of I to S, and Lanczos steps have no
preconditioner. Both suffer from rows that are far stiffer than others, such as a graph's hubs.
"""

import numpy as np

from conicbundle.barrier.problem import Entries
from conicbundle.runtime.arrays import Floats, Mask

FITTING_ROUNDS = 10
# Rows of well-scaled data differ by up to this factor, and scaling for that does harm. If more than
# the share of all rows are further off, the differences are no chance, and all are evened out.
CHANCE, MOST_OUTLIERS = 6.0, 0.1
SOFTEST = 0.1  # share of the mean, for a row that the cost hardly touches


def fixed_diagonal(entries: Entries, b: Floats, is_equation: Mask, order: int) -> Floats | None:
    """That of X, if each of its entries has an equation of its own."""
    is_single = np.append(False, is_equation) & (
        np.bincount(entries.matrices, None, 1 + len(b)) == 1
    )
    own = entries.select(is_single[entries.matrices] & (entries.rows == entries.columns))
    diagonal = np.zeros(order)
    diagonal[own.rows] = b[own.matrices - 1] / own.values
    return diagonal if (diagonal > 0).all() else None


def scales_by_cost(entries: Entries, diagonal: Floats) -> Floats:
    """For a fixed diagonal, with tr X′ = tr X.

    At the optimum SX = 0, so SᵢᵢXᵢᵢ is as large as the terms CᵢⱼXᵢⱼ beside it. X′ᵢᵢ becomes that.
    """
    _, rows, columns, values = entries.select(
        (entries.matrices == 0) & (entries.rows != entries.columns)
    )
    roots, order = np.sqrt(diagonal), len(diagonal)
    terms = abs(values) * roots[rows] * roots[columns]
    sums = np.bincount(rows, terms, order) + np.bincount(columns, terms, order)
    sums = np.maximum(sums, SOFTEST * sums.mean() or 1)
    scales: Floats = np.sqrt(diagonal / sums * (sums.sum() / diagonal.sum()))
    return scales


def scales_by_size(entries: Entries, b: Floats, order: int) -> Floats:
    """Those that make the entries of each matrix alike in size (Curtis and Reid), from 1 up.

    If Aᵢ sees the diagonal, bᵢ tells how long rows are, and counts as an entry in one more row.
    Without it, a row with few costs would be scaled for one that happens to be small.
    """
    on_diagonal = np.bincount(entries.matrices, entries.rows == entries.columns, 1 + len(b))
    (given,) = np.nonzero(b * on_diagonal[1:])
    last = np.full(len(given), order)
    matrices, rows, columns, values = Entries.joined(
        [entries, Entries(1 + given, last, last, b[given])]
    )
    logs, fitted = np.log(abs(values)), np.zeros(size := order + 1)
    of_matrix = np.maximum(np.bincount(matrices), 1)
    of_row = np.maximum(np.bincount(np.append(rows, columns), minlength=size), 1)
    for _ in range(FITTING_ROUNDS):
        misfit = logs + fitted[rows] + fitted[columns]
        misfit -= (np.bincount(matrices, misfit) / of_matrix)[matrices]
        change = (np.bincount(rows, misfit, size) + np.bincount(columns, misfit, size)) / of_row
        fitted -= 0.7 * change
        if abs(change).max() < 0.1:
            break
    offsets = fitted[:order] - np.median(fitted[:order])
    if (is_outlier := abs(offsets) > np.log(CHANCE)).mean() <= MOST_OUTLIERS:
        offsets *= is_outlier
    powers = np.round(offsets / np.log(2))  # Powers of two round no data.
    scales: Floats = 2 ** (powers - powers.min())
    return scales
